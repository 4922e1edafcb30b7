"""`licensectl inspect` for a chain: link by link, with who changed what."""

from collections.abc import Mapping
from typing import Any

from license_operator.cli.output import Format, fail, print_json, print_rows, print_table
from license_operator.times import format_time
from license_operator.tokens.chains.attributes import Attribute
from license_operator.tokens.chains.checking import join
from license_operator.tokens.chains.links import Link, Step
from license_operator.tokens.chains.narrowing import Attributes
from license_operator.tokens.quoting import printable
from license_operator.tokens.refusal import Refusal, Refused


def show_chain(links: list[Link], output: Format) -> None:
    """A chain that breaks a rule is shown too, and then ends the command with exit code 1."""
    steps, refusal = _sound_part(links)
    described, above = [], dict[str, Attribute]()
    for index, link in enumerate(links):
        # From the fault on, nothing is inherited: a link is shown with only what it states.
        attributes = steps[index].attributes if index < len(steps) else link.stated
        described.append(_describe(link, attributes, above))
        above |= attributes
    report = {
        "verified": False,
        "envelope": "chain",
        "algorithm": links[0].envelope.algorithm,
        "keyId": links[0].envelope.key_id,
        "reason": refusal and refusal.reason,
        "message": refusal and refusal.message,
        "brokenLink": len(steps) + 1 if refusal else None,
        "links": described,
    }
    if output is Format.JSON:
        print_json(report)
    else:
        _print_text(report)
    if refusal:
        fail(f"{refusal.reason}: {refusal.message}")


def _sound_part(links: list[Link]) -> tuple[list[Step], Refusal | None]:
    steps: list[Step] = []
    try:
        for count in range(1, len(links) + 1):
            steps.append(join(links[:count], "").leaf)
    except Refused as refused:
        return steps, refused.refusal
    return steps, None


def _describe(link: Link, attributes: Attributes, above: Attributes) -> dict[str, Any]:
    return {
        "id": link.id,
        "level": link.level.name,
        "licenseTo": link.license_to,
        "issuedAt": format_time(link.issued_at),
        "supersedes": link.supersedes,
        "owner": link.owner.hex(),
        "attributes": {
            name: {
                "value": attribute.value,
                "properties": attribute.letters,
                "changedBy": attribute.changed_by,
                "parentValue": above[name].value if name in above else None,
            }
            for name, attribute in sorted(attributes.items())
        },
    }


def _print_text(report: Mapping[str, Any]) -> None:
    print("UNVERIFIED: anyone can start a chain. Check it with `licensectl verify`.\n")
    print_rows([("Envelope", "chain"), ("Algorithm", report["algorithm"]), ("Key id", report["keyId"])])
    for number, link in enumerate(report["links"], 1):
        mark = " (BROKEN)" if number == report["brokenLink"] else ""
        print()
        print(printable(f"{number}. {link['level']} {link['id']}{mark}", 300))
        print_rows(
            [("To", link["licenseTo"]), ("Issued", link["issuedAt"]), ("Supersedes", link["supersedes"])]
        )
        rows = [("ATTRIBUTE", "VALUE", "PROPERTIES", "CHANGED BY", "WAS")]
        for name, one in link["attributes"].items():
            was = "" if one["parentValue"] in (None, one["value"]) else one["parentValue"]
            rows.append((name, one["value"], one["properties"] or "-", one["changedBy"], was))
        print_table(rows)
