"""From the text of `issue`'s options to standard claims. A ValueError completes "<the option> ..."."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from license_operator import times
from license_operator.rules.policy import check_policy, merge
from license_operator.tokens import values
from license_operator.tokens.entitlement import LIMITS
from license_operator.tokens.quoting import quote
from license_operator.tokens.settings import at, check_keys, load_presets


def plan_named(name: str | None) -> Mapping[str, Any]:
    plans = load_presets("license_operator.cli", "plans.yaml")
    return {} if name is None else plans[values.choice(name.lower(), plans)]


def moment(text: str, *, since: int, expiry: bool = False) -> int:
    """A date, a time, or a duration counted from `since`."""
    try:
        instant = since + times.parse_duration(text)
    except ValueError:
        try:
            instant = times.parse_expiry(text) if expiry else times.parse_time(text)
        except ValueError:
            raise values.wrong_type(
                "a date (2027-01-31), a time (2027-01-31T09:00:00Z) or a duration (90s, 365d, forever)", text
            ) from None
    return int(min(instant, times.LATEST_TIME))


def names(given: Iterable[str]) -> list[str] | None:
    """Repeated or separated by commas."""
    listed = (name.strip() for text in given for name in text.split(","))
    return list(dict.fromkeys(name for name in listed if name)) or None


def limits(given: Iterable[str], inherited: Mapping[str, int]) -> dict[str, int]:
    result = dict(inherited)
    for name, value in pairs(names(given) or ()).items():
        check_keys([name], LIMITS)
        with at(name):
            if value == "unlimited":
                result.pop(name, None)
            elif value.isdecimal():
                result[name] = values.limit(int(value))
            else:
                raise values.wrong_type("a whole number, or unlimited", value)
    return result


def lifted(given: Iterable[str]) -> set[str]:
    """The limits that are said to be unlimited."""
    return {name for name, value in pairs(names(given) or ()).items() if value == "unlimited"}


def policy(given: Iterable[str]) -> dict[str, Any]:
    """`overLimit.then=Trim` sets a nested key. A value is JSON if it can be, and text otherwise."""
    result: dict[str, Any] = {}
    for path, text in pairs(given).items():
        try:
            value = json.loads(text)
        except ValueError:
            value = text
        for key in reversed(path.split(".")):
            value = {key: value}
        result = merge(result, value)
    check_policy(result)
    return result


def pairs(given: Iterable[str]) -> dict[str, str]:
    result = {}
    for text in given:
        name, equals, value = text.partition("=")
        if not name.strip() or not equals:
            raise ValueError(f"takes NAME=VALUE, not {quote(text)}")
        result[name.strip()] = value.strip()
    return result


def starting_point(of_plan: Mapping[str, Any], earlier: Mapping[str, Any]) -> dict[str, Any]:
    """A renewal onto a plan sheds what the earlier plan gave, such as a trial's 5 seats and lack of grace."""
    if of_plan:
        for plan in load_presets("license_operator.cli", "plans.yaml").values():
            if all(earlier.get(name) == plan["claims"][name] for name in ("type", "tier")):
                earlier = _except(earlier, plan["claims"])
    return merge(earlier, of_plan)


def assemble(base: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """What was given, over the base. An absent claim is left out. The given limits are all that there are."""
    stated = {
        name: _present(value) if name in ("customer", "tenancy") else value for name, value in given.items()
    }
    return _present(merge(base, _present(stated)) | {"limits": given["limits"]})


def _except(claims: Mapping[str, Any], shed: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _except(value, shed[name]) if isinstance(value, dict) and name in shed else value
        for name, value in claims.items()
        if value != shed.get(name)
    }


def _present(claims: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in claims.items() if value is not None and value != {}}
