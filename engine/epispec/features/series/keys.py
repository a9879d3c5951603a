"""Reads the keys that name a series: its variable of periods, the labels of periods, and its measure."""

from collections.abc import Sequence
from typing import Annotated

from epispec.core.errors import SpecError, did_you_mean, spec_error
from epispec.core.stored_keys import PlanKey
from epispec.core.time.month_names import standard_label
from epispec.core.time.periods import UNITS, Period
from epispec.frozen import frozen
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.model import Analysis, PublishedOutcome, SpecText, TotalOutcome, ValueOutcome


@frozen
class MonitoredMeasure:
    """A measure, and the name of the method whose estimates of it are meant."""

    measure: Annotated[str, PlanKey("measure")]
    name: Annotated[str, PlanKey("method")]


@frozen
class SeriesReader:
    """Reads the keys that every series of an analysis has."""

    analysis: Analysis
    parameters: Parameters

    def period(self, node: Map) -> SpecText:
        """Reads the variable of periods, which must be in `by`."""
        name = fields.text(node.get("period"), self.parameters)
        if name not in self.analysis.by:
            raise self._not_a_subgroup(name, self.analysis.by)
        return name

    def label(self, node: Node | None) -> SpecText:
        """Reads the label of a period of any length."""
        written = fields.text(node, self.parameters)
        text = SpecText(standard_label(written.value), written.at)
        if not any(Period.from_label(unit, text.value) for unit in UNITS):
            remedy = "Write it as 2024, 2024-Q1, 2024-03, 2024-W10 or 2024-03-05."
            raise spec_error(f"'{text.value}' is not a period", text.at, remedy, "invalid_period")
        return text

    def require_counts(self, node: Map, what: str) -> None:
        """Refuses an analysis that has no count of events in each subgroup."""
        outcomes = self.analysis.outcomes
        if any(isinstance(outcome, PublishedOutcome | TotalOutcome | ValueOutcome) for outcome in outcomes):
            message = f"{what} needs a count of events in each subgroup"
            raise spec_error(message, node.at, "Name an outcome that counts events.", "wrong_outcome")
        if self.analysis.matching:
            message = f"{what} cannot be drawn from matched sets"
            raise spec_error(message, node.at, "Use an analysis without 'matching'.", "matched_sets")

    def _not_a_subgroup(self, name: SpecText, known: Sequence[SpecText]) -> SpecError:
        hint = did_you_mean(name.value, [variable.value for variable in known])
        by = ", ".join(variable.value for variable in (*self.analysis.by, name))
        message = f"'{name.value}' is not listed under 'by'{hint}"
        return spec_error(message, name.at, f"Write by: [{by}]", "not_a_subgroup")
