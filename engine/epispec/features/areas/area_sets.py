"""The areas of an analysis with their estimates, in one set for each level of the other variables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, join_words
from epispec.frozen import frozen
from epispec.report.grouping import group_by
from epispec.report.latest_periods import period_variable, periods_of
from epispec.report.view import View, place
from epispec.results.areas import AreaComparison
from epispec.results.records import Count, Estimate

MOST_NAMED = 8
_MOST_DRAWN = 4


@frozen
class Area:
    """One area's comparison, with the estimate that was compared."""

    comparison: AreaComparison
    record: Estimate

    @property
    def label(self) -> str:
        """Its label."""
        return self.comparison.area

    @property
    def is_suppressed(self) -> bool:
        """Whether disclosure control removed its estimate."""
        return self.record.estimate is None and is_withheld(self.record.notes)


@frozen
class AreaSet:
    """The areas that are compared with one overall value."""

    variable: str
    areas: Sequence[Area]
    overall: Estimate | None

    @property
    def sample(self) -> Estimate:
        """An estimate that stands for the set's outcome, measure, method, time and subgroup."""
        return self.areas[0].record

    @property
    def conditions(self) -> dict[str, str]:
        """The levels that all its areas share."""
        first = self.sample
        level = {first.exposure: first.level} if first.exposure and first.level is not None else {}
        return level | {name: label for name, label in first.group.items() if name != self.variable}

    @property
    def ranked(self) -> list[Area]:
        """The areas with a published estimate, the highest first."""
        return sorted((area for area in self.areas if area.comparison.rank), key=lambda a: a.comparison.rank or 0)

    def lying(self, position: str | None) -> list[Area]:
        """The areas whose confidence intervals have this position against the overall value."""
        return [area for area in self.areas if area.comparison.position == position]


def identity(record: Estimate | AreaComparison, without: str = "") -> tuple[object, ...]:
    """Whom and when a record is about, apart from its level of one variable."""
    group = frozenset(pair for pair in record.group.items() if pair[0] != without)
    return record.outcome, record.exposure, record.level, group, record.time


def area_sets(view: View) -> list[AreaSet]:
    """The sets of an analysis, with the main one first: that of the latest period and the broadest subgroup."""
    if not view.areas:
        return []
    first = view.areas[0]
    estimates = {identity(e): e for e in view.leading(first.measure) if e.name == first.name}
    sets = [
        AreaSet(first.variable, [Area(each, estimates[identity(each)]) for each in records], estimates.get(key))
        for key, records in group_by(view.areas, lambda record: identity(record, first.variable)).items()
    ]
    name = period_variable(view)
    latest = next(reversed(periods_of(view, name)), None) if name else None
    # A total over stacked columns counts each person several times.
    apart = view.info.stacked if view.repeats_persons else None

    def precedence(each: AreaSet) -> tuple[bool, bool, int]:
        levels = each.conditions
        return levels.get(name or "") != latest, bool(apart) and apart not in levels, len(levels)

    main = min(sets, key=precedence)
    return [main, *(each for each in sets if each is not main)]


def drawn_sets(view: View, sets: Sequence[AreaSet]) -> list[AreaSet]:
    """The sets that get figures: all those of the main one's period if they are few, and otherwise the broadest."""
    name, main = period_variable(view) or "", sets[0].conditions
    current = [each for each in sets if each.conditions.get(name) == main.get(name)]
    broadest = [each for each in current if len(each.conditions) == len(main)]
    return current if len(current) <= _MOST_DRAWN else broadest[:_MOST_DRAWN]


def unknown_cases(view: View, areas: AreaSet) -> Count | None:
    """The count of the cases whose area is unknown, which the overall value includes, if there are any."""
    first = areas.sample
    count = view.count_at.get(place(replace(first, group={**first.group, areas.variable: UNKNOWN_LEVEL})))
    return count if count and count.events != 0 else None


def measure_name(view: View, record: Estimate) -> str:
    """What a sentence calls an estimate, such as "age-standardised rate"."""
    if not view.is_adjusted(record) or record.measure == "smr" or not view.names.standard(record):
        return view.measure_of(record)
    id = "areas.age_standardised" if view.names.is_age_standardised(record) else "areas.standardised"
    return say(id, measure=view.label(record.measure))


def estimand(view: View, record: Estimate, outcomes: str) -> str:
    """The measure of an estimate with its outcomes, as in "age-standardised rate of death"."""
    measure, name = MEASURES[record.measure], measure_name(view, record)
    # Survival or life expectancy "of death" would say the opposite of what is meant.
    if measure.is_of_survival or measure.is_at_ages or view.names.has_unnamed_cases:
        return name + bracketed(outcomes * (len(view.info.outcomes) > 1))
    id = "smr" if measure.name == "smr" else "mean" if measure.is_quantitative else "occurrence"
    return say(f"areas.estimand_{id}", measure=name, subject=outcomes)


def subject(view: View, areas: AreaSet) -> dict[str, str]:
    """The slots that name a set's measure, that measure with its outcome, time and subgroup, and its variable."""
    record, names = areas.sample, view.names
    what = joined([estimand(view, record, names.outcome(record.outcome)), names.when(record)])
    what = joined([what, bracketed(*names.levels(areas.conditions))], "")
    return {"measure": measure_name(view, record), "estimand": what, "areas": names.label(areas.variable)}


def named(labels: Iterable[str], most: int = MOST_NAMED) -> str:
    """A list of areas in quotes, of which only the first are named if they are many."""
    quoted = [say("common.quoted", text=label) for label in labels]
    further = len(quoted) - most
    return join_words([*quoted[:most], say("areas.others", count=further)] if further > 1 else quoted)


def why_absent(areas: Sequence[Area]) -> str:
    """Why these areas cannot be compared or ranked, as the end of a sentence's id."""
    reasons = {"suppressed" if area.is_suppressed else "not_estimable" for area in areas}
    return reasons.pop() if len(reasons) == 1 else "missing"
