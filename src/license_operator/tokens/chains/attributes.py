"""A link's attributes, written `value<d>properties<d>changedBy<d>`."""

from dataclasses import dataclass

from license_operator.tokens.quoting import quote

DELIMITERS = ":!@#$%^&*~|<>?=+"
PROPERTIES = "rnpid"
"""Cannot change; a number; not negative; may only rise (or go earlier); may only fall (or go later)."""


@dataclass(frozen=True, slots=True)
class Attribute:
    value: str
    properties: frozenset[str] = frozenset()
    changed_by: str = ""
    """The id of the license that last changed it. A request leaves it empty."""

    @property
    def letters(self) -> str:
        return "".join(letter for letter in PROPERTIES if letter in self.properties)

    def text(self) -> str:
        """Raises ValueError if the value leaves no delimiter free."""
        delimiter = next((one for one in DELIMITERS if one not in self.value), None)
        if delimiter is None:
            raise ValueError(f"has all of {DELIMITERS} in its value, and one is needed as the delimiter")
        return delimiter.join((self.value, self.letters, self.changed_by, ""))


def parse_attribute(text: str) -> Attribute:
    """A ValueError completes the sentence "<the attribute> ..."."""
    delimiter = text[-1:]
    parts = text[:-1].split(delimiter, 2) if delimiter and delimiter in DELIMITERS else []
    if len(parts) < 2:
        raise ValueError(
            f"is {quote(text)}; write the value and its properties, each followed by one of {DELIMITERS} "
            "that is not in the value, like 500!d!"
        )
    value, properties = parts[0], frozenset(parts[1])
    if not properties.issubset(PROPERTIES):
        raise ValueError(
            f"has the properties {quote(parts[1])}; use letters of {PROPERTIES}, "
            "and a delimiter that is not in the value"
        )
    return Attribute(value, properties, parts[2] if len(parts) == 3 else "")
