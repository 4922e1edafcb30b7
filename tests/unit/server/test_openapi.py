"""The OpenAPI document says what the code does."""

import ast
import re
from pathlib import Path

from aiohttp import web

import license_operator
from license_operator.server import openapi
from license_operator.server.application import ApplicationApi
from license_operator.server.codes import CODES

SOURCE = Path(license_operator.__file__).parent
DOCUMENT = openapi.document()
OPERATIONS = {
    (method.upper(), path): operation
    for path, item in DOCUMENT["paths"].items()
    for method, operation in item.items()
}


def test_the_document_and_the_router_have_the_same_routes():
    app = web.Application()
    app.add_routes(ApplicationApi(api=None, store=None).routes())

    routed = {(route.method, route.resource.canonical) for route in app.router.routes()}

    assert routed == {*OPERATIONS, *(("HEAD", path) for method, path in OPERATIONS if method == "GET")}


def test_each_operation_has_its_own_id_and_declares_the_parameters_of_its_path():
    shared = DOCUMENT["components"]["parameters"]
    for (_, path), operation in OPERATIONS.items():
        parameters = [
            shared[one["$ref"].rpartition("/")[2]] if "$ref" in one else one
            for one in operation.get("parameters", ())
        ]
        assert [one["name"] for one in parameters if one["in"] == "path"] == re.findall(r"{(\w+)}", path)
    assert len({operation["operationId"] for operation in OPERATIONS.values()}) == len(OPERATIONS)


def test_the_codes_are_those_that_the_source_gives_and_have_their_statuses():
    files = ["rules/access.py", "rules/claiming.py"]
    files += (
        f"server/{name}.py"
        for name in ("application", "callers", "connections", "http", "inputs", "leases", "problems")
    )
    nodes = [node for name in files for node in ast.walk(ast.parse((SOURCE / name).read_text()))]
    words = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    denials = [
        node.args for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "Denial"
    ]

    assert {word for word in words if re.fullmatch("[A-Z_]{8,}", word)} == set(CODES)
    for status, code, _ in denials:
        if isinstance(code, ast.Constant):
            assert CODES[code.value].status == status.value, code.value


def test_every_code_is_explained_in_the_document_and_in_the_manual():
    manual = (Path(__file__).parents[3] / "docs" / "api.md").read_text()

    assert [code for code in CODES if f"`{code}`" not in openapi.document_text()] == []
    assert [
        code for code, (status, _) in CODES.items() if not re.search(rf"\| {status} \|.*`{code}`", manual)
    ] == []
