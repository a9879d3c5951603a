"""The list of features, and the calls by which the pipeline reaches them.

A feature is a folder with three modules, each of which is imported only when a spec or its results need it:

- `spec.read_keys` returns a `FeatureSpec`. It takes the arguments of `_read_analysis`, or else those of `_read_study`.
  `epispec check` imports it, so it must load no numerical library.
- `compute.add_records(findings, inputs)` returns the findings with the feature's records. If disclosure control can
  hide some of their values, `compute.audit_entries(spec, findings, true_findings)` gives those to the audit file.
- `report.REPORT` is a `FeatureReport`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from epispec.core.errors import Problems
from epispec.frozen import frozen
from epispec.spec.document.nodes import Map
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.feature_keys import FeatureReader, FeatureSpec, KeyLookup
from epispec.spec.model import Analysis, Spec

if TYPE_CHECKING:
    from epispec.disclosure.audit import AuditEntry
    from epispec.disclosure.count_bounds import SuppressedCounts
    from epispec.report.feature_slots import Features
    from epispec.results.study import Findings


@frozen
class Feature:
    """What must be known of a feature before it is imported."""

    name: str
    """The name of its folder."""
    records: tuple[str, ...]
    """The fields of `Findings` that it fills."""
    analysis_keys: tuple[str, ...] = ()
    study_key: str = ""
    """Its key at the top of the spec, if it has none in an analysis. It then needs no data, and a protocol shows it."""
    implies_totals: bool = False
    """Whether its keys make `totals: true` the default."""

    def module(self, name: str) -> ModuleType:
        """Imports one of its three modules."""
        return import_module(f"epispec.features.{self.name}.{name}")


FEATURES = (
    Feature("study_size", records=("planning",), study_key="planning"),
    Feature("bias", records=("bias",), analysis_keys=("bias",)),
    Feature("excess", records=("excesses",), analysis_keys=("excess",)),
    Feature(
        "surveillance",
        records=(
            *("epidemic_curves", "time_series", "annual_changes", "joinpoint_fits"),
            *("funnels", "thresholds", "expectations"),
        ),
        analysis_keys=("epidemic_curve", "time_series", "annual_change", "funnel", "thresholds"),
    ),
    Feature("areas", records=("areas",), analysis_keys=("areas",), implies_totals=True),
)
"""In the order in which they are computed, and in which registered plans store their keys."""


@frozen
class FeatureInputs:
    """All that a feature may compute from, apart from the released findings."""

    spec: Spec
    suppressed: SuppressedCounts | None = None
    """The bounds that the released figures put on each suppressed count."""
    earlier_editions: Sequence[Path] = ()


def _read_analysis(
    analysis: Analysis, given: KeyLookup, parameters: Parameters, problems: Problems
) -> dict[str, FeatureSpec]:
    used = (feature for feature in FEATURES if any(map(given, feature.analysis_keys)))
    return {feature.name: feature.module("spec").read_keys(analysis, given, parameters, problems) for feature in used}


def _read_study(top: Map, analyses: Sequence[Analysis], problems: Problems) -> dict[str, FeatureSpec]:
    used = (feature for feature in FEATURES if feature.study_key and top.given(feature.study_key))
    return {feature.name: feature.module("spec").read_keys(top, analyses, problems) for feature in used}


READER = FeatureReader(
    tuple(key for feature in FEATURES for key in feature.analysis_keys),
    _read_analysis,
    _read_study,
    tuple(key for feature in FEATURES if feature.implies_totals for key in feature.analysis_keys),
)


def _computations(spec: Spec, *, has_data: bool = True) -> list[ModuleType]:
    names = {*spec.features, *(name for analysis in spec.analyses for name in analysis.features if has_data)}
    return [feature.module("compute") for feature in FEATURES if feature.name in names]


def add_feature_records(findings: Findings, inputs: FeatureInputs, *, has_data: bool = True) -> Findings:
    """Returns the findings with the records of every feature that the spec uses."""
    for computation in _computations(inputs.spec, has_data=has_data):
        findings = computation.add_records(findings, inputs)
    return findings


def feature_audit(spec: Spec, findings: Findings, true_findings: Findings) -> Iterator[AuditEntry]:
    """Yields the true values that disclosure control kept out of the features' records."""
    for computation in _computations(spec):
        if hasattr(computation, "audit_entries"):
            yield from computation.audit_entries(spec, findings, true_findings)


def feature_reports(findings: Findings) -> Features:
    """Returns the report of each feature that has records in these findings."""
    used = (feature for feature in FEATURES if any(getattr(findings, name) for name in feature.records))
    return [feature.module("report").REPORT for feature in used]
