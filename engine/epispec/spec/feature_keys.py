"""What the reading of a spec knows of features. The caller supplies their readers, so none is imported here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

from epispec.core.errors import Problems
from epispec.core.stored_keys import Entries
from epispec.core.time.planned_series import PlannedSeries
from epispec.frozen import frozen
from epispec.spec.document.nodes import Map, Node
from epispec.spec.expressions.parameters import Parameters

if TYPE_CHECKING:
    from epispec.spec.model import Analysis, Spec, SpecText

KeyLookup = Callable[[str], Node | None]
"""Returns the value of a key of an analysis, or else the default from the top of the spec."""
FURTHER_RESULTS = "protocol.further_results"


@frozen
class FeatureNeeds:
    """What a feature needs of the reading of the data."""

    period: SpecText | None = None
    """The variable that it takes for time."""
    whole_periods: bool = False
    """Whether it takes the first and the last period of the data to be complete."""
    incubation: SpecText | None = None
    """A duration to describe among the cases."""
    files: tuple[Path, ...] = ()
    """Further files that it reads, which no output may replace."""
    provisional: int = 0
    """The number of latest periods that it declares incomplete, for every feature of the analysis."""
    single_periods: bool = True
    """Whether it needs single periods, and so cannot use pooled or rolling years."""


class FeatureSpec:
    """A feature's keys, as read. A subclass is a frozen dataclass, whose defaults ask for nothing.

    For the keys of an analysis, the stored keys of its fields join those of the analysis in the registered plan.
    """

    protocol_heading = FURTHER_RESULTS
    """The id of a sentence."""

    @classmethod
    def of(cls, owner: Analysis | Spec) -> Self:
        """Returns what an analysis, or the whole spec, asks of this feature."""
        return next((part for part in owner.features.values() if isinstance(part, cls)), cls())

    @property
    def needs(self) -> FeatureNeeds:
        """What it needs of the reading of the data."""
        return FeatureNeeds()

    def before_0_2(self) -> Self:
        """Returns it as release 0.1.0 would have registered it. See `registered/changed_defaults.py`."""
        return self

    def protocol_phrases(self, analysis: Analysis) -> Iterable[str]:
        """A noun phrase for each result that the report will give, listed under `protocol_heading`."""
        return ()

    def planned_series(self) -> Iterable[PlannedSeries]:
        """The series whose tables the protocol shows empty."""
        return ()

    def plan_entries(self, analysis_id: str) -> Entries:
        """For keys of the whole study, those that belong to the registered plan of this analysis."""
        return {}


@frozen
class FeatureReader:
    """Reads the keys of all features. Each function returns what is asked of them, by the feature's name."""

    analysis_keys: tuple[str, ...]
    read_analysis: Callable[[Analysis, KeyLookup, Parameters, Problems], Mapping[str, FeatureSpec]]
    read_study: Callable[[Map, Sequence[Analysis], Problems], Mapping[str, FeatureSpec]]
    keys_with_totals: tuple[str, ...] = ()
    """The keys that make `totals: true` the default."""
