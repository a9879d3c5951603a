"""The parts of a resolved spec, under the keys that the spec itself has for them.

Registrations store these keys, and amendments their hash. A field renamed in the model needs its old name in _KEYS. A
new field enters the plan by itself, wherever it has another value than its default. Where a release changes the plan of
an unchanged spec, changed_defaults.py must undo that change.
"""

import hashlib
from dataclasses import MISSING, fields
from datetime import datetime, timedelta
from typing import Any

from epispec.core.time.date_ranges import ALWAYS
from epispec.spec import model
from epispec.spec.bias_plan import Bias
from epispec.spec.size_plan import SizePlan
from epispec.spec.surveillance_model import (
    Baseline,
    ChangeWanted,
    CurveWanted,
    FunnelWanted,
    SeriesWanted,
    Surveillance,
    Threshold,
    Watched,
)

Entries = dict[str, Any]

_KEYS: dict[type, dict[str, str]] = {
    model.Analysis: {"source": "data", "outcomes": "outcome", "exposures": "exposure", "surveillance": ""},
    model.Bands: {"source": "from", "quantiles": "breaks"},
    model.Quantiles: {"shares": "quantiles"},
    model.Groups: {"source": "from", "members": "groups"},
    model.Calendar: {"source": "from", "unit": "calendar", "compares": "periods"},
    model.Table: {"name": "", "source": ""},
    model.Denominator: {"source": ""},
    model.RatesTable: {"source": ""},
    model.Timescale: {"bands": ""},
    model.Episodes: {"bands": ""},
    model.Exposure: {"dose": ""},
    model.PersonTime: {"variable": ""},
    model.Matching: {"set": ""},
    model.DatedOutcome: {"name": "date"},
    model.ValueOutcome: {"name": "value"},
    model.PublishedOutcome: {"name": "estimate", "precision": ""},
    Bias: {"wanted": "measure", "grid": ""},
    Surveillance: {"curve": "epidemic_curve", "series": "time_series", "change": "annual_change"},
    Watched: {"name": "method"},
    SeriesWanted: {"watched": ""},
    FunnelWanted: {"watched": "", "confidences": "limits", "winsorise": "winsorize"},
    ChangeWanted: {"watched": "", "first": "from", "last": "to"},
    Threshold: {"watched": "", "exits": "exit"},
}
"""An empty key puts the field's own keys in its place."""
_DERIVED: dict[type, tuple[str, ...]] = {
    model.Analysis: ("id", "variables", "period", "dated_by"),
    model.Variable: ("name", "origin", "inherited", "from_file", "changing"),
    model.Source: ("path", "further", "server", "variable"),
    model.Bands: ("named",),
    model.PersonTime: ("per_year",),
    model.Denominator: ("states_years", "is_population"),
    model.Step: ("includes", "is_span"),
    model.DataCheck: ("summaries",),
    model.Timescale: ("name",),
    model.Episodes: ("name",),
    Bias: ("kind", "approach"),
    Threshold: ("side",),
    SizePlan: ("analysis", "layout", "given"),
}
"""Fields that follow from others, or are told elsewhere."""
_NOT_PLANNED: dict[type, tuple[str, ...]] = {
    model.Analysis: ("title", "per", "checks", "describe"),
    model.Variable: ("unit", "range"),
    model.Source: (
        *("name", "inline", "sheet", "table"),
        *("delimiter", "decimal", "encoding", "skip", "date_format", "ignore_weight"),
    ),
    model.TotalOutcome: ("events",),
    CurveWanted: ("marks",),
    FunnelWanted: ("highlight",),
    Threshold: ("exits",),
}
"""Besides every `label`: how results are shown, what only stops a run, and where and how the data are saved."""
_RARE_OUTCOME = {"rare": "true", "common_odds": "false", "common_hazard": "false"}


def entries(part: Any, *, planned_only: bool) -> list[tuple[str, Any]]:
    kind = type(part)
    left_out = (*_DERIVED.get(kind, ()), *(("label", *_NOT_PLANNED.get(kind, ())) if planned_only else ()))
    found: Entries = {}
    for own in fields(part):
        item = getattr(part, own.name)
        # A field kept out of the repr is a secret.
        if own.compare and own.repr and own.name not in left_out and item != own.default:
            switched_off = own.default is not MISSING and own.default and not item
            found[own.name] = "none" if switched_off else item
    return [(_KEYS.get(kind, {}).get(name, name), item) for name, item in (found | _respelled(part)).items()]


