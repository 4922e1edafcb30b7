"""From the text of `delegate`'s options to what is asked for a new link."""

import difflib
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence

from license_operator.cli import payloads
from license_operator.cli.options import bad_usage
from license_operator.cli.output import BAD_USAGE, fail, note
from license_operator.times import format_time
from license_operator.tokens import values
from license_operator.tokens.chains import links
from license_operator.tokens.chains.attributes import DELIMITERS, Attribute, parse_attribute
from license_operator.tokens.chains.issuing import Wish
from license_operator.tokens.chains.narrowing import EXPIRY, Attributes
from license_operator.tokens.entitlement import LIMITS
from license_operator.tokens.quoting import quote

_FALLING_NUMBER = frozenset("npd")


def wish(
    to: str, level: str | None, license_id: str | None, supersedes: str | None, stated: Attributes
) -> Wish:
    for option, text in (("--to", to), ("--id", license_id), ("--supersedes", supersedes)):
        if text is not None:
            with bad_usage(option):
                links.name(text)
    if supersedes and supersedes == license_id:
        fail("a license cannot supersede itself; give it an --id of its own", BAD_USAGE)
    with bad_usage("--level"):
        chosen = links.Level[values.choice(level.upper(), links.Level.__members__)] if level else None
    return Wish(
        license_to=to,
        attributes=stated,
        level=chosen,
        id=license_id or str(uuid.uuid4()),
        supersedes=supersedes,
    )


def attributes(
    expires: str | None,
    credits: int | None,
    limits: Sequence[str],
    features: Iterable[str],
    settings: Iterable[str],
    installation_id: str | None,
) -> dict[str, Attribute]:
    """Raises ValueError for an attribute that two options set."""
    found: list[tuple[str, Attribute]] = []
    if expires:
        with bad_usage("--expires"):
            end = payloads.moment(expires, since=int(time.time()), expiry=True)
        found.append((EXPIRY, Attribute(format_time(end))))
    if credits is not None:
        found.append(("credits", Attribute(str(credits), _FALLING_NUMBER)))
    with bad_usage("--limit"):
        counts = payloads.limits(limits, {})
        if payloads.lifted(limits):
            raise ValueError("cannot be unlimited in a chain; leave it out, and the parent's applies")
    found += [(name, Attribute(str(count), _FALLING_NUMBER)) for name, count in counts.items()]
    if names := payloads.names(features):
        found.append(("features", Attribute(",".join(names))))
    if installation_id:
        found.append(("installationId", Attribute(installation_id, frozenset("r"))))
    found += _settings(settings)

    stated: dict[str, Attribute] = {}
    for name, attribute in found:
        if stated.setdefault(name, attribute) is not attribute:
            raise ValueError(f"the attribute {quote(name)} is given twice; keep one")
    return stated


def _settings(given: Iterable[str]) -> Iterator[tuple[str, Attribute]]:
    for text in given:
        with bad_usage("--set"):
            [(name, value)] = payloads.pairs([text]).items()
        if name not in LIMITS and (near := difflib.get_close_matches(name.lower(), LIMITS, 1, 0.8)):
            note(f"warning: {quote(name)} is no limit that a pool enforces; did you mean {near[0]}?")
        # A value such as `Hello!` ends in a delimiter by chance. With properties there are two or more.
        has_properties = bool(value) and value[-1] in DELIMITERS and value.count(value[-1]) > 1
        with bad_usage(f"--set {quote(name)}"):
            attribute = parse_attribute(value) if has_properties else Attribute(value)
        yield name, attribute
