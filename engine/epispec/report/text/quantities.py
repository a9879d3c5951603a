"""Words an estimate, its method, its confidence interval and its tests, wherever they are shown."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES
from epispec.core.text.sentences import Sentence, is_built_in, joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.grouping import distinct_by_key, first_of_each, group_by
from epispec.report.text import numbers
from epispec.report.text.imputation import pooled_note
from epispec.report.text.names import is_cumulative
from epispec.report.view import View
from epispec.results.records import Estimate, TestResult

_MOST_NAMED = 2
_PLAIN = ("crude", "stratum_specific")
_EPONYMS = ("Byar", "Tiwari", "Dobson", "Wilson", "Hartung-Knapp", "MOVER", "Q-profile", "CR2")
_SPELLED = {name.lower().replace("-", "_"): name for name in _EPONYMS}


def interval_name(interval: str | None) -> str:
    """The printed name of a kind of confidence interval."""
    if is_built_in(f"estimates.interval_kind_{interval}"):
        return say(f"estimates.interval_kind_{interval}")
    return _SPELLED.get(interval, interval.replace("_", "-")) if interval else ""


def method_heading(view: View, record: Estimate | TestResult) -> str:
    """The label of a record's method, for a header."""
    model, method = view.names.model(record), view.methods[record.name]
    if isinstance(record, Estimate) and record.time is not None and model and model.standard and not model.label:
        heading = say("standardised_survival.heading")
        is_named = method.name != method.method
        return say("estimates.named", heading=heading, name=method.name.replace("_", " ")) if is_named else heading
    # A test is not "unadjusted": the log-rank test takes account of any strata, although the risks beside it do not.
    is_plain = isinstance(record, TestResult) and record.name not in view.model_names
    return capitalise(view.plain_labels[record.name] if is_plain else view.method_name(record.name))


def with_interval(view: View, heading: str, *details: str) -> str:
    """A header followed by the confidence level and any details, as in "Risk ratio (95% CI)"."""
    return heading + bracketed(say("estimates.interval", level=view.confidence_level), *details)


def estimate_heading(view: View, record: Estimate, *details: str) -> str:
    """The header of an estimate's column, such as "Adjusted HR (95% CI)". Each method of an analysis has its own."""
    measure = view.scales[record.measure].titled(view.abbreviation(record.measure))
    return with_interval(view, qualified(view, record, measure), *details)


def qualified(view: View, record: Estimate, measure: str) -> str:
    """Puts before the name of a measure the word that tells its method from the others, such as "Adjusted"."""
    kind, method = _adjustment_kind(view, record), view.methods[record.name]
    heading = say(f"estimates.kind_of_{kind}", measure=measure) if kind else capitalise(measure)
    if _is_headed_by_method(view, record):
        if kind == "adjusted" and record.name not in view.model_names:
            return say("estimates.named", heading=heading, name=(method.model and method.model.kind) or method.label)
        return say("estimates.by_method", method=view.method_name(record.name), measure=measure)
    if method.name != method.method and len(_rivals(view, record)) > 1:
        return say("estimates.named", heading=heading, name=method.name.replace("_", " "))
    return heading


def _is_headed_by_method(view: View, record: Estimate) -> bool:
    """Whether a column is headed by its method, because a word such as "Adjusted" would fit another column too."""
    method = view.methods[record.name]
    if record.name in view.model_names:
        return True
    return method.name == method.method and method.name not in _PLAIN and len(_rivals(view, record)) > 1


def caption(view: View, records: Sequence[Estimate], subject: str) -> str:
    """What these estimates are of, as in "Rate of death by age" or "Odds ratio for cancer by smoking"."""
    measures = list(dict.fromkeys(record.measure for record in records))
    labels = join_words(map(view.label, measures))
    if measures == ["mean"]:
        return say("estimates.caption_mean", measures=labels, subject=subject)
    is_of_survival = any(MEASURES[name].is_of_survival or MEASURES[name].is_at_ages for name in measures)
    if is_of_survival and len(measures) <= _MOST_NAMED + 1:
        return say("survival.caption", measures=labels, subject=subject)
    if all(MEASURES[name].kind == "occurrence" for name in measures):
        if view.names.has_unnamed_cases and isinstance(subject, Sentence) and subject.id == "names.by":
            return say("estimates.caption_of_cases", measures=labels, variables=subject.slots["variables"])
        return say("estimates.caption_occurrence", measures=labels, subject=subject)
    labels = labels if len(measures) <= _MOST_NAMED else say("estimates.estimates")
    return say("estimates.caption_effect", measures=labels, subject=subject)


