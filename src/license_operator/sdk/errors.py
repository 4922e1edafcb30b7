"""What the SDK raises."""

from http import HTTPStatus

from license_operator.rules.access import Denial


class LicenseError(Exception):
    """Raised as itself when the request or the set-up is wrong, as with a bad id or a missing right."""

    def __init__(self, status: int, code: str, detail: str, field: str | None = None) -> None:
        super().__init__(status, code, detail, field)
        self.status, self.code, self.detail, self.field = status, code, detail, field

    def __str__(self) -> str:
        return f"{self.status} {self.code}: {self.detail}"

    @property
    def problem(self) -> dict[str, str | int]:
        """The body of an `application/problem+json` reply."""
        body: dict[str, str | int] = {
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": self.detail,
        }
        return body | {"field": self.field} if self.field else body


class Denied(LicenseError):
    """The license does not allow it. The detail is fit to show to the application's users."""


class Unavailable(LicenseError):
    """The operator gave no answer. The request is safe to repeat."""


ANSWERED = (Denied, Unavailable)
"""When a handler lets one of these out, it becomes the reply. Any other error is the application's bug."""


def denied(denial: Denial) -> Denied:
    return Denied(denial.status, denial.code, denial.detail)


def unavailable(detail: str) -> Unavailable:
    return Unavailable(503, "UNAVAILABLE", detail)


def misconfigured(detail: str) -> LicenseError:
    return LicenseError(500, "MISCONFIGURED", detail)


def invalid(field: str, cause: str) -> LicenseError:
    return LicenseError(400, "INVALID_REQUEST", f"{field}: {cause}", field)
