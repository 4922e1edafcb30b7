"""The option `--activation-token`, which binds a new license to one installation."""

import os
import time
from typing import TYPE_CHECKING, Annotated

from license_operator.cli import files
from license_operator.cli.options import text_option
from license_operator.cli.output import fail, note
from license_operator.tokens.quoting import quote

if TYPE_CHECKING:
    from license_operator.tokens.activation import Activation

ActivationOption = Annotated[
    str | None, text_option("TOKEN_OR_FILE", "Bind the license to the installation that made this token.")
]


def read_token(given: str) -> "Activation":
    from license_operator.tokens.activation import read_activation

    is_token = "ACT1." in given and not os.path.lexists(given)
    try:
        return read_activation(given if is_token else files.read(given, "the activation token"), time.time())
    except ValueError as error:
        fail(f"the activation token {error}")


def installation_for(activation: "Activation", product: str | None) -> str:
    wanted = quote(activation.product)
    if product is None:
        note(f"warning: the activation token is for the product {wanted}; check that with --products")
    elif product != activation.product:
        fail(f"the activation token is for the product {wanted}, not {quote(product)}; ask for a new one")
    return activation.installation_id
