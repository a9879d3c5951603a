"""Compares each area's published estimate with the overall one, and finds the area on the map."""

import math
import os
import re
import unicodedata
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from epispec.core.errors import spec_error
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import quote_list
from epispec.features.areas.geojson import Boundaries, read_boundaries
from epispec.features.areas.model import AreasSpec, ComparedAreas, MapSpec
from epispec.features.areas.outlines import outlines_of
from epispec.features.registry import FeatureInputs
from epispec.results.areas import AreaComparison, AreaMap, AreaOutline
from epispec.results.records import Count, Estimate
from epispec.results.study import FileHash, Findings
from epispec.spec.dependencies import find_variable
from epispec.spec.model import Analysis
from epispec.stats.normal import z_value

_LEADING_ZEROS = re.compile(r"^0+(?=[0-9]+$)")


def add_records(findings: Findings, inputs: FeatureInputs) -> Findings:
    """Returns the findings with the comparisons of areas, their maps, and the hashes of the maps' files."""
    records: list[AreaComparison] = []
    maps: dict[tuple[str, str], AreaMap] = {}
    files: dict[FileHash, None] = {}
    is_dummy = bool(findings.study.synthetic)
    for analysis in inputs.spec.analyses:
        if not (wanted := AreasSpec.of(analysis).areas):
            continue
        compared = list(comparisons(findings, analysis.id, wanted))
        # A dummy run needs no file but the spec.
        if compared and (drawn := wanted.map) and not (is_dummy and not os.path.exists(drawn.path)):  # noqa: PTH110
            boundaries, names = read_boundaries(drawn), _names(analysis, wanted, compared)
            keys = matching_keys(names, boundaries.polygons)
            if not keys and not is_dummy:
                _refuse_unmatched(drawn, wanted.variable.value, names, boundaries)
            compared = [replace(record, outline=keys.get(record.area)) for record in compared]
            blank = AreaMap(file=drawn.file, shades={}, outlines=_outlines(boundaries))
            shared = maps.get((boundaries.sha256, drawn.key), blank)
            maps[boundaries.sha256, drawn.key] = replace(shared, shades={**shared.shades, analysis.id: drawn.shade})
            files[FileHash(name=drawn.file, sha256=boundaries.sha256)] = None
        records += compared
    provenance = replace(findings.provenance, data=(*findings.provenance.data, *files))
    return replace(findings, areas=tuple(records), maps=tuple(maps.values()), provenance=provenance)


@lru_cache(maxsize=2)
def _outlines(boundaries: Boundaries) -> tuple[AreaOutline, ...]:
    """Cached, since the reports of a batch share their map."""
    return outlines_of(boundaries.polygons)


def comparisons(findings: Findings, analysis: str, wanted: ComparedAreas) -> Iterator[AreaComparison]:
    """Yields a record for each area within each level of the other variables, from each estimate's first interval."""
    variable = wanted.variable.value
    sets: dict[object, dict[str | None, Estimate]] = defaultdict(dict)
    rule = findings.study.disclosure
    rounding = rule.rounding_error if rule else 0
    events = {_subject(count): count.events for count in findings.counts if rounding and count.analysis == analysis}
    for e in findings.estimates:
        if (e.analysis, e.name, e.measure, e.term) == (analysis, wanted.name, wanted.measure, None):
            others = tuple(pair for pair in e.group.items() if pair[0] != variable)
            sets[e.outcome, e.exposure, e.level, others, e.time].setdefault(e.group.get(variable), e)
    for of_set in sets.values():
        overall = of_set[None].estimate if None in of_set else None
        areas = [record for area, record in of_set.items() if area not in (None, UNKNOWN_LEVEL)]
        values = sorted(record.estimate for record in areas if record.estimate is not None)
        for record in areas:
            yield AreaComparison(
                analysis=record.analysis,
                outcome=record.outcome,
                exposure=record.exposure,
                level=record.level,
                group=record.group,
                variable=variable,
                measure=record.measure,
                name=record.name,
                time=record.time,
                position=_position(record, overall, events.get(_subject(record)), rounding),
                rank=None if record.estimate is None else len(values) - bisect_right(values, record.estimate) + 1,
            )


def _subject(record: Count | Estimate) -> object:
    return record.outcome, record.exposure, record.level, frozenset(record.group.items())


def _position(record: Estimate, overall: float | None, events: int | None, rounding: int) -> str | None:
    """Where the interval lies, even if the area's published `events` are out by `rounding`."""
    if overall is None or record.estimate is None or record.lower is None or record.upper is None:
        return None
    shift = 0.0
    if events is not None:
        # One event moves an estimate by about its standard error ÷ √events, and a limit up to 1 + 1/√events as far.
        root, error = math.sqrt(max(events, 1)), (record.upper - record.lower) / (2 * z_value(record.confidence))
        shift = rounding * error / root * (1 + 1 / root)
    return "above" if record.lower - shift > overall else "below" if record.upper + shift < overall else "around"


def _names(analysis: Analysis, wanted: ComparedAreas, records: Iterable[AreaComparison]) -> dict[str, list[str]]:
    """By the label of each area, what a map may call it: its code in the data, and then its label."""
    variable = find_variable(analysis, wanted.variable.value)
    codes: dict[str, list[str]] = defaultdict(list)
    for level in variable.levels if variable else ():
        codes[level.label].append(level.code)
    # Several codes under one label make an area that no single feature outlines.
    return {r.area: [*codes[r.area], r.area] if len(codes[r.area]) == 1 else [r.area] for r in records}


def matching_keys(names: Mapping[str, Sequence[str]], keys: Collection[str]) -> dict[str, str]:
    """The key of each area that the map has. It is matched by codes or by labels, whichever match more areas."""
    by_code, by_label = (_matches({area: each[place] for area, each in names.items()}, keys) for place in (0, -1))
    return max(by_code, by_label, key=len)


def _matches(names: Mapping[str, str], keys: Collection[str]) -> dict[str, str]:
    """Matches names exactly, or else regardless of case, spacing and leading zeros where that is unambiguous."""
    areas_like, keys_like = defaultdict(list), defaultdict(list)
    for area, name in names.items():
        areas_like[_loosely(name)].append(area)
    for key in keys:
        keys_like[_loosely(key)].append(key)
    loose = {
        areas[0]: keys_like[text][0] for text, areas in areas_like.items() if len(areas) == len(keys_like[text]) == 1
    }
    return loose | {area: name for area, name in names.items() if name in keys}


def _loosely(name: str) -> str:
    return _LEADING_ZEROS.sub("", " ".join(unicodedata.normalize("NFC", name).casefold().split()))


def _refuse_unmatched(drawn: MapSpec, variable: str, names: Mapping[str, Sequence[str]], found: Boundaries) -> None:
    matched = {name: len(matching_keys(names, values)) for name, values in found.properties.items()}
    best = max(matched, key=matched.__getitem__)
    remedy = f"Write key: {best}" if matched[best] and best != drawn.key else "Use the same codes in both."
    in_data = from_data(f", and the data have {quote_list(names, 3)}", "")
    message = (
        f"no level of '{variable}' matches the property '{drawn.key}' of {drawn.file}: "
        f"the map has {quote_list(found.polygons, 3)}{in_data}"
    )
    raise spec_error(message, drawn.at, remedy, "unmatched_map")
