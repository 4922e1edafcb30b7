"""How the demo looks. A pipe gets the same text as a terminal, without the colours."""

import os
import sys
import textwrap

_WIDTH = 100
_INDENT = "    "
_BOLD, _CYAN = "1", "36"


def paragraph(text: str) -> None:
    _print(textwrap.fill(text, _WIDTH))


def heading(number: int, sentence: str) -> None:
    label = f"{number}.".ljust(len(_INDENT))
    text = textwrap.fill(sentence, _WIDTH, initial_indent=label, subsequent_indent=_INDENT)
    _print(f"\n{text}", _BOLD)


def command(text: str) -> None:
    _print("\n" + textwrap.indent(f"$ {text}", _INDENT), _CYAN)


def output(line: str) -> None:
    _print((_INDENT + line).rstrip())


def _print(text: str, style: str = "") -> None:
    if style and sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        text = f"\x1b[{style}m{text}\x1b[0m"
    print(text, flush=True)
