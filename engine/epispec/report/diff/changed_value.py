"""Describes one value that differs between two runs: what it is, what it was and what it is now."""

from collections.abc import Iterator, Mapping
from typing import Any

from epispec.core.measures import MEASURES
from epispec.core.text.literals import number_label
from epispec.core.text.wording import bracketed
from epispec.report.text.numbers import MeasureScale
from epispec.results.formats.diff import RecordChange, Row

_NOUNS = {
    "flow": "flow step",
    "model_counts": "count in a model",
    "subgroup_exclusions": "exclusion from subgroups",
    "by_stratum": "stratum-specific figure",
    "matched_sets": "matched-set pattern",
    "descriptives": "descriptive statistic",
    "areas": "area’s comparison",
    "funnels": "funnel plot",
    "time_series": "time series",
    "expectations": "run-up to a threshold",
    "excesses": "series of expected counts",
    "bias": "bias analysis",
    "bias_counts": "corrected count",
    "planning": "study size",
}
_ESTIMATE = ("estimate", "lower", "upper")
_IN_THE_NAME = ("analysis", "method", "name", "outcome", "exposure", "level", "reference", "group", "measure", "term")
_LEAST_DIGITS, _MOST_DIGITS = 3, 12


def record_noun(list_name: str) -> str:
    """What one record of a list of results is called. For most lists it is the singular of their name."""
    return _NOUNS.get(list_name) or list_name.replace("_", " ").removesuffix("s")


def describe_change(change: RecordChange, per: Mapping[str, float], *, with_analysis: bool) -> tuple[str, str, str]:
    """Names the changed figure, and gives its old and new values with enough digits to tell them apart."""
    record = change.record
    is_plain = change.records == "estimates" and not record.get("term") and record.get("measure") in MEASURES
    scale = MeasureScale.of(record["measure"], per.get(record.get("analysis", ""), 1.0), ()) if is_plain else None
    subject = scale.title if scale else " ".join(filter(None, _subject(change)))
    subject += f" for {record.get('outcome')}" * bool(record.get("outcome"))
    what = ", ".join(filter(None, [subject, *_circumstances(record)]))
    what += bracketed(*(record.get(key) or "" for key in ("name", "interval")))
    opening = f"{record['analysis']}: " if with_analysis and record.get("analysis") else ""
    factor = scale.factor if scale else 1
    for digits in range(_LEAST_DIGITS, _MOST_DIGITS + 1):
        was, now = (_figures(change, side, factor, digits) for side in (change.before, change.after))
        if was != now:
            break
    return opening + what, was, now


def _subject(change: RecordChange) -> Iterator[str | None]:
    record = change.record
    if change.records != "estimates":
        yield record_noun(change.records)
    yield record.get("term")
    if record.get("measure"):
        yield "of " * bool(record.get("term") or change.records != "estimates") + record["measure"].replace("_", " ")


def _circumstances(record: Row) -> Iterator[str]:
    level, exposure = record.get("level"), record.get("exposure") or ""
    if level is not None:
        exposure = f"{exposure} ‘{level}’".strip()
        if record.get("reference"):
            exposure += f" versus ‘{record['reference']}’"
    yield exposure
    yield from (f"{name} ‘{label}’" for name, label in (record.get("group") or {}).items())
    for key, value in record.items():
        if key not in (*_IN_THE_NAME, "interval") and value not in (None, {}) and value is not False:
            words = value if isinstance(value, str) else f"{key.replace('_', ' ')} {_as_written(value)}"
            yield "" if record.get("label") and key == "kind" else words.removesuffix(" yes")


def _as_written(value: Any) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{key}={_as_written(item)}" for key, item in value.items())
    return number_label(value) if isinstance(value, float) else _value(value, 1, _MOST_DIGITS)


def _figures(change: RecordChange, side: Row | None, factor: float, digits: int) -> str:
    if side is None:
        return "absent"
    names = change.fields or [name for name, value in side.items() if value not in (None, [])]
    names = [name for name in names if name.startswith("e_value")] or names
    if "estimate" in side and set(_ESTIMATE) & set(names):
        estimate, lower, upper = (_value(side.get(name), factor, digits) for name in _ESTIMATE)
        text = estimate + f" ({lower} to {upper})" * ((lower, upper) != ("none", "none"))
        if "prevalence" in side and side["estimate"] is not None:
            text += f" at a prevalence of {_value(side['prevalence'], 100, digits)}%"
        return text
    other = (change.after if side is change.before else change.before) or {}
    values = {field: _field(side[field], other.get(field), digits) for field in names[:3]}
    return "; ".join(f"{field.replace('_', ' ')} {value}" for field, value in values.items())


def _field(value: Any, other: Any, digits: int) -> str:
    if not isinstance(value, list) or all(isinstance(item, str) for item in value):
        return _value(value, 1, digits)
    if not isinstance(other, list) or len(other) != len(value):
        return f"at {len(value):,} points"
    place = next((place for place, pair in enumerate(zip(value, other, strict=True)) if pair[0] != pair[1]), 0)
    return f"{_value(value[place], 1, digits)} at point {place + 1}"


def _value(value: Any, factor: float, digits: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        scaled = value * factor
        if 10**digits <= abs(scaled) < 1e15 or scaled == round(scaled):
            return f"{scaled:,.0f}" if abs(scaled) < 1e15 else number_label(scaled)
        return f"{scaled:#.{digits}g}".removesuffix(".")
    if isinstance(value, Mapping):
        return " ".join(f"{key}={_value(item, 1, digits)}" for key, item in value.items())
    return (", ".join(map(str, value)) if isinstance(value, list) else value) or "none"
