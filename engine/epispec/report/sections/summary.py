"""States the main results of an analysis in sentences."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES, WHOLE_FRACTION
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, join_words
from epispec.report.accuracy.prose import findings
from epispec.report.feature_slots import Features
from epispec.report.grouping import first_of_each, group_by
from epispec.report.headline import crude_counterpart, first_adjusted, headline
from epispec.report.latest_periods import in_brief
from epispec.report.sections.balance import balance_sentences, leading_balance
from epispec.report.text import numbers, quantities
from epispec.report.text.counts_behind import counts_behind, overall_attack_rate, unknown_values
from epispec.report.text.estimands import estimand, level_phrase
from epispec.report.text.imputation import counts_note, pooling_terms, summary_sentences
from epispec.report.view import View, place
from epispec.results.records import Estimate, TestResult

MOST_ESTIMATES = 4
"""A sentence lists no more estimates than this."""
_MOST_LEVELS = 6


def summarise(view: View, features: Features) -> list[str]:
    """The paragraphs that summarise an analysis, the most important first."""
    return list(filter(None, [joined(main_sentences(view)), *further_sentences(view, features)]))


def main_sentences(view: View, *, in_short: bool = False) -> list[str]:
    """The sentences on an analysis's main estimates. `in_short` leaves out the crude estimate and the counts."""
    if not view.methods:
        everyone = numbers.count_phrase(view.flow[-1].remaining, view.names.flow_unit, view.flow[-1].at_least)
        return [say("summary.frequencies_given", frequencies=frequencies_phrase(view), everyone=everyone)]
    if view.is_of_accuracy:
        return list(findings(view))
    if not (brief := in_brief(view)):
        return []
    if not (records := headline(brief)):
        return [_coefficients(brief)]
    # Where the registered plan leads with an unadjusted estimate, the adjusted one follows it.
    adjusted = [] if brief.is_adjusted(records[0]) else first_adjusted(brief)
    sentences = [] if in_short else list(_life_expectancies(brief, records[0]))
    sentences += (text for each in (records, adjusted) if each for text in _sentences(brief, each, in_short=in_short))
    sentences += _effectiveness(brief, (adjusted or records)[0])
    return list(filter(None, [*sentences, *_whole_fraction(brief, (adjusted or records)[0])]))


def _life_expectancies(view: View, main: Estimate) -> Iterator[str]:
    """The life expectancies at the youngest age, which come before a difference between them."""
    if MEASURES[main.measure].is_at_ages and main.reference is not None:
        records = [e for e in view.leading("life_expectancy") if (e.name, e.time) == (main.name, main.time)]
        records = [record for record in records if not record.group] or records
        yield from _several_estimates(view, records) if 0 < len(records) <= MOST_ESTIMATES else ()


def _effectiveness(view: View, main: Estimate) -> Iterator[str]:
    """The vaccine effectiveness by the main method, where the summary has led with its ratio."""
    if MEASURES[main.measure].kind == "effect":
        records = [e for e in view.leading("vaccine_effectiveness") if (e.name, e.time) == (main.name, main.time)]
        records = [record for record in records if not record.group] or records
        yield from _sentences(view, records, in_short=True) if 0 < len(records) <= MOST_ESTIMATES else ()


def _whole_fraction(view: View, main: Estimate) -> Iterator[str]:
    """The attributable fraction of the whole exposure by the main method, if there is only one."""
    wholes = [e for e in view.leading(WHOLE_FRACTION) if e.is_of_whole_exposure and e.name == main.name]
    wholes = [record for record in wholes if not record.group] or wholes
    yield from _one_estimate(view, wholes[0]) if len(wholes) == 1 else ()


def further_sentences(view: View, features: Features) -> list[str]:
    """What features add to an analysis's summary, and how many cases have unknown values."""
    added = (sentence for feature in features for sentence in feature.sentences(view))
    return list(filter(None, [*added, joined(unknown_values(view))])) if view.methods else []


def frequencies_phrase(view: View) -> str:
    """What an analysis without estimates examines, as a phrase."""
    pairs = ((record.variable, record.across) for record in view.descriptives if record.table == "frequencies")
    names = dict.fromkeys(name for pair in pairs for name in pair if name)
    return say("summary.frequencies", variables=view.names.labels(names))


