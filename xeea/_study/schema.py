"""A study's keys for others to read: a JSON Schema for editors, and the manual's tables."""

import json
from typing import Any

import msgspec
from msgspec import inspect as kinds

from xeea._study import keys


def json_schema() -> str:
    """The schema of a study file."""
    parts = keys.Event, keys.Source, keys.Covariate, keys.Reading, keys.Place
    _, found = msgspec.json.schema_components(parts)
    event, source, *covariate = (found[part.__name__] for part in parts)
    event.pop("required")  # under [event] or under [[events]]
    table = covariate[0] | {
        "properties": {k: x for one in covariate for k, x in one["properties"].items()}
    }
    one = {"anyOf": [{"type": "string"}, {"$ref": "#/$defs/Covariate"}]}
    several = {"anyOf": [*one["anyOf"], {"type": "array", "items": one}]}
    named = {"type": "object", "additionalProperties": several}
    source["properties"]["covariate"]["anyOf"] = [*several["anyOf"], named]

    def listed(name: str) -> dict[str, Any]:
        return {"type": "array", "items": {"$ref": f"#/$defs/{name}"}}

    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A study for xeea",
        "type": "object",
        "additionalProperties": False,
        "properties": {
            "event": {"$ref": "#/$defs/Event"},
            "events": listed("Event"),
            "observations": listed("Source"),
            "models": listed("Source"),
        },
        "$defs": {"Event": event, "Source": source, "Covariate": table},
    }
    return json.dumps(schema, indent=1, sort_keys=True) + "\n"


def key_table(kind: type[msgspec.Struct]) -> str:
    """One table's keys in Markdown, the required ones first."""
    rows = ["| Key | Meaning | Default |", "|---|---|---|"]
    for field in sorted(msgspec.structs.fields(kind), key=lambda one: not one.required):
        described = kinds.type_info(field.type)
        assert isinstance(described, kinds.Metadata)
        default = "required" if field.required else ""
        if not field.required and field.default not in (None, ""):
            default = f"`{json.dumps(field.default)}`"
        meaning = (described.extra_json_schema or {})["description"]
        rows.append(f"| `{field.name}` | {meaning} | {default} |")
    return "\n".join(rows)
