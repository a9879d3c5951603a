"""Classifies every field of the findings for disclosure control. A field that is not listed here is not published."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, replace
from functools import cache
from typing import Any, TypeVar

from epispec.results import imputation, records, related_rows, study, survey

T = TypeVar("T")
_SUBJECT = "analysis outcome exposure"
_ORIGIN = f"{_SUBJECT} method name"

CLASSES: Mapping[type, Mapping[str, str]] = {
    # spec: from the spec or the program alone.       label: names a level or a part of a source; never a number.
    # count: a cell of a linked table.                derived: suppressed with the counts it is based on.
    # removed: never published.                       later: filled in by a later step, from what is published.
    # mark: says what was suppressed.                 parts: holds records that are listed here themselves.
    study.Findings: {
        "spec": "format planning plans changed_defaults registration amendments",
        "parts": "study methods estimates tests counts totals model_counts by_stratum matched_sets flow descriptives "
        "subgroup_exclusions missing_values curves checks provenance",
        "removed": "imputed_distributions imputation_traces",
        "later": "joinpoint_fits excesses "
        "epidemic_curves time_series annual_changes funnels thresholds expectations bias bias_counts edition "
        "sentences unmet_balance areas maps",
    },
    study.StudyInfo: {
        "spec": "title design sampling authors prose house_style strobe record period synthetic disclosure layout "
        "causal_diagram",
        "parts": "code_lists sources analyses",
    },
    study.SourceInfo: {
        "spec": "name role inline stacked_into missing",
        "label": "format detected",
        "derived": "rows",
        "removed": "unmatched",
        "mark": "withheld notes",
    },
    study.AnalysisInfo: {
        "spec": "id title role source outcomes exposures strata by person_time time_unit frequency matching "
        "set_frequency measures confidence per doses follow_up stacked competing has_intervals subgroups curves "
        "numeric_tests times",
        "label": "denominator",
        "parts": "after_entry variables splines imputation survey",
    },
    survey.SurveyInfo: {
        "spec": "weights strata psu fpc lonely_psu replicate_type replicate_columns rho has_quantile_bands",
        "label": "replicate_count",
        "removed": "stratum_count psu_count lonely_count",
    },
    imputation.ImputationInfo: {
        "spec": "iterations seed column variables auxiliary outcomes has_cumulative_hazard separately_by interactions "
        "nonlinear",
        "label": "m",
    },
    imputation.MissingValues: {
        "spec": "analysis variable",
        "label": "method",
        "count": "known missing",
        "mark": "withheld notes",
    },
    related_rows.CodeListInfo: {"spec": "file defines codes terms", "removed": "matches_nothing"},
    related_rows.AfterEntryInfo: {"spec": "role name allowed", "removed": "persons"},
    study.SplineInfo: {"spec": "outcome exposure variable", "removed": "knots"},
    study.VariableInfo: {"spec": "name label unit calendar compared statement overlaps", "derived": "definition"},
    study.MethodInfo: {
        "spec": "analysis method name label strata sentence detail intervals terms model standard further_details",
        "derived": "tests",
    },
    study.Provenance: {"spec": "parameters versions", "parts": "specs data"},
    study.FileHash: {"spec": "name", "removed": "sha256"},
    records.Estimate: {
        "spec": f"{_ORIGIN} time measure interval confidence",
        "label": "level reference group term",
        "derived": "estimate lower upper se decimals notes",
    },
    records.TestResult: {
        "spec": f"{_ORIGIN} time measure kind basis",
        "label": "level reference group test",
        "derived": "distribution statistic df df2 p_value p_lower p_upper notes",
    },
    records.Curve: {
        "spec": f"{_ORIGIN} time measure interval kind",
        "label": "level reference group labels",
        "derived": "x y lower upper",
    },
    records.Count: {
        "spec": _SUBJECT,
        "label": "level group",
        "count": "events persons",
        "derived": "person_time expected mean sd",
        "removed": "persons_with_event",
        "mark": "withheld at_least notes",
    },
    records.SetPattern: {
        "spec": _SUBJECT,
        "label": "group events non_events",
        "count": "sets",
        "mark": "withheld notes",
    },
    records.FlowStep: {
        "spec": f"{_SUBJECT} label kind condition",
        "count": "excluded remaining unknown ended",
        "removed": "intervals",
        "mark": "withheld at_least notes",
    },
    records.SubgroupExclusion: {"spec": f"{_SUBJECT} variable", "count": "excluded", "mark": "withheld notes"},
    records.CheckResult: {
        "spec": "source label condition severity",
        "label": "passed",
        "removed": "failed unknown",
        "mark": "withheld notes",
    },
    records.Descriptive: {
        "spec": "analysis table variable across of_all summary weighted",
        "label": "column reference level",
        "count": "count known missing",
        "derived": "mean sd median lower_quartile upper_quartile difference weighted_share weighted_missing",
        "removed": "minimum maximum",
        "mark": "withheld at_least notes",
    },
}


@cache
def unlisted(kind: type) -> dict[str, Any]:
    """The fields of a class of records that have no classification, with their defaults."""
    listed = " ".join(CLASSES[kind].values()).split()
    others = (field for field in fields(kind) if field.name not in listed)
    return {f.name: f.default if f.default_factory is MISSING else f.default_factory() for f in others}


def only_listed(value: T) -> T:
    """Resets every unclassified field to its default, in a record and in the records that it holds."""
    kind: type = type(value)
    if not unlisted(kind) and "parts" not in CLASSES[kind]:
        return value
    changes = dict(unlisted(kind))
    for name in CLASSES[kind].get("parts", "").split():
        part = getattr(value, name)
        changes[name] = tuple(map(only_listed, part)) if isinstance(part, tuple) else part and only_listed(part)
    return replace(value, **changes) if changes else value  # type: ignore[type-var]
