"""Reads the key `excess`."""

from epispec.core.errors import Problems, spec_error
from epispec.features.excess.model import ExcessRequest, ExcessSpec
from epispec.features.series.keys import SeriesReader
from epispec.features.series.periods import span_of
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, as_valid_map
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.model import Analysis


def read_keys(analysis: Analysis, given: KeyLookup, parameters: Parameters, problems: Problems) -> ExcessSpec:
    """Reads what an analysis asks for under `excess`."""
    with problems.collecting():
        return ExcessSpec(_request(as_valid_map(given("excess")), SeriesReader(analysis, parameters)))
    return ExcessSpec()


def _request(node: Map, reader: SeriesReader) -> ExcessRequest:
    reader.require_counts(node, "an excess")
    if not reader.analysis.measures:
        raise spec_error("an excess needs a count of events", node.at, "Add measures: count", "unsupported_measure")
    baseline = as_valid_map(node.get("baseline"))
    start, end, first = map(reader.label, (baseline.get("from"), baseline.get("to"), node.get("from")))
    last = reader.label(to) if (to := node.get("to")) else None
    for earlier, later in ((start, end), (first, last)):
        if later and span_of(later, "iso_week").stop <= span_of(earlier, "iso_week").start:
            raise spec_error("'to' comes before 'from'", later.at, "Exchange the two.", "empty_range")
    if span_of(first, "iso_week").start < span_of(end, "iso_week").stop:
        message = f"the baseline runs to {end.value}, so the excess cannot start in {first.value}"
        raise spec_error(message, first.at, "End the baseline before 'from'.", "overlapping_baseline")
    trend, provisional = fields.flag(node, "trend", default=True), int(fields.number_or(node, "provisional", 0))
    return ExcessRequest(reader.period(node), start, end, first, last, trend, provisional)