def _adjustment_kind(view: View, record: Estimate) -> str:
    """The key in estimates.toml of the word for how an estimate is adjusted. Empty where none is needed."""
    model = view.names.model(record)
    if view.scope(record) == "each" or is_cumulative(record.measure):
        return ""
    if not view.is_adjusted(record):
        has_adjusted = any(e.measure == record.measure and view.is_adjusted(e) for e in view.leading_kinds)
        beside = (e for e in view.varieties if table_kind(view, e) == table_kind(view, record))
        is_specific = view.names.within(record) and not any(map(view.is_adjusted, beside))
        if is_specific or (view.measure_of(record) == view.label(record.measure) and not has_adjusted):
            return ""
        return "crude" if record.time is None and not model else "unadjusted"
    if view.names.is_meta:
        return "pooled"
    if model and model.weighted_to:
        return "matched" if model.matches else "weighted"
    if view.info.matching and not view.names.controlled_variables(record):
        return "matched"
    if record.measure == "smr" or not (view.names.controlled_variables(record) or model):
        return ""
    if view.names.is_age_standardised(record):
        return "age_standardised"
    return "standardised" if view.names.standard(record) or (model and model.standard) else "adjusted"


def table_kind(view: View, record: Estimate) -> tuple[object, ...]:
    """What keeps estimates in separate tables: being a trend, being at a time, or being within a modifier's levels."""
    model = view.names.model(record)
    axis = None if record.time is None else (view.names.time_heading(record), MEASURES[record.measure].compares)
    return (model.per if model else None) or axis, *view.names.within(record)


def _rivals(view: View, record: Estimate) -> list[str]:
    """The methods whose columns for this measure would otherwise have the same header in one table."""

    def kind(estimate: Estimate) -> tuple[object, ...]:
        return view.scope(estimate) == "each", _adjustment_kind(view, estimate), table_kind(view, estimate)

    own = kind(record)
    return list(dict.fromkeys(e.name for e in view.varieties if e.measure == record.measure and kind(e) == own))


def adjustment_notes(view: View, records: Sequence[Estimate], *, by_method: bool = False) -> list[str]:
    """The footnotes that state once how these estimates are adjusted.

    They refer to the columns by their `estimate_heading`, or with `by_method` by their `method_heading`.
    """
    kinds = first_of_each(records, lambda e: (e.name, e.measure))
    hows = group_by(kinds, lambda e: _how(view, e, by_method=by_method))
    hows.pop("", None)
    notes: list[str] = []
    for how, alike in hows.items():
        if len(hows) == 1 and all(map(view.is_adjusted, alike)):
            return [say("estimates.only_note", how=how)]
        if len(hows) == len({record.name for record in kinds}) == 1 and not view.names.timescale(alike[0]):
            return [say("estimates.only_method", method=how)]
        columns = dict.fromkeys(_column_name(view, record, alike, by_method=by_method) for record in alike)
        notes.append(say("estimates.note", columns=join_words(columns), how=how))
    return notes


def is_adjustment_note(text: str) -> bool:
    """Whether a footnote came from `adjustment_notes`."""
    return isinstance(text, Sentence) and text.id in ("estimates.note", "estimates.only_note", "estimates.only_method")


def _column_name(view: View, record: Estimate, alike: Sequence[Estimate], *, by_method: bool) -> str:
    if by_method or _is_headed_by_method(view, record):
        return view.method_name(record.name)
    is_one_of_many = sum(other.name == record.name for other in alike) > 1 and _adjustment_kind(view, record)
    return qualified(view, record, say("estimates.estimates") if is_one_of_many else view.abbreviation(record.measure))


def _how(view: View, record: Estimate, *, by_method: bool) -> str:
    """How an estimate is adjusted, with its kind of model, or with its method unless the header names that."""
    model, names = view.names.model(record), view.names
    adjustment = names.adjustment(record) if view.is_adjusted(record) else ""
    if by_method and not adjustment and model and model.within and not model.joint:
        adjustment = say("names.specific_to", variable=names.label(model.within))
    words = ", ".join(filter(None, [adjustment, names.timescale(record)]))
    if view.scope(record) != "pooled" and not words:
        return ""
    is_in_header = not by_method and _is_headed_by_method(view, record)
    if model:
        is_in_header &= record.name not in view.model_names and _adjustment_kind(view, record) == "adjusted"
        method = "" if is_in_header or (names.standard(record) and not model.standard) else model.kind
    else:
        is_evident = by_method or is_in_header or names.standard(record) or is_cumulative(record.measure)
        method = "" if is_evident else view.methods[record.name].label
    return say("estimates.how", adjustment=words, method=method) if words and method else words or method


