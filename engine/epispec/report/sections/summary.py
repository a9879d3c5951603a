"""Summarises the main result of an analysis in sentences, with its counts."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.method.registry import Modelling
from epispec.core.text.wording import bracketed, join_words, pluralise
from epispec.report.feature_slots import Features
from epispec.report.grouping import first_of_each, group_by
from epispec.report.headline import crude_counterpart, first_adjusted, headline
from epispec.report.latest_periods import in_brief, in_period, period_variable, periods_of
from epispec.report.text import numbers, quantities
from epispec.report.text.names import is_cumulative
from epispec.report.view import View, place
from epispec.results.records import Count, Estimate

MOST_SENTENCES = 4


def summarise(view: View, features: Features) -> list[str]:
    """The paragraphs that summarise an analysis."""
    if not view.methods:
        everyone = numbers.count_phrase(view.flow[-1].remaining, view.names.flow_unit, view.flow[-1].at_least)
        return [f"The tables give {frequencies_phrase(view)} among {everyone}."]
    brief, added = in_brief(view), (sentence for feature in features for sentence in feature.sentences(view))
    return [*(_main_results(brief) if brief else ()), *added, *_unknown_values(view)]


def _main_results(view: View) -> list[str]:
    records = headline(view)
    if not records:
        return [_coefficients(view)]
    # Where the registered plan leads with an unadjusted estimate, the adjusted one follows it.
    adjusted = [] if view.is_adjusted(records[0]) else first_adjusted(view)
    return [*_paragraphs(view, records), *_paragraphs(view, adjusted)]


def _paragraphs(view: View, records: list[Estimate]) -> list[str]:
    if len(records) <= MOST_SENTENCES:
        return [f"The {_result(view, record)}" for record in records]
    known = sorted((record for record in records if record.estimate is not None), key=lambda e: e.estimate or 0)
    opening = f"The analysis gives {len(records):,} estimates of the {view.measure_of(records[0])}"
    withheld = sum(is_withheld(record.notes) for record in records)
    failed = len(records) - len(known) - withheld
    fates = {f"{'is' if withheld == 1 else 'are'} withheld": withheld, "could not be computed": failed}
    if lacking := join_words(f"{number:,} {fate}" for fate, number in fates.items() if number):
        opening += f", of which {lacking}"
    if len(known) < 2:
        return [f"{opening}.", *(f"The {_result(view, record)}" for record in known)]
    ends = (("Highest", known[-1]), ("Lowest", known[0]))
    return [f"{opening}.", *(f"{end}{' shown' * bool(withheld)}: the {_result(view, e)}" for end, e in ends)]


def frequencies_phrase(view: View) -> str:
    """What an analysis without estimates examines, as a phrase."""
    pairs = ((record.variable, record.across) for record in view.descriptives if record.table == "frequencies")
    names = dict.fromkeys(name for pair in pairs for name in pair if name)
    return f"the frequencies of {view.names.labels(names)}"


def _coefficients(view: View) -> str:
    """The summary of a meta-regression, which has coefficients in place of a single estimate."""
    slopes = [record for record in view.estimates if quantities.moderator(record)[0] not in ("", "intercept")]
    slopes = first_of_each(slopes, lambda e: (place(e), e.name, e.measure, e.term))
    fits = {(place(record), record.name, record.measure) for record in slopes}
    if len(fits) != 1 or len(slopes) > MOST_SENTENCES or any(record.estimate is None for record in slopes):
        return f"The analysis of {view.names.subject()} gives no one estimate; its coefficients are tabulated."
    scale, changes = view.scales[slopes[0].measure], []
    for record in slopes:
        variable, level = quantities.moderator(record)
        if level:
            step = f"where {view.names.label(variable)} is ‘{level}’, against its first level"
        else:
            step = f"for each unit of {view.names.with_unit(variable)}"
        changes.append(f"{scale.phrase(record)} {step}")
    verb = "was multiplied" if scale.is_ratio else "changed"
    return f"The {scale.measure.label} {_about(view, slopes[0])} {verb} by {join_words(changes)}."


def _about(view: View, record: Estimate) -> str:
    """Which estimate this is, as the words that follow its measure."""
    names, where = view.names, dict(record.group)
    words = f"{'of' if MEASURES[record.measure].kind == 'occurrence' else 'for'} {names.outcome(record.outcome)}"
    model = names.model(record)
    words += f" {names.when(record)}" * (record.time is not None)
    when = ""
    if (period := period_variable(view)) in where and not any(variable.compared for variable in view.info.variables):
        when = f" {in_period(where.pop(period))}"
    if record.exposure and model and model.joint:
        where = {record.exposure: record.level or ""} | where
    elif record.exposure and (record.reference is not None or (model and record.level is None)):
        words += f" by {names.label(record.exposure)} ({names.comparison(record)})"
    elif record.exposure and record.level is not None:
        where = {record.exposure: record.level} | where
    conditions = join_words(f"{names.label(name)} is ‘{level}’" for name, level in where.items())
    conditions += ", against the common reference" * bool(model and model.joint)
    return f"{words}{when}, where {conditions}," if conditions else words + when


def _result(view: View, record: Estimate) -> str:
    """The paragraph on one estimate, without its first word."""
    scale, measure = view.scales[record.measure], view.measure_of(record)
    subject, adjustment, method = f"{measure} {_about(view, record)}", "", ""
    if view.scope(record) == "pooled":
        adjustment = view.names.adjustment(record)
        method = view.methods[record.name].label.removeprefix("unadjusted ")
        method = "" if method in measure else method
        if (model := view.names.model(record)) and model.kind and " and " not in model.kind:
            method = model.kind
        method = ", ".join(filter(None, [method, view.names.timescale(record)]))
    elif record.time is not None:
        method = f"the {(view.names.model(record) or Modelling()).kind} method"
    value = "could not be estimated" if record.estimate is None else f"was {scale.phrase(record)}"
    if adjustment:
        how = adjustment + bracketed(method)
    else:
        how = f"by {method}" if method and view.names.model(record) else method
    sentences = [f"{subject} {value}{f', {how}' if how else ''}."]
    if is_withheld(record.notes):
        sentences = [f"{subject}{f' {how}' * bool(adjustment)} is withheld."]
        if record.measure == "count" and (count := view.count_at.get(place(record))) and count.at_least:
            return f"{subject} was {numbers.format_count(None, count.at_least)}."
    sentences += [note.message for note in record.notes]
    sentences += _evidence(view, record) if record.measure != "count" else ()
    if crude := crude_counterpart(view, record):
        kind = "unadjusted" if view.names.model(crude) else "crude"
        same = ", on the same time scale," if view.names.timescale(crude) else ""
        sentences.append(f"The {kind} {scale.measure.label}{same} was {scale.phrase(crude)}.")
    return " ".join(sentences)


def _evidence(view: View, record: Estimate) -> Iterator[str]:
    """The studies and counts behind an estimate, and what else its fit gave."""
    fit = (record.name, record.measure, place(record))
    studies = sum(not e.term and (e.name, e.measure, view.whole_of(e)) == fit for e in view.by_stratum)
    # Where some studies add nothing, a note has already said how many the estimate rests on.
    if studies and record.estimate is not None and all(note.code != "uninformative_strata" for note in record.notes):
        yield f"It rests on {pluralise(studies, 'study', 'studies')}."
    behind = (count for (*whom, _), count in view.count_at.items() if tuple(whom) == place(record)[:3])
    if is_withheld(record.notes) and (view.names.model(record) or any(count.withheld for count in behind)):
        return
    if view.names.model(record) or view.names.row == "unit":
        yield from _behind_a_model(view, record)
    elif (count := view.count_at.get(place(record))) and count.events is not None:
        # A cumulative measure may leave out some bands, and these counts do not.
        there = "At all ages there" if is_cumulative(record.measure) else "There"
        verb = "was" if count.events == 1 and view.design != "case_control" else "were"
        yield f"{there} {verb} {_compared_counts(view, record, count)}."
    for term in view.terms_of(record) if not view.names.model(record) else ():
        text = quantities.cell(view, term)
        if text == numbers.DASH:
            continue
        if view.unit_of(term) == "interval":
            yield f"{quantities.title(view, term)}: {view.scales[term.measure].with_unit(text)}."
        elif view.unit_of(term) == "share":
            yield f"{quantities.title(view, term)}: {text}."


def _behind_a_model(view: View, record: Estimate) -> Iterator[str]:
    """The counts behind a model's estimate. A trend, or a value of a continuous exposure, is based on everyone."""
    counts, model = view.model_count_at if view.names.within(record) else view.count_at, view.names.model(record)
    whom, span = place(record)[:3], "" if record.time is None else ", over all follow-up"
    if record.level is not None and (count_of_level := counts.get(place(record))):
        words = _counts(view, count_of_level, record.measure)
        if not (model and model.joint):
            words += f" ({record.level})"
            if record.reference and (other := counts.get((*whom, record.reference))):
                words += f", against {_counts(view, other, record.measure)} ({record.reference})"
        yield f"It rests on {words}{span}."
        return
    parts = [count for where, count in counts.items() if where[:3] == whom]
    if parts and not any(part.withheld for part in parts):
        whole = replace(
            parts[0],
            events=sum(part.events or 0 for part in parts),
            persons=None if parts[0].persons is None else sum(part.persons or 0 for part in parts),
            person_time=None if parts[0].person_time is None else sum(part.person_time or 0.0 for part in parts),
        )
        yield f"It rests on {_counts(view, whole, record.measure)}{span}."


