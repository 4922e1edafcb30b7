"""CustomResourceDefinitions, generated from the models."""

from typing import Any

from license_operator import names
from license_operator.resources.common import Column, Resource, rules
from license_operator.resources.license import License
from license_operator.resources.pool import LicensePool
from license_operator.resources.seat_pinning import SeatPinning

RESOURCES: tuple[type[Resource], ...] = (License, LicensePool, SeatPinning)

Schema = dict[str, Any]


def definition(resource: type[Resource]) -> Schema:
    columns = (*resource.columns, Column("Age", ".metadata.creationTimestamp", "date"))
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{resource.plural}.{names.GROUP}"},
        "spec": {
            "group": names.GROUP,
            "scope": "Cluster",
            "names": {
                "kind": resource.__name__,
                "listKind": f"{resource.__name__}List",
                "plural": resource.plural,
                "singular": resource.__name__.lower(),
                "shortNames": [resource.short_name],
                "categories": ["licensing"],
            },
            "versions": [
                {
                    "name": names.VERSION,
                    "served": True,
                    "storage": True,
                    "subresources": {"status": {}},
                    "additionalPrinterColumns": [
                        {"name": column.name, "type": column.type, "jsonPath": column.path}
                        | ({"priority": 1} if column.wide else {})
                        for column in columns
                    ],
                    "schema": {"openAPIV3Schema": _root_schema(resource)},
                }
            ],
        },
    }


def _root_schema(resource: type[Resource]) -> Schema:
    generated = resource.model_json_schema()
    schema = _structural(generated, generated["$defs"])
    envelope = {"apiVersion": {"type": "string"}, "kind": {"type": "string"}, "metadata": {"type": "object"}}
    schema["properties"] = envelope | schema["properties"]
    if resource is LicensePool:
        schema |= rules(
            ("self.metadata.name.size() <= 63", "a pool's name goes into labels: at most 63 characters")
        )
    return schema


def _structural(schema: Schema, definitions: Schema) -> Schema:
    """The API server takes neither references nor unions."""
    schema = {key: value for key, value in schema.items() if key not in ("title", "$defs")}
    if options := schema.pop("anyOf", None):
        (only,) = (option for option in options if option != {"type": "null"})
        schema = only | schema | {"nullable": True}  # Server-side apply refuses an undeclared null.
    if reference := schema.pop("$ref", None):
        return _structural(definitions[reference.rpartition("/")[2]] | schema, definitions)
    if "default" in schema and (default := _without_nulls(schema.pop("default"))) is not None:
        schema["default"] = default
    if "properties" in schema:
        schema["properties"] = {
            name: _structural(one, definitions) for name, one in schema["properties"].items()
        }
    for key in ("items", "additionalProperties"):
        if key in schema:
            schema[key] = _structural(schema[key], definitions)
    return schema


def _without_nulls(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return value