def _sentences(view: View, records: Sequence[Estimate], *, in_short: bool) -> Iterator[str]:
    if view.is_outbreak and records[0].reference is not None and len(records) > 1:
        yield from (overall_attack_rate(view), _largest_effect(view, records))
        return
    if len(records) > MOST_ESTIMATES:
        time = records[0 if MEASURES[records[0].measure].is_at_ages else -1].time
        records = [record for record in records if record.time == time]
    if len(records) == 1 and (levels := [e for e in view.terms_in("levels") if _of_one_fit(e, records[0])]):
        yield from _trend(view, records[0], levels)
    elif len(records) == 1:
        yield from _one_estimate(view, records[0])
    else:
        yield from _several_estimates(view, records)
    yield from _other_index(view, records[0]) if len(records) == 1 else ()
    yield from _interaction_test(view, records)
    yield from _additive_interaction(view, records)
    if not in_short:
        yield from _beside(view, records[0]) if len(records) == 1 else ()
        yield (counts := counts_behind(view, records))
        yield counts_note(view) if counts else ""
        model = view.names.model(records[0])
        yield say("balance.counts_before_matching") if counts and model and model.matches else ""
        yield from balance_sentences(leading_balance(view, records[0].name))
        yield say("survey.weighted") if view.info.survey else ""
        yield from summary_sentences(view, records)


def _other_index(view: View, index: Estimate) -> Iterator[str]:
    """The relative index of inequality beside the slope index, or the reverse."""
    indices = (used.name for used in view.info.measures if MEASURES[used.name].spans_levels)
    for other in (record for name in indices if name != index.measure for record in view.leading(name)):
        if (other.name, place(other)) == (index.name, place(index)) and other.estimate is not None:
            yield say("inequality.other_index", measure=view.label(other.measure), value=_value(view, other))


def _interaction_test(view: View, records: Sequence[Estimate]) -> Iterator[str]:
    """The test that goes with one effect's estimates at the levels or values of a modifier, or in subgroups."""
    first, model = records[0], view.names.model(records[0])
    if model and model.joint:
        return
    within = model.within if model and model.within in first.group else None
    variables, hypothesis = ((within,), "homogeneity") if within else (view.info.by, "subgroups")
    if not within and (first.reference is None or view.is_outbreak or len(records) == 1 or first.time is not None):
        return
    fits = [replace(e, group={k: level for k, level in e.group.items() if k not in variables}) for e in records]
    tests = [t for t in view.tests if t.test == hypothesis and all(_of_one_fit(t, fit) for fit in fits)]
    # With a test for each level of the exposure, no one P-value stands for the interaction.
    if len({test.level for test in tests}) == 1 and tests[0].p_value is not None:
        p = numbers.p_phrase(tests[0].p_value)
        id = "model_terms.interaction_test" if within and model and model.within_at else "summary.interaction_test"
        yield say(id, variable=view.names.labels(variables), p=p)


def _additive_interaction(view: View, records: Sequence[Estimate]) -> Iterator[str]:
    """The RERI that goes with the joint effects of two exposures, if there is only one."""
    terms = [term for record in records for term in view.terms_of(record) if term.term == "reri"]
    if len(terms) == 1 and terms[0].estimate is not None:
        yield say("summary.reri", value=quantities.statistic_scale(view, terms[0]).phrase(terms[0]))


def _adjustment(view: View, record: Estimate) -> str:
    phrases = [view.names.adjustment(record), view.names.timescale(record)] if view.scope(record) == "pooled" else []
    return ", ".join(filter(None, phrases))


def _value(view: View, record: Estimate) -> str:
    if view.is_plain_count(record.measure) and (count := view.count_at.get(place(record))):
        return numbers.format_count(count.events, count.at_least)
    if is_withheld(record.notes):
        return numbers.suppressed()
    return say("summary.not_estimable") if record.estimate is None else view.scales[record.measure].phrase(record)


def _one_estimate(view: View, record: Estimate) -> Iterator[str]:
    subject, adjustment, value = estimand(view, [record]).shared, _adjustment(view, record), _value(view, record)
    if value == numbers.suppressed():
        yield say("summary.suppressed", estimand=subject)
    else:
        id = "summary.estimate_adjusted" if adjustment else "summary.estimate"
        yield say(id, estimand=subject, value=value, adjustment=adjustment)
        # Other caveats stand in the tables' footnotes.
        if record.measure != "count" and not all(map(_is_finite, (record.estimate, record.lower, record.upper))):
            yield from (note.message for note in record.notes)


def _beside(view: View, record: Estimate) -> Iterator[str]:
    """The crude estimate, and a meta-analysis's measures of heterogeneity."""
    if crude := crude_counterpart(view, record):
        # A model on a time scale such as age controls for it, even without covariates.
        scale = view.names.timescale(crude)
        id = "summary.crude_on_scale" if scale else "summary.crude"
        yield say(id, measure=view.measure_of(crude), value=_value(view, crude), scale=scale)
    for term in view.terms_of(record) if not view.names.model(record) else ():
        text, unit = quantities.cell(view, term), view.unit_of(term)
        if text != numbers.DASH and unit in ("interval", "share") and term.term not in pooling_terms(view, record):
            value = view.scales[term.measure].with_unit(text) if unit == "interval" else text
            title = quantities.title(view, term)
            inside = _inside_a_sentence(title)
            yield say("summary.term" if inside != title else "summary.symbol", term=inside, value=value)


