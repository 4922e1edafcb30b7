"""The bytes that a bundle's signature may cover, and the digest that names a payload."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import rfc8785

_GO_ESCAPES = {ord(character): f"\\u{ord(character):04x}" for character in "&<>\u2028\u2029"}


def canonical_form(payload: Mapping[str, Any]) -> bytes:
    """RFC 8785. Raises ValueError for an integer past 2**53, which that form cannot write."""
    return rfc8785.dumps(payload)


def signed_forms(payload: Mapping[str, Any], as_written: str) -> Iterator[bytes]:
    """What issuers mean by "canonical", ours first.

    Every form parses back to the same payload, so trying several accepts nothing that was not signed.
    """
    seen = set()
    for text in _spellings(payload, as_written):
        for form in (text, text.translate(_GO_ESCAPES)):
            if form not in seen:
                seen.add(form)
                yield form.encode()


def digest(payload: Mapping[str, Any]) -> str:
    """The same for every spelling of a payload, so that re-encoding a license cannot make a second one."""
    try:
        form = canonical_form(payload)
    except ValueError:
        form = _compact(payload, sort_keys=True, ensure_ascii=False).encode()
    return f"sha256-{hashlib.sha256(form).hexdigest()[:32]}"


def _spellings(payload: Mapping[str, Any], as_written: str) -> Iterator[str]:
    with suppress(ValueError):
        yield canonical_form(payload).decode()
    yield as_written
    for ensure_ascii in (False, True):
        for sort_keys in (False, True):
            yield _compact(payload, sort_keys=sort_keys, ensure_ascii=ensure_ascii)


def _compact(payload: Mapping[str, Any], *, sort_keys: bool, ensure_ascii: bool) -> str:
    return json.dumps(payload, separators=(",", ":"), sort_keys=sort_keys, ensure_ascii=ensure_ascii)
