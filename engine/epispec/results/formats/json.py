"""results.json: strict JSON with one record a line, so that it diffs well."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epispec.core.errors import data_error, later_format
from epispec.core.stored_keys import stored_values
from epispec.core.text.wording import printable_json
from epispec.results.formats.decoding import decode
from epispec.results.study import FORMAT, Findings

_INFINITIES = {math.inf: "Inf", -math.inf: "-Inf"}


def plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return _INFINITIES.get(value, value)
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return {key: plain(item) for key, item in _fields(value).items()}


def _fields(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else stored_values(value)


_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, check_circular=False, default=_fields).encode


def _line(record: Any) -> str:
    try:
        return _encode(record)
    except ValueError:
        # It holds an infinity, as few do.
        return _encode(plain(record))


def to_json(findings: Findings) -> str:
    parts = []
    for key, value in stored_values(findings).items():
        if isinstance(value, tuple | list) and value:
            text = "[\n" + ",\n".join(f"  {_line(record)}" for record in value) + "\n ]"
        else:
            text = json.dumps(plain(value), ensure_ascii=False, allow_nan=False, indent=1).replace("\n", "\n ")
        parts.append(f' "{key}": {text}')
    return printable_json("{\n" + ",\n".join(parts) + "\n}\n")


def read_findings(path: Path) -> Findings:
    try:
        return from_json(path.read_bytes(), str(path))
    except OSError as error:
        raise data_error(f"cannot read {path}: {error.strerror}", None, "Check the path.", "cannot_read") from None


def from_json(content: bytes, name: str) -> Findings:
    """Fields that this version does not know are ignored."""
    try:
        stored = json.loads(content)
        if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
            raise ValueError("it states no format")
        if stored["format"] > FORMAT:
            raise later_format(name, stored["format"])
        return decode(stored, Findings)
    except (ValueError, RecursionError) as error:
        raise data_error(
            f"{name} is not a results file: {error}", None, "Run its spec again.", "damaged_file"
        ) from None
