"""The authority's OpenAPI document."""

from typing import Any

from pydantic.json_schema import models_json_schema

from license_operator import __version__
from license_operator.authority import messages
from license_operator.authority.routes import IDEMPOTENCY_HEADER, JWT, ROUTES, Route
from license_operator.tokens.chains.links import MAX_NAME_LENGTH

Json = dict[str, Any]


def document() -> Json:
    models = {model for route in ROUTES for model in (route.body, route.reply, messages.Problem) if model}
    _, schemas = models_json_schema(
        [(model, "validation") for model in sorted(models, key=lambda model: model.__name__)],
        ref_template="#/components/schemas/{model}",
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "license-operator authority", "version": __version__},
        "paths": {route.path: {route.method.lower(): _operation(route)} for route in ROUTES},
        "components": {
            "schemas": schemas["$defs"],
            "securitySchemes": {"staff": {"type": "http", "scheme": "bearer"}},
        },
    }


def _content(model: type[messages.Message], media: str = "application/json") -> Json:
    return {"content": {media: {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}}}}


def _operation(route: Route) -> Json:
    success = _content(route.reply) if route.reply else {"content": {JWT: {"schema": {"type": "string"}}}}
    problem = {
        "description": "Its code and detail name the cause.",
        **_content(messages.Problem, "application/problem+json"),
    }
    operation: Json = {
        "operationId": route.act.__name__,
        "summary": route.summary,
        "responses": {"200": {"description": "Done.", **success}, "default": problem},
    }
    if route.body:
        operation["requestBody"] = {"required": True, **_content(route.body)}
    if route.staff:
        operation["security"] = [{"staff": []}]
    if route.idempotent:
        schema = {"type": "string", "minLength": 1, "maxLength": MAX_NAME_LENGTH}
        operation["parameters"] = [
            {"name": IDEMPOTENCY_HEADER, "in": "header", "required": True, "schema": schema}
        ]
    return operation
