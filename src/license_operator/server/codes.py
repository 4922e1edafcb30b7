"""Every `code` that a problem of the application API can carry."""

from typing import NamedTuple


class Code(NamedTuple):
    status: int
    meaning: str


CODES = {
    "INVALID_REQUEST": Code(400, "The request is malformed. `field` names the part."),
    "UNAUTHENTICATED": Code(401, "There is no token, or the API server does not accept it."),
    "FORBIDDEN": Code(403, "RBAC does not give the caller this right on this pool."),
    "LICENSE_READ_ONLY": Code(403, "The pool is ReadOnly, and this would change or add something."),
    "MODULE_DISABLED": Code(403, "The license does not include the feature."),
    "ROLE_NOT_LICENSED": Code(403, "The license does not include the role."),
    "SEAT_BLOCKED": Code(403, "Seats are limited, and the user has none."),
    "ENROLLMENT_BLOCKED": Code(403, "The pool is in Grace, and its policy then allows nothing new."),
    "CUSTOMER_MISMATCH": Code(403, "The license is for another customer."),
    "TENANT_NOT_ALLOWED": Code(403, "The license's tenant mode, list or prefix rules this tenant out."),
    "POOL_NOT_FOUND": Code(404, "There is no such LicensePool."),
    "NOT_FOUND": Code(404, "There is no such route."),
    "METHOD_NOT_ALLOWED": Code(405, "The route takes only the methods in `Allow`."),
    "BODY_TIMEOUT": Code(408, "The body did not arrive in time."),
    "SEAT_LIMIT": Code(409, "Every seat is taken."),
    "SEAT_DECLARED": Code(409, "A SeatPinning declares this user, who can only be changed there."),
    "NODE_LIMIT": Code(409, "Every place for a node is taken, or this one was trimmed."),
    "TENANT_LIMIT": Code(409, "Every place for a tenant is taken, or this one was trimmed."),
    "CREDITS_EXHAUSTED": Code(409, "Every runtime license is taken, or this one was trimmed."),
    "LEDGER_FULL": Code(409, "The collection holds as many entries as a pool can store."),
    "BODY_TOO_LARGE": Code(413, "The body is over the size limit."),
    "LICENSE_LOCKED": Code(423, "The pool is Suspended."),
    "LICENSE_REVOKED": Code(423, "The pool is Revoked."),
    "LICENSE_REQUIRED": Code(423, "The pool is Unlicensed or, for `authorize`, does not exist."),
    "INTERNAL_ERROR": Code(500, "A fault in the operator. Its log has the cause."),
    "UNAVAILABLE": Code(503, "The operator cannot decide just now. The request is safe to repeat."),
    "OWNER_KEY_UNUSABLE": Code(503, "The License's `ownerKeyRef` cannot sign a runtime license."),
    "LEDGER_UNREADABLE": Code(503, "The pool's stored claims are damaged, or of a newer format."),
}
