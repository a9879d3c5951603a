"""States the counts on which estimates are based. Each number is a published count, or a sum of published counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES, SELF_CONTROLLED
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.text.literals import truth_of
from epispec.core.text.sentences import say
from epispec.report.grouping import group_by
from epispec.report.latest_periods import period_variable, periods_of
from epispec.report.text import numbers, quantities
from epispec.report.text.names import is_cumulative
from epispec.report.view import View, place
from epispec.results.records import Count, Estimate


def counts_behind(view: View, records: Sequence[Estimate]) -> str:
    """A sentence on the studies or the counts behind these estimates. Empty if they have none in common."""
    # The estimates at all the values of a continuous modifier are based on the same persons.
    records = [replace(record, group=view.names.counted_group(record)) for record in records]
    first = records[0]
    if view.is_plain_count(first.measure) or any(place(record)[:3] != place(first)[:3] for record in records):
        return ""
    if studies := _studies(view, first):
        return say("summary.included", counts=numbers.count_phrase(studies, "study"))
    counts = view.model_count_at if view.names.within(first) else view.count_at
    levels = {count.level: count for where, count in counts.items() if where[:3] == place(first)[:3]}
    is_hidden = any(count.withheld for count in levels.values())
    if not levels or (any(is_withheld(e.notes) for e in records) and (view.names.model(first) or is_hidden)):
        return ""
    if view.design == SELF_CONTROLLED:
        return "" if is_hidden else _within_cases(view, first, levels)
    is_of_one_level = first.level in levels and all(record.level == first.level for record in records)
    if is_of_one_level:
        words = _of_comparison(
            view, first, levels[first.level], levels.get(first.reference) if first.reference else None
        )
    else:
        words = "" if is_hidden or view.is_rounded else _in_words(view, _sum(list(levels.values())), first.measure)
    if not words:
        return ""
    if is_cumulative(first.measure) or MEASURES[first.measure].is_at_ages:
        # Such a measure may leave out some bands, and these counts do not.
        words = say("summary.at_all_ages", counts=words)
    elif first.time is not None:
        words = say("summary.over_follow_up", counts=words)
    # The counts of one subgroup or period are not those of the whole analysis.
    return say("summary.based_on" if first.group else "summary.included", counts=words, count=len(records))


def _within_cases(view: View, record: Estimate, levels: Mapping[str | None, Count]) -> str:
    """The events of a self-controlled case series, and how many of them fell outside the reference period."""
    total = numbers.sum_of(count.events for count in levels.values())
    windows = (count.events for level, count in levels.items() if level != record.reference)
    cases = next(
        steps[-1].remaining for steps in view.flows if (steps[0].outcome, steps[0].exposure) == place(record)[:2]
    )
    events, inside = numbers.count_phrase(total, "event"), numbers.format_count(numbers.sum_of(windows))
    if record.group or cases is None:
        return say("self_controlled.based_on", events=events, inside=inside, reference=record.reference or "")
    slots = {"events": events, "cases": numbers.count_phrase(cases, "case"), "inside": inside}
    return say("self_controlled.included", **slots, reference=record.reference or "")


def _studies(view: View, record: Estimate) -> int:
    fit = (record.name, record.measure, place(record))
    return sum(not e.term and (e.name, e.measure, view.whole_of(e)) == fit for e in view.by_stratum)


def _of_comparison(view: View, record: Estimate, count: Count, reference: Count | None) -> str:
    if not (words := _in_words(view, count, record.measure)):
        return ""
    for term in view.terms_of(record):
        if view.unit_of(term) == "count" and term.estimate is not None:
            return say("summary.observed_and_expected", counts=words, expected=quantities.cell(view, term))
    if record.reference is None or ((model := view.names.model(record)) and model.joint):
        return words
    if not (reference and (others := _in_words(view, reference, record.measure))):
        return say("summary.one_level", counts=words, level=record.level or "")
    if (truth_of(record.level or ""), truth_of(record.reference)) == (True, False):
        return say("summary.exposed_and_unexposed", exposed=words, unexposed=others)
    return say("summary.two_levels", counts=words, level=record.level or "", others=others, reference=record.reference)


def _sum(counts: Sequence[Count]) -> Count:
    times = [count.person_time for count in counts]
    return replace(
        counts[0],
        events=numbers.sum_of(count.events for count in counts),
        persons=numbers.sum_of(count.persons for count in counts),
        # A person with recurrent events may be in several of the counts.
        persons_with_event=counts[0].persons_with_event if len(counts) == 1 else None,
        person_time=None if None in times else sum(filter(None, times), 0.0),
    )


def _in_words(view: View, count: Count, measure: str) -> str:
    if view.names.row == "unit":
        return numbers.count_phrase(count.persons, "observation")
    if count.events is None and not count.withheld:
        return ""
    events = numbers.count_phrase(count.events, view.names.event)
    if count.withheld:
        return events
    if view.design == "case_control":
        controls = numbers.count_phrase(numbers.less(count.persons, count.events), "control")
        return say("summary.cases_and_controls", cases=events, controls=controls)
    basis = MEASURES[next(used.computed_as for used in view.info.measures if used.name == measure)].basis
    if count.person_time is not None and (basis != "persons" or count.persons is None):
        years = numbers.figure(count.person_time, numbers.time_decimals([count.person_time]))
        if count.persons_with_event and count.persons:
            persons, time = numbers.count_phrase(count.persons, "person"), say("summary.person_years", number=years)
            return say(
                "recurrent.events_in_persons",
                events=events,
                with_event=count.persons_with_event,
                persons=persons,
                time=time,
            )
        return say("summary.events_in", events=events, time=say("summary.person_years", number=years))
    if count.persons is None:
        return events
    return say("summary.events_among", events=events, persons=numbers.count_phrase(count.persons, "person"))


def overall_attack_rate(view: View) -> str:
    """A sentence on everyone in an outbreak's analysis, from the exposure that is known for most persons."""
    counts = (count for count in view.totals or view.counts if count.group or not view.info.by)
    pairs = group_by(counts, lambda count: place(count)[:3]).values()
    whole = max(map(_sum, pairs), key=lambda count: count.persons or 0)
    if view.is_rounded or not whole.persons:
        return ""
    if view.design != "cohort":
        return say("summary.included", counts=_in_words(view, whole, view.main_measure))
    cases, persons = numbers.count_phrase(whole.events, "case"), numbers.count_phrase(whole.persons, "person")
    is_everyone = any(all(step.kind != "missing" or step.excluded == 0 for step in steps) for steps in view.flows)
    return say(
        "summary.attack_rate" if is_everyone else "summary.attack_rate_of_known",
        percent=numbers.percent(whole.events or 0, whole.persons),
        counts=say("summary.events_among", events=cases, persons=persons),
        exposure=next(iter(whole.group.values()), view.names.label(whole.exposure or "")),
    )


def unknown_values(view: View) -> Iterator[str]:
    """Says how many cases lack each classifying variable."""
    if len(view.flows) > 1:
        return
    period, event = period_variable(view), view.names.event
    overlapping = {variable.name for variable in view.info.variables if variable.overlaps}
    id = "summary.unknown_over_periods" if period and len(periods_of(view, period)) > 1 else "summary.unknown"
    for name in (*view.info.by, *view.info.strata, *view.info.exposures):
        labelled = ((c, c.level if name == c.exposure else c.group.get(name)) for c in (*view.counts, *view.totals))
        tables = group_by((c for c, label in labelled if label == UNKNOWN_LEVEL), lambda count: tuple(count.group))
        if not tables:
            continue
        by = min(tables, key=lambda names: (not overlapping.isdisjoint(names), len(names)))
        events, variable = [count.events for count in tables[by]], view.names.label(name)
        if (
            (any(events) and not overlapping.isdisjoint(by))
            or None in events
            or (view.is_rounded and (len(events) > 1 or not any(events)))
        ):
            yield say("summary.unknown_for_some", variable=variable, events=numbers.plural(event))
        elif number := sum(filter(None, events)):
            yield say(id, variable=variable, events=numbers.count_phrase(number, event))
