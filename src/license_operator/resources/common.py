"""Pieces that the three kinds share."""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from license_operator.rules import selectors

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Count = Annotated[int, Field(ge=0)]
PoolName = Annotated[str, Field(max_length=63, pattern=r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$")]


def rules(*checks: tuple[str, str]) -> dict[str, Any]:
    """Schema extras for CEL checks, each given as its rule and the message of a violation."""
    return {"x-kubernetes-validations": [{"rule": rule, "message": message} for rule, message in checks]}


class Model(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, populate_by_name=True, frozen=True, hide_input_in_errors=True
    )

    def manifest(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


class Column(NamedTuple):
    name: str
    path: str
    type: str = "string"
    wide: bool = False


class Resource(Model):
    plural: ClassVar[str]
    short_name: ClassVar[str]
    columns: ClassVar[tuple[Column, ...]]


class Condition(Model):
    type: str = Field(description="What the condition is about.")
    status: Literal["True", "False", "Unknown"] = Field(description="Whether it holds.")
    reason: str = Field(description="The cause, as one word that programs can match.")
    message: str = Field(description="The cause and what to do, for people.")
    last_transition_time: Time = Field(description="When the status last changed.")
    observed_generation: int = Field(description="The generation that it was computed from.")


class Status(Model):
    observed_generation: int = Field(
        default=-1,
        description="The generation that this status describes; -1 until the operator has seen it.",
    )
    conditions: list[Condition] | None = Field(
        default=None,
        description="Ready, and Stalled while a person must act, with the conditions of this kind.",
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"]},
    )


class KeyRef(Model):
    name: str = Field(min_length=1, max_length=253, description="Its name, in the operator's namespace.")
    key: str = Field(min_length=1, max_length=253, description="The key in its data.")


class SelectorRequirement(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(
            (
                "(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)",
                "In and NotIn need values, and the other operators take none",
            )
        )
    )

    key: str = Field(description="The label to look at.")
    operator: selectors.Operator = Field(description="How the label relates to the values.")
    values: list[str] | None = Field(default=None, description="For In and NotIn.")


class LabelSelector(Model):
    match_labels: dict[str, str] | None = Field(default=None, description="Labels that must all be present.")
    match_expressions: list[SelectorRequirement] | None = Field(
        default=None, max_length=64, description="Requirements that must all hold."
    )

    def selector(self) -> selectors.Selector:
        labels = (self.match_labels or {}).items()
        exact = (selectors.Requirement(key, "In", frozenset({value})) for key, value in labels)
        general = (
            selectors.Requirement(one.key, one.operator, frozenset(one.values or ()))
            for one in self.match_expressions or ()
        )
        return selectors.Selector((*exact, *general))
