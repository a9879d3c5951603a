"""What an analysis asks for under `excess`, and the phrase for it in its protocol."""

from collections.abc import Iterator
from typing import Annotated

from epispec.core.stored_keys import PlanKey
from epispec.core.text.sentences import joined, say
from epispec.core.time.planned_series import PlannedSeries
from epispec.frozen import frozen
from epispec.spec.feature_keys import FeatureNeeds, FeatureSpec
from epispec.spec.model import Analysis, SpecText


@frozen
class ExcessRequest:
    """The key `excess`, as read."""

    period: Annotated[SpecText, PlanKey("period")]
    baseline_first: Annotated[SpecText, PlanKey("baseline_from")]
    baseline_last: Annotated[SpecText, PlanKey("baseline_to")]
    first: Annotated[SpecText, PlanKey("from")]
    last: Annotated[SpecText | None, PlanKey("to")]
    trend: Annotated[bool, PlanKey("trend")] = True
    provisional: Annotated[int, PlanKey("provisional")] = 0


@frozen
class ExcessSpec(FeatureSpec):
    """What one analysis asks of this feature."""

    request: Annotated[ExcessRequest | None, PlanKey("excess")] = None

    @property
    def needs(self) -> FeatureNeeds:
        if not (asked := self.request):
            return FeatureNeeds()
        return FeatureNeeds(asked.period, whole_periods=True, provisional=asked.provisional)

    def planned_series(self) -> Iterator[PlannedSeries]:
        if asked := self.request:
            ends = asked.first.value, asked.last.value if asked.last else None
            yield PlannedSeries("excesses", asked.period.value, ends)

    def protocol_phrases(self, analysis: Analysis) -> Iterator[str]:
        if asked := self.request:
            ends = {"from": asked.first, "to": asked.last}
            yield say(
                "excess.planned_with_trend" if asked.trend else "excess.planned_without_trend",
                span=joined(say(f"trends.end_{end}", period=label.value) for end, label in ends.items() if label),
                first=asked.baseline_first.value,
                last=asked.baseline_last.value,
            )
