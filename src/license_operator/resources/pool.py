"""The LicensePool resource."""

from typing import Literal

from pydantic import Field

from license_operator.resources.common import (
    Column,
    Count,
    KeyRef,
    LabelSelector,
    Model,
    Resource,
    Status,
    Time,
    rules,
)
from license_operator.rules.snapshot import MAX_UNLICENSED_DELAY, Pool
from license_operator.rules.states import PoolState
from license_operator.times import DURATION_PATTERN, parse_duration

# CEL's durations have no days, so those are split off and counted apart.
_SECONDS = (
    "(self.contains('d') ? int(self.split('d')[0]) * 86400 + duration('0s' + self.split('d')[1]).getSeconds()"
    " : duration(self).getSeconds())"
)


class Limits(Model):
    seats: Count | None = Field(default=None, description="Users.")
    nodes: Count | None = Field(default=None, description="Enrolled nodes.")
    services: Count | None = Field(
        default=None, description="Deployments, StatefulSets, DaemonSets and CronJobs."
    )
    replicas: Count | None = Field(default=None, description="Pods that are admitted and not finished.")
    tenants: Count | None = Field(default=None, description="Tenants.")
    credits: Count | None = Field(default=None, description="Live runtime licenses.")


class Nodes(Model):
    selector: LabelSelector = Field(
        default=LabelSelector(),
        description="The nodes that may enrol. Empty means all without the control-plane taint.",
    )
    admission: Literal["Label", "Deny"] = Field(
        default="Label",
        description="Label lets a node past the limit join unenrolled. Deny refuses its registration.",
    )


class Enforcement(Model):
    action: Literal["ScaleDown", "Hold"] = Field(
        default="ScaleDown",
        description="ScaleDown sets replicas to 0 and suspends Jobs and CronJobs. "
        "Hold leaves specs alone and deletes the pods, whose replacements wait.",
    )
    unlicensed_delay: str = Field(
        default="1h",
        pattern=DURATION_PATTERN,
        max_length=40,
        description="How long running pods stay with no license, feature or namespace. At most 24h.",
        json_schema_extra=rules(
            (
                f"self != 'forever' && {_SECONDS} <= {MAX_UNLICENSED_DELAY:.0f}",
                "must be a duration of at most 24h",
            )
        ),
    )


class LicensePoolSpec(Model):
    product: str = Field(
        min_length=1,
        max_length=253,
        description="The entry of the products file that its licenses are verified against.",
        json_schema_extra=rules(("self == oldSelf", "cannot be changed; create another pool")),
    )
    customer_id: str | None = Field(
        default=None, description="The customer whose licenses it takes. By default, that of the first one."
    )
    namespace_selector: LabelSelector = Field(
        default=LabelSelector(), description="The namespaces that may draw on it. Empty means all."
    )
    limits: Limits = Field(
        default=Limits(), description="Limits of your own, which only lower the license's."
    )
    nodes: Nodes = Field(default=Nodes(), description="How nodes enrol under a nodes limit.")
    enforcement: Enforcement = Field(default=Enforcement(), description="How workloads are stopped.")
    development: bool = Field(
        default=False,
        description="With no license, run each pod for the term that the product's policy gives.",
    )
    revocation_list_ref: KeyRef | None = Field(
        default=None,
        description="A Secret with the vendor's signed revocation list.",
    )

    def pool(self, name: str, created: float) -> Pool:
        return Pool(
            name=name,
            created=created,
            product=self.product,
            customer_id=self.customer_id,
            namespaces=self.namespace_selector.selector(),
            limits=self.limits.manifest(),
            nodes=self.nodes.selector.selector(),
            denies_nodes=self.nodes.admission == "Deny",
            holds=self.enforcement.action == "Hold",
            unlicensed_delay=parse_duration(self.enforcement.unlicensed_delay),
            development=self.development,
        )


class PoolTransition(Model):
    state: PoolState = Field(description="The state that comes next.")
    at: Time = Field(description="When it begins.")


class LimitUsage(Model):
    used: int = Field(description="How many count against the limit.")
    limit: int | None = Field(default=None, description="The limit that applies; absent when there is none.")
    waiting: int = Field(description="How many wait for a place.")


class SeatTermsStatus(Model):
    limit: int | None = Field(default=None, description="The seats in force; absent when unlimited.")
    trim_to: int | None = Field(default=None, description="Present when users past this many are blocked.")
    pin_limit: int | None = Field(default=None, description="How many users can be pinned.")
    invites_hold_seats: bool = Field(description="Whether an invitation holds a seat.")


class LicensePoolStatus(Status):
    state: PoolState | None = Field(default=None, description="What its licenses allow now.")
    reason: str | None = Field(default=None, description="Why it is in that state.")
    license: str | None = Field(default=None, description="The name of the License in force.")
    license_id: str | None = Field(default=None, description="The id of the license in force.")
    installation_id: str | None = Field(default=None, description="What a vendor binds a license to.")
    customer_id: str | None = Field(default=None, description="The customer whose licenses it takes.")
    tier: str | None = Field(default=None, description="The tier in force.")
    features: list[str] | None = Field(default=None, description="The features in force, add-ons included.")
    expires_at: Time | None = Field(
        default=None, description="The end of unbroken coverage, renewals included."
    )
    next_transition: PoolTransition | None = Field(default=None, description="The next change of state.")
    usage: dict[str, LimitUsage] | None = Field(default=None, description="Usage by limit.")
    usage_summary: str | None = Field(default=None, description="The usage on one line.")
    seat_terms: SeatTermsStatus | None = Field(default=None, description="How seats are given out now.")
    last_check_in: Time | None = Field(
        default=None, description="The vendor's last good reply to a check-in."
    )
    check_in_deadline: Time | None = Field(
        default=None, description="When it becomes ReadOnly with no further one."
    )
    over_limit_since: Time | None = Field(
        default=None, description="When it went over a limit of the vendor's."
    )


class LicensePool(Resource):
    """The licenses of one product, and the workloads that draw on them."""

    plural = "licensepools"
    short_name = "lpool"
    columns = (
        Column("State", ".status.state"),
        Column("Expires", ".status.expiresAt"),
        Column("Usage", ".status.usageSummary"),
        Column("Next", ".status.nextTransition.state"),
        Column("At", ".status.nextTransition.at"),
        Column("Product", ".spec.product", wide=True),
        Column("License", ".status.license", wide=True),
        Column("Reason", ".status.reason", wide=True),
    )

    spec: LicensePoolSpec = Field(description="The product, and how it is enforced.")
    status: LicensePoolStatus = Field(default=LicensePoolStatus(), description="What the operator found.")
