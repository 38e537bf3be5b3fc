"""The JSON Schema of experiment files, with which editors complete and check keys."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from raysv.studies.experiment.file import KINDS, study_class


class _ForToml(GenerateJsonSchema):
    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])  # TOML has no null

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def function_before_schema(self, schema: Any) -> dict[str, Any]:
        """These validators let a single value stand for a list, and a name for a model's table."""
        strict = super().function_before_schema(schema)
        if strict.get("type") == "array":
            return {"anyOf": [strict, strict["items"]]}
        return {"anyOf": [strict, {"type": "string"}]} if "$ref" in strict else strict


def experiment_schema() -> dict[str, Any]:
    schemas = {kind: study_class(kind).schema for kind in KINDS}
    references, definitions = models_json_schema(
        [(schema, "validation") for schema in schemas.values()], schema_generator=_ForToml
    )
    return {
        "$schema": GenerateJsonSchema.schema_dialect,
        "title": "raysv experiment",
        "type": "object",
        "required": ["kind"],
        "properties": {"kind": {"enum": list(KINDS)}},
        "allOf": [
            {
                "if": {"properties": {"kind": {"const": kind}}, "required": ["kind"]},
                "then": references[schema, "validation"],
            }
            for kind, schema in schemas.items()
        ],
        **definitions,
    }