def _of_one_fit(record: Estimate | TestResult, other: Estimate) -> bool:
    return (record.name, record.measure, place(record)[:3]) == (other.name, other.measure, place(other)[:3])


def _trend(view: View, slope: Estimate, levels: Sequence[Estimate]) -> Iterator[str]:
    """Gives the levels' own estimates before the trend through them, which alone could hide a plateau."""
    subject = estimand(view, [replace(slope, exposure=None)]).shared
    exposure = view.names.label(slope.exposure or "") + bracketed(
        say("summary.reference", level=levels[0].reference or "")
    )
    named = say("summary.associated_with", estimand=subject, exposure=exposure)
    if len(levels) <= _MOST_LEVELS:
        values = _listed(view, levels, [say("summary.for", subject=level_phrase(view, record)) for record in levels])
        id = "summary.estimates_adjusted" if (adjustment := _adjustment(view, slope)) else "summary.estimates"
        yield say(id, estimand=named, adjustment=adjustment, values=values)
        yield say(
            "summary.trend",
            measure=view.label(slope.measure),
            per=view.names.comparison(slope),
            value=_value(view, slope),
        )
    else:
        yield from _one_estimate(view, slope)
    tests = (test for test in view.tests if test.test == "linearity" and _of_one_fit(test, slope))
    yield from (say("summary.linearity", p=numbers.p_phrase(t.p_value)) for t in tests if t.p_value is not None)


def _is_finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _inside_a_sentence(header: str) -> str:
    """Lowers the capital of a header, unless it starts with a symbol such as I²."""
    return header[0].lower() + header[1:] if header[1:2].islower() else header


def _several_estimates(view: View, records: Sequence[Estimate]) -> Iterator[str]:
    named, adjustment = estimand(view, records), _adjustment(view, records[0])
    suppressed = sum(is_withheld(record.notes) for record in records)
    if suppressed == len(records):
        yield say("summary.suppressed", estimand=named.shared)
    elif len(records) > MOST_ESTIMATES:
        id = "summary.tabulated_adjusted" if adjustment else "summary.tabulated"
        yield say(id, count=len(records), estimand=named.shared, adjustment=adjustment)
        yield say("summary.some_suppressed", count=suppressed) if suppressed else ""
    else:
        id = "summary.estimates_adjusted" if adjustment else "summary.estimates"
        yield say(id, estimand=named.shared, adjustment=adjustment, values=_listed(view, records, named.own))


def _listed(view: View, records: Sequence[Estimate], qualifiers: Sequence[str]) -> str:
    return join_words(
        say("summary.value_with_qualifiers", value=_value(view, record), qualifiers=own).strip()
        for record, own in zip(records, qualifiers, strict=True)
    )


def _largest_effect(view: View, records: Sequence[Estimate]) -> str:
    """Names the exposure that heads an outbreak's attack-rate table."""
    if not (known := [record for record in records if record.estimate is not None]):
        return " ".join(_several_estimates(view, records))
    largest = max(known, key=lambda record: record.estimate or 0)
    adjustment = _adjustment(view, largest)
    return say(
        "summary.largest_effect_adjusted" if adjustment else "summary.largest_effect",
        count=len(group_by(records, lambda record: place(record)[:3])),
        measure=view.measure_of(largest),
        exposure=largest.group[view.info.by[0]] if largest.group else view.names.label(largest.exposure or ""),
        value=_value(view, largest),
        adjustment=adjustment,
    )


def _coefficients(view: View) -> str:
    """The summary of a meta-regression, which has coefficients in place of a single estimate."""
    slopes = [record for record in view.estimates if quantities.moderator(record)[0] not in ("", "intercept")]
    slopes = first_of_each(slopes, lambda e: (place(e), e.name, e.measure, e.term))
    fits = {(place(record), record.name, record.measure) for record in slopes}
    if len(fits) != 1 or len(slopes) > MOST_ESTIMATES or any(record.estimate is None for record in slopes):
        return say("summary.coefficients_tabulated", subject=view.names.subject())
    scale, changes = view.scales[slopes[0].measure], []
    for record in slopes:
        variable, level = quantities.moderator(record)
        id = "summary.change_for_level" if level else "summary.change_per_unit"
        changes.append(say(id, value=scale.phrase(record), variable=view.names.with_unit(variable), level=level))
    id = "summary.multiplied" if scale.is_ratio else "summary.changed"
    return say(id, estimand=estimand(view, slopes[:1]).shared, changes=join_words(changes))
