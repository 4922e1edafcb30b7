import pytest

from license_operator.resources.common import LabelSelector


def expression(operator, *values):
    return {"matchExpressions": [{"key": "tier", "operator": operator, "values": list(values)}]}


LABELS = {"none": {}, "empty": {"tier": ""}, "a": {"tier": "a"}, "b": {"tier": "b", "zone": "1"}}
SELECTORS = {
    "an empty one selects everything": ({}, set(LABELS)),
    "matchLabels needs them all": ({"matchLabels": {"tier": "b", "zone": "1"}}, {"b"}),
    "an empty value is not an absent label": ({"matchLabels": {"tier": ""}}, {"empty"}),
    "In": (expression("In", "a", "b"), {"a", "b"}),
    "NotIn also selects what lacks the label": (expression("NotIn", "a"), {"none", "empty", "b"}),
    "Exists": (expression("Exists"), {"empty", "a", "b"}),
    "DoesNotExist": (expression("DoesNotExist"), {"none"}),
    "labels and expressions both hold": ({"matchLabels": {"zone": "1"}} | expression("In", "a"), set()),
}


@pytest.mark.parametrize(("written", "selected"), SELECTORS.values(), ids=SELECTORS)
def test_selectors_match_as_in_kubernetes(written, selected):
    selector = LabelSelector.model_validate(written).selector()

    assert {name for name, labels in LABELS.items() if selector.matches(labels)} == selected
