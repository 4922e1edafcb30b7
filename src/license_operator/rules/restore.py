"""The value that a stopped workload carries, so that it can be put back exactly."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from license_operator import names

FORMAT_VERSION = 1
STOPPED, OVERRIDDEN = "true", "overridden"
"""The values of the label."""

FIELD_BY_KIND = {"Deployment": "replicas", "StatefulSet": "replicas", "Job": "suspend", "CronJob": "suspend"}
STOPPED_VALUE: Mapping[str, int | bool] = {"replicas": 0, "suspend": True}
DEFAULT_VALUE: Mapping[str, int | bool] = {"replicas": 1, "suspend": False}


@dataclass(frozen=True, slots=True)
class Stop:
    """The marks of a stop, as found on a workload."""

    saved: int | bool | None
    """The earlier value, or None when the annotation is damaged."""
    intact: bool
    """The field still has the value that the operator gave it, and nobody else has claimed it."""
    yielded: bool = False
    """The label already records that someone else has set the field."""


def encode(field: str, value: int | bool) -> str:
    return json.dumps({"version": FORMAT_VERSION, field: value})


def decode(field: str, text: str) -> int | bool | None:
    try:
        saved = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not isinstance(saved, dict) or saved.get("version") != FORMAT_VERSION:
        return None
    value = saved.get(field)
    if isinstance(value, int) and type(value) is type(STOPPED_VALUE[field]) and 0 <= value < 2**31:
        return value
    return None


def find_stop(field: str, manifest: Mapping[str, Any]) -> Stop | None:
    meta = manifest["metadata"]
    # The label decides: `kubectl rollout undo` copies old annotations back from a ReplicaSet.
    label = (meta.get("labels") or {}).get(names.STOPPED_LABEL)
    if label is None:
        return None
    claimed = any(
        entry.get("manager") != names.APP and f"f:{field}" in entry.get("fieldsV1", {}).get("f:spec", {})
        for entry in meta.get("managedFields") or ()
    )
    return Stop(
        saved=decode(field, (meta.get("annotations") or {}).get(names.RESTORE_ANNOTATION, "")),
        intact=manifest["spec"].get(field) == STOPPED_VALUE[field] and not claimed and label != OVERRIDDEN,
        yielded=label == OVERRIDDEN,
    )


def own_entry(manifest: Mapping[str, Any]) -> int | None:
    """Where the operator stands in `managedFields`, if it does and can be removed from it."""
    managers = [entry.get("manager") for entry in manifest["metadata"].get("managedFields") or ()]
    # The API server reads an emptied list as "unchanged", so a sole entry cannot be taken out.
    return managers.index(names.APP) if names.APP in managers and len(managers) > 1 else None
