"""What the commands that talk to a cluster share."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from license_operator.cli.output import fail

if TYPE_CHECKING:
    from license_operator.cluster.api import Api
    from license_operator.operator.clock import Clock

T = TypeVar("T")

ContextOption = Annotated[str | None, typer.Option(help="The kubeconfig context. Default: the current one.")]
NamespaceOption = Annotated[
    str | None,
    typer.Option("--namespace", "-n", help="The operator's namespace. Default: wherever it is found."),
]


def in_cluster(context: str | None, work: Callable[["Api", "Clock"], Awaitable[T]]) -> T:
    """Run `work` with the user's own credentials. An unreachable cluster or a missing right is one line."""
    import asyncio

    from license_operator.cluster.api import Api, ApiError
    from license_operator.cluster.login import Login, LoginError
    from license_operator.operator.clock import Clock
    from license_operator.operator.locate import CommandError

    async def connected() -> T:
        login, clock = Login(context), Clock()
        login.on_server_time = clock.hear_server
        async with login.session() as session:
            return await work(Api(login.server, session), clock)

    try:
        return asyncio.run(connected())
    except (ApiError, LoginError, CommandError) as error:
        fail(str(error))
