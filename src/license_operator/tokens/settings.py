"""What the readers of settings share: presets kept as data, and errors that name their place."""

import pkgutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import yaml

from license_operator.tokens import values
from license_operator.tokens.quoting import printable, suggest


class SettingError(ValueError):
    """A wrong value, and the keys that lead to it."""

    def __init__(self, path: tuple[str, ...], problem: str) -> None:
        super().__init__(f"{'.'.join(printable(key, 40) for key in path)} {problem}")
        self.path = path
        self.problem = problem


@contextmanager
def at(*path: str) -> Iterator[None]:
    """Add `path` to the place of any ValueError raised inside."""
    try:
        yield
    except SettingError as error:
        raise SettingError((*path, *error.path), error.problem) from None
    except ValueError as error:
        raise SettingError(path, str(error)) from None


def check_keys(keys: Collection[str], known: Collection[str]) -> None:
    """A misspelt key must not pass for an absent one."""
    for key in keys:
        if key not in known:
            raise SettingError((key,), f"is not a known key; {suggest(key, known)}")


@cache
def load_presets(package: str, file: str) -> Mapping[str, Mapping[str, Any]]:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return values.block(yaml.load(pkgutil.get_data(package, file) or b"", loader))


def split_preset(
    setting: object, presets: Mapping[str, Mapping[str, Any]], default: str
) -> tuple[Mapping[str, Any], dict[str, Any]]:
    """Read `name` or `{preset: name, ...}` as the preset and the changes to it."""
    if setting is None or isinstance(setting, str):
        return presets[values.choice(setting or default, presets)], {}
    if not isinstance(setting, dict):
        raise values.wrong_type("the name of a preset, or a mapping", setting)
    changes = dict(setting)
    with at("preset"):
        return presets[values.choice(changes.pop("preset", None) or default, presets)], changes
