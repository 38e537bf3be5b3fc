"""The experiment of a run as TOML again, with any `--set` applied."""

import json
import re
from collections.abc import Mapping
from typing import Any


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _text(key)


def _is_table(value: Any) -> bool:
    """run.json holds a date as {"$date": text}."""
    return isinstance(value, dict) and list(value) not in (["$date"], ["$datetime"], ["$time"])


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}" if _is_table(value) else str(*value.values())
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return _text(value) if isinstance(value, str) else str(value).lower()


def as_toml(settings: Mapping[str, Any]) -> str:
    plain, sections = {}, []
    for key, value in settings.items():
        if _is_table(value):
            sections.append([f"[{_key(key)}]", *_pairs(value)])
        elif isinstance(value, list) and value and all(map(_is_table, value)):
            sections += [[f"[[{_key(key)}]]", *_pairs(entry)] for entry in value]
        else:
            plain[key] = value
    return "\n\n".join("\n".join(lines) for lines in (_pairs(plain), *sections)) + "\n"
