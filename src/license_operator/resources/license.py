"""The License resource."""

from pydantic import ConfigDict, Field

from license_operator.resources.common import Column, KeyRef, Model, PoolName, Resource, Status, Time, rules
from license_operator.rules.states import LicenseState


class SecretRef(KeyRef):
    key: str = Field(default="license", min_length=1, max_length=253, description="The key in its data.")


class OwnerKeyRef(KeyRef):
    key: str = Field(default="ownerKey", min_length=1, max_length=253, description="The key in its data.")


class LicenseSpec(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(
            ("has(self.token) != has(self.secretRef)", "set exactly one of token and secretRef")
        )
    )

    pool: PoolName = Field(default="default", description="The LicensePool that this license is for.")
    token: str | None = Field(
        default=None,
        repr=False,
        description="The license itself. Everyone who can read Licenses can read it.",
    )
    secret_ref: SecretRef | None = Field(default=None, description="The Secret that holds the license.")
    owner_key_ref: OwnerKeyRef | None = Field(
        default=None,
        description="The Secret with a delegated license's owner key, to sign runtime licenses with.",
    )


class LicenseTransition(Model):
    state: LicenseState = Field(description="The state that comes next.")
    at: Time = Field(description="When it begins.")


class LastGoodToken(Model):
    license_id: str = Field(description="Its id.")
    state: LicenseState = Field(description="Its state.")
    expires_at: Time = Field(description="When it expires.")


class LicenseStatus(Status):
    state: LicenseState | None = Field(default=None, description="The state of the token that it holds now.")
    license_id: str | None = Field(default=None, description="The id that the vendor gave it.")
    customer: str | None = Field(default=None, description="The customer's name, or else the id.")
    tier: str | None = Field(default=None, description="The licensed tier.")
    key_id: str | None = Field(default=None, description="The product key that verified it.")
    not_before: Time | None = Field(default=None, description="When it starts.")
    expires_at: Time | None = Field(default=None, description="When it expires.")
    limits: dict[str, int] | None = Field(
        default=None, description="Signed limits. An absent one is unlimited."
    )
    features: list[str] | None = Field(default=None, description="Licensed features; * is every feature.")
    next_transition: LicenseTransition | None = Field(default=None, description="The next change of state.")
    last_good: LastGoodToken | None = Field(
        default=None,
        description="An earlier token that goes on while this one is refused or has not started.",
    )


class License(Resource):
    """A signed license, offered to a pool."""

    plural = "licenses"
    short_name = "lic"
    columns = (
        Column("Pool", ".spec.pool"),
        Column("State", ".status.state"),
        Column("Reason", '.status.conditions[?(@.type=="Ready")].reason'),
        Column("Expires", ".status.expiresAt"),
        Column("Next", ".status.nextTransition.state"),
        Column("At", ".status.nextTransition.at"),
        Column("Id", ".status.licenseId", wide=True),
        Column("Customer", ".status.customer", wide=True),
        Column("Tier", ".status.tier", wide=True),
    )

    spec: LicenseSpec = Field(description="Where the license is, and which pool it is for.")
    status: LicenseStatus = Field(default=LicenseStatus(), description="What the operator found.")
