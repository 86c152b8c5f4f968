"""Describe a study's keys as a JSON Schema for editors, and as tables for the manual."""

import json

import msgspec
from msgspec import inspect as types

from xeea._study import keys


def json_schema() -> str:
    """The JSON Schema of a study file, as text."""
    parts = keys.Event, keys.Source, keys.Covariate, keys.ReadOptions, keys.Place
    _, components = msgspec.json.schema_components(parts)
    event, source, covariate, reading, place = (components[part.__name__] for part in parts)
    event.pop("required")  # such a key may stand under [event] or under [[events]]
    covariate["properties"] |= reading["properties"] | place["properties"]
    covariate["required"] = []  # a catalogue may give its files
    single = {"anyOf": [{"type": "string"}, {"$ref": "#/$defs/Covariate"}]}
    single_or_list = {"anyOf": [*single["anyOf"], {"type": "array", "items": single}]}
    by_name = {"type": "object", "additionalProperties": single_or_list}
    source["properties"]["covariate"]["anyOf"] = [*single_or_list["anyOf"], by_name]

    def list_of(name: str) -> dict[str, object]:
        return {"type": "array", "items": {"$ref": f"#/$defs/{name}"}}

    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A study for xeea",
        "type": "object",
        "additionalProperties": False,
        "properties": {
            "event": {"$ref": "#/$defs/Event"},
            "events": list_of("Event"),
            "observations": list_of("Source"),
            "models": list_of("Source"),
        },
        "$defs": {"Event": event, "Source": source, "Covariate": covariate},
    }
    return json.dumps(schema, indent=1, sort_keys=True) + "\n"


def key_table(record_type: type[msgspec.Struct]) -> str:
    """A Markdown table of a record's keys, meanings and defaults, with the required keys first."""
    rows = ["| Key | Meaning | Default |", "|---|---|---|"]
    for field in sorted(msgspec.structs.fields(record_type), key=lambda field: not field.required):
        metadata = types.type_info(field.type)
        assert isinstance(metadata, types.Metadata)
        default = "required" if field.required else ""
        if not field.required and field.default not in (None, ""):
            default = f"`{json.dumps(field.default)}`"
        meaning = (metadata.extra_json_schema or {})["description"]
        rows.append(f"| `{field.name}` | {meaning} | {default} |")
    return "\n".join(rows)