def _compared_counts(view: View, record: Estimate, count: Count) -> str:
    words = _counts(view, count, record.measure)
    for term in view.terms_of(record):
        if view.unit_of(term) == "count" and term.estimate is not None:
            return f"{words}, against {quantities.cell(view, term)} expected"
    if record.reference is None:
        return words
    other = view.count_at[*place(record)[:3], record.reference]
    if other.events is None and not other.withheld:
        return f"{words} ({record.level})"
    return f"{words} ({record.level}), against {_counts(view, other, record.measure)} ({record.reference})"


def _counts(view: View, count: Count, measure: str) -> str:
    if view.names.row == "unit":
        return numbers.count_phrase(count.persons, "observation")
    if count.withheld:
        return numbers.count_phrase(count.events, view.names.event)
    events = pluralise(count.events or 0, view.names.event)
    if view.design == "case_control":
        return f"{events} and {pluralise((count.persons or 0) - (count.events or 0), 'control')}"
    basis = MEASURES[next(used.computed_as for used in view.info.measures if used.name == measure)].basis
    basis = None if count.persons is None else basis
    if count.person_time is not None and basis != "persons":
        years = numbers.figure(count.person_time, numbers.time_decimals([count.person_time]))
        return f"{events} in {years} person-year{'' if years == '1' else 's'}"
    return events if count.persons is None else f"{events} among {pluralise(count.persons, 'person')}"


def _unknown_values(view: View) -> Iterator[str]:
    """Says how many cases lack each classifying variable. Each number is a published count or a sum of them."""
    if len(view.flows) > 1:
        return
    names, event = view.names, view.names.event
    period = period_variable(view)
    span = "Over all periods, " if period and len(periods_of(view, period)) > 1 else ""
    for name in (*view.info.by, *view.info.strata, *view.info.exposures):
        labelled = ((c, c.level if name == c.exposure else c.group.get(name)) for c in (*view.counts, *view.totals))
        tables = group_by((c for c, label in labelled if label == UNKNOWN_LEVEL), lambda count: tuple(count.group))
        if not tables:
            continue
        events = [count.events for count in tables[min(tables, key=len)]]
        if None in events or (view.is_rounded and (len(events) > 1 or not any(events))):
            yield f"Some {event}s were of unknown {names.label(name)}."
        elif number := sum(filter(None, events)):
            verb = "was" if number == 1 else "were"
            yield f"{span}{pluralise(number, event)} {verb} of unknown {names.label(name)}."
