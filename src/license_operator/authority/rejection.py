"""Why the authority turns a request down."""

from license_operator.tokens.chains.narrowing import BrokenRule


class Rejection(Exception):
    """Its text names the field or the rule, and never holds an owner key."""

    def __init__(self, status: int, code: str, detail: str, **facts: str | None) -> None:
        super().__init__(detail)
        self.status, self.code = status, code
        self.facts = {name: fact for name, fact in facts.items() if fact is not None}


def invalid(field: str, cause: object) -> Rejection:
    return Rejection(400, "INVALID_REQUEST", f"{field} {cause}", field=field)


def broken_rule(broken: BrokenRule, status: int = 422, code: str = "CONSTRAINT_VIOLATED") -> Rejection:
    return Rejection(
        status,
        code,
        str(broken),
        field=broken.name,
        rule=broken.rule,
        parentValue=broken.parent,
        requestedValue=broken.requested,
    )