def abbreviations_note(view: View, records: Sequence[Estimate]) -> str:
    """The footnote that spells out the abbreviations in the headers of these estimates."""
    meanings = {str(say("estimates.ci")): str(say("estimates.ci_in_full"))}
    for measure in dict.fromkeys(record.measure for record in records):
        if (short := view.abbreviation(measure)) != view.label(measure):
            meanings[short] = view.label(measure)
        elif measure == "smr" and short == MEASURES[measure].label:
            meanings[short] = say("measures.smr_in_full")
        elif measure == "smr_ratio" and short == MEASURES[measure].label:
            meanings[MEASURES["smr"].label] = say("measures.smr_in_full")
    entries = (say("estimates.abbreviation", short=short, long=meanings[short]) for short in sorted(meanings))
    return say("estimates.abbreviations", list="; ".join(entries))


def footnotes(view: View, records: Sequence[Estimate]) -> list[str]:
    """All the footnotes for columns under `estimate_heading`: adjustment, confidence intervals and abbreviations."""
    return [
        *adjustment_notes(view, records),
        joined([intervals_used(view, records), abbreviations_note(view, records)]),
    ]


def moderator(record: Estimate) -> tuple[str, str]:
    """The variable and the level in a term such as `coefficient:race=black`. Either may be empty."""
    variable, _, level = (record.term or "").partition(":")[2].partition("=")
    return variable, level


def title(view: View, record: Estimate) -> str:
    """What a record estimates, for a header: its measure and unit, or its auxiliary term."""
    if not (term := view.term(record)):
        return capitalise(view.scales[record.measure].title)
    variable, level = moderator(record)
    if variable == "intercept":
        return say("model_tables.intercept")
    if level:
        return say("estimates.term_of_level", term=term.label, variable=view.names.label(variable), level=level)
    return (
        say("estimates.term_of", term=term.label, variable=view.names.with_unit(variable)) if variable else term.label
    )


def statistic_scale(view: View, record: Estimate) -> numbers.MeasureScale:
    """The scale of an auxiliary term that is a plain number, such as the RERI."""
    return replace(view.scales[record.measure], measure=MEASURES["mean_difference"], factor=1, decimals=2)


def cell(view: View, record: Estimate) -> str:
    """Formats an estimate or an auxiliary term for a table."""
    scale, unit = view.scales[record.measure], view.unit_of(record)
    if is_withheld(record.notes):
        return numbers.suppressed()
    if unit == "occurrence" and record.time is not None:
        return view.scale_for("risk", [record]).cell(record)
    if unit == "interval":
        return scale.parts(record)[1]
    if unit == "whole":
        return numbers.DASH if record.estimate is None else numbers.figure(record.estimate, 0)
    if unit == "statistic":
        return statistic_scale(view, record).cell(record)
    if record.estimate is None or record.interval:
        return scale.cell(record)
    if unit == "share":
        return numbers.percent(record.estimate, 1)
    if unit == "count":
        return numbers.expected_events(record.estimate)
    if unit == "number":
        return numbers.plain_number(record.estimate)
    return scale.point(record.estimate)


def intervals_used(view: View, records: Sequence[Estimate]) -> str:
    """A footnote that names the confidence intervals of these records, and says if they are weighted or pooled."""
    remarks = [say("survey.weighted") if view.info.survey else "", pooled_note(view)]
    intervals = _intervals_by_method(view, records)
    return joined([*remarks, intervals]) if any(remarks) else intervals


def _intervals_by_method(view: View, records: Sequence[Estimate]) -> str:
    shown = {(record.name, record.measure) for record in records if not view.is_plain_count(record.measure)}
    users = defaultdict(list)
    for method in view.methods.values():
        intervals = (used for used in method.intervals if (method.name, used.measure) in shown)
        measures = distinct_by_key((used.description.text, view.label(used.measure)) for used in intervals)
        if len(measures) == 1:
            users[next(iter(measures))].append(view.method_name(method.name))
        elif measures:
            each = (say("estimates.interval_for", interval=k, measures=join_words(v)) for k, v in measures.items())
            users["; ".join(each)].append(view.method_name(method.name))
    if len(users) == 1:
        return say("estimates.intervals", intervals=next(iter(users)))
    return " ".join(say("estimates.intervals_of_method", methods=join_words(v), intervals=k) for k, v in users.items())


def name_of_test(view: View, record: TestResult) -> str:
    """The name that a record's method declares for its test."""
    declared = view.methods[record.name].tests
    wanted = (record.test.partition(":")[0], record.kind)
    return next(test.description.text for test in declared if (test.test, test.kind) == wanted)
