"""Reads the boundaries of areas from a GeoJSON file (RFC 7946), and refuses a file that cannot be drawn."""

import hashlib
import io
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from epispec.core.errors import did_you_mean, spec_error
from epispec.core.text.wording import quote_list
from epispec.features.areas.model import MapSpec
from epispec.frozen import frozen
from epispec.spec.document.encodings import detect_encoding

SUFFIXES = (".geojson", ".json")
MOST_BYTES = 25_000_000
MOST_AREAS = 10_000
_LARGEST_COORDINATE = 1e12
_EXPORT = "Export the boundaries again as GeoJSON, with a polygon or multipolygon for each area."
_NUMBERS = (int, float)

Polygon = Sequence[Sequence[Sequence[float]]]
"""An outer ring and then any holes, each a list of positions."""


@frozen(eq=False)
class Boundaries:
    """The content of a GeoJSON file."""

    polygons: Mapping[str, Sequence[Polygon]]
    """By the key of their area, which several features may share."""
    properties: Mapping[str, set[str]]
    """The values of every property, from which a message can suggest another key."""
    sha256: str


class _UnusableError(Exception):
    """What is wrong with a file, as a clause that follows its name, with the remedy and the code."""

    def __init__(self, clause: str, remedy: str = _EXPORT, code: str = "invalid_map") -> None:
        self.clause, self.remedy, self.code = clause, remedy, code


def read_boundaries(wanted: MapSpec) -> Boundaries:
    """Reads and checks a map's file."""
    try:
        with wanted.path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        remedy = "Check the path. It is relative to the folder of the file that names it."
        message = f"cannot read {wanted.path}: {getattr(error, 'strerror', error)}"
        raise spec_error(message, wanted.at, remedy, "unreadable_file") from None
    if len(content) > MOST_BYTES:
        message = f"{wanted.file} exceeds the limit of {MOST_BYTES // 10**6} MB for a map"
        remedy = "Use the publisher's generalised boundaries, or simplify them in a GIS program."
        raise spec_error(message, wanted.at, remedy, "file_too_large")
    try:
        return _boundaries(content, wanted.key)
    except _UnusableError as error:
        raise spec_error(f"{wanted.file} {error.clause}", wanted.at, error.remedy, error.code) from None


@lru_cache(maxsize=2)
def _boundaries(content: bytes, key: str) -> Boundaries:
    try:
        text = content.decode(detect_encoding(io.BytesIO(content))).removeprefix("\ufeff")
        features = _features(json.loads(text))
        polygons: dict[str, list[Polygon]] = defaultdict(list)
        properties: dict[str, set[str]] = defaultdict(set)
        keyless = []
        for number, feature in enumerate(features, 1):
            values = _properties(feature, number)
            for name, value in values.items():
                properties[name].add(value)
            if not (parts := list(_polygons(feature.get("geometry"), number))):
                continue
            if key in values:
                polygons[values[key]] += parts
            else:
                keyless.append(number)
    except json.JSONDecodeError as error:
        raise _UnusableError(f"is not valid JSON at line {error.lineno:,}, column {error.colno:,}") from None
    except (ValueError, RecursionError):
        raise _UnusableError("is not a GeoJSON file") from None
    if key not in properties and keyless:
        remedy = f"Set 'key' to the one that identifies the areas. It has {quote_list(sorted(properties)) or 'none'}."
        raise _UnusableError(f"has no property '{key}'{did_you_mean(key, properties)}", remedy, "unknown_map_key")
    if keyless:
        remedy = "Give every feature the code or name of its area, or remove those that are not areas."
        raise _UnusableError(f"has no value of '{key}' in feature {keyless[0]:,}", remedy, "unknown_map_key")
    if not polygons:
        raise _UnusableError("contains no polygons")
    if len(polygons) > MOST_AREAS:
        remedy = "Map larger areas, or one region at a time."
        raise _UnusableError(f"has {len(polygons):,} areas, and the limit is {MOST_AREAS:,}", remedy, "file_too_large")
    digest = hashlib.sha256(text.replace("\r\n", "\n").encode(errors="replace")).hexdigest()
    return Boundaries(dict(polygons), dict(properties), digest)


def _features(document: Any) -> list[Any]:
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "Topology":
        raise _UnusableError("is TopoJSON, and not GeoJSON")
    if kind == "GeometryCollection":
        remedy = "Export the boundaries again with their attributes. For a shapefile, those are in the .dbf file."
        raise _UnusableError("has shapes, but no properties to identify their areas", remedy)
    if isinstance(document, dict) and "geometryType" in document:
        remedy = "In ArcGIS, tick 'Output to GeoJSON' in Features To JSON, or query the service with f=geojson."
        raise _UnusableError("is Esri JSON, and not GeoJSON", remedy)
    if kind == "Feature":
        return [document]
    if kind != "FeatureCollection" or not isinstance(features := document.get("features"), list):
        raise _UnusableError("is not a GeoJSON FeatureCollection")
    return features


def _properties(feature: Any, number: int) -> dict[str, str]:
    """The properties that could identify a feature, with its `id`, as text."""
    if not isinstance(feature, dict) or not isinstance(given := feature.get("properties") or {}, dict):
        raise _UnusableError(f"is damaged at feature {number:,}")
    values = {"id": feature.get("id"), **given}
    texts = {
        # A GIS program may write the code 1001 as 1001.0.
        name: str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
        for name, value in values.items()
        if type(value) in (str, *_NUMBERS)
    }
    # JSON can escape half of a surrogate pair, which no output file could hold.
    return {name: text.encode(errors="replace").decode() for name, text in texts.items() if text}


def _polygons(geometry: Any, number: int) -> Iterator[Polygon]:
    """Yields the polygons of a geometry. Points, lines and empty shapes enclose nothing, and are passed over."""
    if geometry is None:
        return
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        return
    if kind == "GeometryCollection" and isinstance(members := geometry.get("geometries"), list):
        for member in members:
            yield from _polygons(member, number)
        return
    if kind not in ("Polygon", "MultiPolygon") or not isinstance(coordinates := geometry.get("coordinates"), list):
        raise _UnusableError(f"has an invalid geometry in feature {number:,}")
    for polygon in [coordinates] if kind == "Polygon" else coordinates:
        if polygon in ([], [[]]):
            continue
        if not isinstance(polygon, list) or not all(map(_is_ring, polygon)):
            raise _UnusableError(f"has invalid coordinates in feature {number:,}")
        yield polygon


def _is_ring(ring: Any) -> bool:
    return isinstance(ring, list) and len(ring) >= 3 and all(map(_is_position, ring))


def _is_position(position: Any) -> bool:
    if not isinstance(position, list) or len(position) < 2:
        return False
    x, y = position[0], position[1]
    # The comparisons also refuse NaN.
    return type(x) in _NUMBERS and type(y) in _NUMBERS and abs(x) < _LARGEST_COORDINATE > abs(y)