def _respelled(part: Any) -> Entries:
    """Where the key, or whether there is one, depends on the values. None takes a field out."""
    match part:
        case model.Analysis():
            kinds = {own.kind: [other for other in part.bias if other.kind == own.kind] for own in part.bias}
            return {"bias": {kind: own[0] if kind == "e_value" else own for kind, own in kinds.items()}}
        case model.Source() if set(part.missing) == set(model.Source.missing):
            return {"missing": None}
        case model.Stack():
            return {"variable": None, "columns": None, **_stack(part)}
        case model.Variable() if part.levels and part.type == "category":
            return {"type": None}
        case model.Bands():
            return {"breaks": None if part.quantiles else part.breaks, "labels": part.labels * part.named}
        case model.Groups():
            return {"members": {label: {code.value for code in codes} for label, codes in part.members}}
        case model.Calendar():
            return {"spans": None, **_span(part)}
        case model.Taken():
            return {"how": None, "value": None, "by": None, "take": _take(part)}
        case model.Step() if part.repeats:
            return {"condition": None}
        case model.Step():
            own_label = {"label": None} if part.label == part.condition.text else {}
            return {"condition": None, "include" if part.includes else "exclude": part.condition, **own_label}
        case model.RowOutcome():
            return {"name": None, "each_row": True}
        case model.Episodes():
            accumulated = ("dose" if part.dose else "duration") if part.bands else None
            return {"lag": part.lag or None, "grace": part.grace or None, "accumulate": accumulated}
        case model.Denominator():
            people = part.person_time.variable if part.person_time and part.is_population else None
            return {"years": part.years if part.states_years and (people or part.years != 1) else None} | (
                {"person_time": None, "population": people} if people else {}
            )
        case model.RatesTable():
            return _choice_of_rates(part.source)
        case Bias():
            grid = {key: set(values) for key, values in part.grid}
            return {"grid": grid, "rare_outcome": _RARE_OUTCOME.get(part.approach)}
        case ChangeWanted(seasonal=False):
            return {"seasonal": "false"}
        case Threshold(against=Baseline() as baseline):
            own = dict(entries(baseline, planned_only=False))
            beside = {key: own.pop(key) for key in ("confidence", "at_least")}
            own |= {"skip": baseline.skip or None}
            return {"against": None, "compare": None, part.side: "expected", "baseline": own, **beside}
        case Threshold():
            return {"against": None, part.side: part.against}
        case SizePlan():
            return {"reference": None, "assumed": None, "targets": None, **_assumptions(part)}
    return {}


def _stack(stack: model.Stack) -> Entries:
    """The order of its levels counts, as that of any other levels."""
    columns = {f"{stack.variable}.{level}": dict(pairs) for level, pairs in stack.columns}
    return {stack.variable: [level for level, _ in stack.columns], **columns}


def _span(calendar: model.Calendar) -> Entries:
    """A variable of compared periods has a start and an end for each."""
    step, form = (timedelta(hours=1), "%Y-%m-%d %H:%M") if calendar.unit == "hour" else (timedelta(days=1), "%Y-%m-%d")

    def told(moments: list[datetime]) -> list[str]:
        return [moment.strftime(form) for moment in moments]

    return {
        "start": told([span.start for span in calendar.spans if span.start != ALWAYS.start]),
        "end": told([span.stop - step for span in calendar.spans if span.stop != ALWAYS.stop]),
    }


def _take(taken: model.Taken) -> Entries | str:
    return {taken.how: taken.value, "by": taken.by} if taken.value else taken.how


def _choice_of_rates(source: model.Source) -> Entries:
    """Unlike the place of the data, it is part of the plan. The folder is not."""
    files = [path.name for path in (source.path, *source.further) if path]
    written = source.inline and "\n".join(map(str.strip, source.inline.strip().splitlines()))
    return {
        "file": files or (source.name if source.server and not source.table else None),
        "sheet": source.sheet,
        "table": source.table,
        "inline": written and f"rows whose SHA-256 begins {hashlib.sha256(written.encode()).hexdigest()[:16]}",
    }


def _assumptions(plan: SizePlan) -> Entries:
    reference = "reference_rate" if plan.measure.basis == "person_time" else "reference_risk"
    if plan.measure.name.startswith("prevalence"):
        reference = "reference_prevalence"
    return {
        "exposure_in_controls" if plan.samples_controls else reference: plan.reference,
        "expected" if plan.layout == "single" else "effect": set(plan.assumed),
        "precision.width" if plan.given == "width" else plan.given: set(plan.targets),
        "design_effect": None if plan.design_effect == 1 else plan.design_effect,
        "loss": plan.loss or None,
    }
