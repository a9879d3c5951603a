"""Defines an analysis's outcomes, variables and follow-up in words, which are stored with the results."""

import re
from collections.abc import Iterator, Sequence

from epispec.core.measures import DIAGNOSTIC
from epispec.core.text.literals import confidence_label, number_label
from epispec.core.text.readable_expressions import readable
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words, quote_names
from epispec.core.time.date_ranges import ALWAYS
from epispec.core.time.periods import NOUNS
from epispec.pipeline.related_rows import within_window
from epispec.plan.binding.bind import Comparison
from epispec.results.study import OutcomeInfo, VariableInfo
from epispec.spec import model
from epispec.spec.expressions.parser import Expression
from epispec.spec.model import Analysis, Source, Variable
from epispec.spec.model.row_selection import with_codes


def _label(analysis: Analysis, name: str) -> str:
    return variable.label or name if (variable := analysis.variables.get(name)) else name


def _readable(analysis: Analysis, expression: str, defining: str = "") -> str:
    """An expression with labels. A variable with levels keeps its name, since its label may name just one of them."""
    coded = {name for name, variable in analysis.variables.items() if variable and variable.levels}
    return readable(expression, lambda name: name if name in coded or name == defining else _label(analysis, name))


def describe_follow_up(analysis: Analysis) -> str | None:
    """Sentences on when time at risk began and ended. None if the analysis has no `follow_up`."""
    if not (follow_up := analysis.follow_up):
        return None

    def moment(time: Expression) -> str:
        words = _readable(analysis, time.text)
        is_bare_name = words == time.text and words.isidentifier()
        return say("definitions.recorded_time", variable=words) if is_bare_name else words

    times: list[str] = []
    for reason, time in follow_up.censor:
        words = _readable(analysis, time.text).strip("‘’")
        # A variable's name adds nothing to the reason, but a date or an expression does.
        times.append(joined([quote_names([reason]), bracketed("" if time.text.isidentifier() else words)], ""))
    if analysis.is_recurrent:
        times += [moment(follow_up.exit)] if follow_up.exit else []
        end = say("recurrent.earliest", times=join_words(times)) if times[1:] else times[0]
        sentence = "recurrent.intervals" if follow_up.has_intervals else "recurrent.follow_up"
        return joined([say(sentence, entry=moment(follow_up.entry), exit=end), say("definitions.year")])
    sentence = "definitions.follow_up_censored" if times else "definitions.follow_up"
    times += [moment(follow_up.exit)] if follow_up.exit else []
    if any(getattr(outcome, "competing", ()) for outcome in analysis.outcomes):
        sentence = "definitions.follow_up_competing"
    sentences = [say(sentence, entry=moment(follow_up.entry), exit=join_words(times))]
    if sentence != "definitions.follow_up":
        sentences.append(say("definitions.censoring", times=join_words(times), count=len(times)))
    sentences += [say(f"definitions.same_day_{follow_up.same_day}")] if follow_up.same_day else []
    return joined([*sentences, say("definitions.year")])


def describe_outcome(comparison: Comparison) -> OutcomeInfo:
    """Says what one row of the data stands for, and defines the outcome."""
    row, definition = _outcome_definition(comparison)
    statement = joined(_outcome_statements(comparison)) if row in ("person", "unit") else ""
    return OutcomeInfo(name=comparison.outcome.name.value, row=row, definition=definition, statement=statement)


def _outcome_definition(comparison: Comparison) -> tuple[str, str]:
    outcome = comparison.outcome
    name = outcome.name.value
    if not comparison.analysis.measures:
        return "record", say("definitions.record")
    if isinstance(outcome, model.RowOutcome):
        return "case", say("definitions.case")
    if isinstance(outcome, model.ValueOutcome):
        return "unit", say("definitions.value", variable=_label(comparison.analysis, name))
    if isinstance(outcome, model.TotalOutcome):
        return "cell", say("definitions.total", events=outcome.events)
    if isinstance(outcome, model.PublishedOutcome):
        columns = quote_names(column.value for _, column in outcome.precision)
        kind, level = outcome.precision[0][0], confidence_label(outcome.confidence)
        return "study", say(f"definitions.published_{kind}", variable=name, level=level, columns=columns)
    if isinstance(outcome, model.CellOutcome):
        is_standard = comparison.analysis.design == DIAGNOSTIC
        amounts = {
            "accuracy.row_events" if is_standard else "definitions.events": outcome.name,
            "definitions.persons": outcome.persons,
            "accuracy.row_non_events" if is_standard else "definitions.non_events": outcome.non_events,
            "definitions.expected": outcome.expected,
        }
        return "cell", join_words(say(id, variable=column.value) for id, column in amounts.items() if column)
    if isinstance(outcome, model.RecurrentOutcome):
        condition = with_codes(readable(_text(outcome.where), str), outcome.codes)
        sentence = "recurrent.event_where" if condition else "recurrent.event"
        return "person", say(sentence, table=name, date=outcome.date.text, condition=condition)
    if isinstance(outcome, model.DatedOutcome):
        return "person", say("definitions.dated_event", variable=name)
    levels = quote_names(comparison.amounts.event_levels, "or")
    return "person", say(
        "definitions.coded_event" if levels else "definitions.true_event", variable=name, levels=levels
    )


def _outcome_statements(comparison: Comparison) -> Iterator[str]:
    outcome, analysis = comparison.outcome, comparison.analysis
    is_dated = isinstance(outcome, model.DatedOutcome)
    if isinstance(outcome, model.RecurrentOutcome):
        yield say("recurrent.defined", definition=_outcome_definition(comparison)[1])
    elif variable := analysis.variables.get(outcome.name.value):
        yield _statement(analysis, variable, is_date=is_dated)
    levels = quote_names(comparison.amounts.event_levels, "or")
    if analysis.design == DIAGNOSTIC:
        id, name = "accuracy.standard_coded" if levels else "accuracy.standard_binary", outcome.name.value
        yield say(id, condition=_label(analysis, name), variable=name, levels=levels)
    elif levels:
        yield say("definitions.event_category", outcome=_label(analysis, outcome.name.value), levels=levels)
    if competing := [event.value for event in getattr(outcome, "competing", ())]:
        events = join_words(_label(analysis, name) for name in competing) if is_dated else quote_names(competing)
        yield say("definitions.competing", events=events, count=len(competing))


def describe_variable(analysis: Analysis, variable: Variable) -> VariableInfo:
    """Defines a variable, exactly for the table of variables and in a sentence for a manuscript."""
    origin, calendar, compared = variable.origin, None, {}
    if isinstance(origin, model.Calendar) and origin.relations:
        compared = dict(zip((span.ends(origin.unit)[0].label for span in origin.spans), origin.relations, strict=False))
    elif isinstance(origin, model.Calendar) and not (origin.pool or origin.rolling):
        calendar = origin.unit
    is_date = _is_date(analysis, variable)
    source = _origin(variable, analysis.source, is_date=is_date)
    return VariableInfo(
        name=variable.name.value,
        label=variable.label,
        unit=variable.unit,
        definition=capitalise(joined([source, *_declarations(variable)], "; ")),
        calendar=calendar,
        compared=compared,
        statement=_statement(analysis, variable),
        overlaps=isinstance(origin, model.Calendar) and bool(origin.rolling),
    )


def _is_date(analysis: Analysis, variable: Variable) -> bool:
    """Whether a variable is declared as a date, or gives the time of an event or of either end of follow-up."""
    dated = (outcome for outcome in analysis.outcomes if isinstance(outcome, model.DatedOutcome))
    names = {name.value for outcome in dated for name in (outcome.name, *outcome.competing)}
    if follow_up := analysis.follow_up:
        names |= {_text(time) for time in (follow_up.entry, follow_up.exit, *dict(follow_up.censor).values())}
    return variable.type == "date" or variable.name.value in names


def _statement(analysis: Analysis, variable: Variable, *, is_date: bool = False) -> str:
    """Defines a derived variable as a paper would, with labels and without the names of files."""
    origin, label = variable.origin, _label(analysis, variable.name.value)
    if variable.time_varying:
        return say("definitions.time_varying", variable=label, count=1)
    if isinstance(origin, model.Bands | model.Groups):
        source = _label(analysis, origin.source.value)
        sentence = "definitions.categorised" if source == label else "definitions.categorised_from"
        levels = join_words(origin.labels)
        # Labels such as "low" and "high" do not say where the bands meet.
        if isinstance(origin, model.Bands) and origin.has_custom_labels and not _shows_breaks(origin):
            levels = say("definitions.cut_at", levels=levels, breaks=_breaks(origin), count=len(origin.breaks))
        return say(sentence, variable=label, source=source, levels=levels) if origin.labels else ""
    if isinstance(origin, model.Calendar):
        definition: str = say("definitions.calendar", unit=NOUNS[origin.unit], date=_date(analysis, origin))
        definition = _in_groups_of_years(definition, origin)
    elif isinstance(origin, model.RelatedAggregate):
        condition = with_codes(_readable(analysis, origin.where.text) if origin.where else "", origin.codes)
        records = say("definitions.linked_where" if condition else "definitions.linked", condition=condition)
        definition = _aggregate(origin, records, is_date=is_date)
    elif isinstance(origin, Expression) and origin.text.lower().startswith("case "):
        # A rule with branches cannot be read as prose. The table of variables gives it.
        return ""
    elif isinstance(origin, Expression):
        # A variable may be derived from the column of the same name.
        definition = _readable(analysis, origin.text, defining=variable.name.value)
    else:
        return ""
    return say("definitions.dated" if is_date else "definitions.defined", variable=label, definition=definition)


def _in_groups_of_years(words: str, calendar: model.Calendar) -> str:
    if calendar.pool:
        return say("definitions.pooled_years", calendar=words, years=calendar.pool.years)
    return say("definitions.rolling_years", calendar=words, years=calendar.rolling) if calendar.rolling else words


def _date(analysis: Analysis, calendar: model.Calendar) -> str:
    if calendar.columns:
        return say("definitions.period_columns", columns=quote_names(column.value for column in calendar.columns))
    name = calendar.source.value
    return label if (label := _label(analysis, name)) != name else say("definitions.recorded_date", variable=name)


def _origin(variable: Variable, source: Source, *, is_date: bool) -> str:
    origin = variable.origin
    if variable.time_varying:
        return variable.time_varying
    if isinstance(origin, model.Calendar):
        return _calendar(origin)
    if isinstance(origin, model.RelatedAggregate):
        condition = with_codes(_text(origin.where), origin.codes)
        sentence = "definitions.in_file_where" if condition else "definitions.in_file"
        return _aggregate(origin, say(sentence, file=origin.table.name, condition=condition), is_date=is_date)
    if isinstance(origin, Expression):
        return say("definitions.derived", expression=origin.text)
    if isinstance(origin, model.Bands):
        levels, count = join_words(origin.labels), len(origin.breaks)
        return say("definitions.bands", source=origin.source.value, levels=levels, breaks=_breaks(origin), count=count)
    if isinstance(origin, model.Groups):
        groups = [_coded(label, [code.value for code in codes]) for label, codes in origin.members]
        rest = [_coded(origin.otherwise, [say("definitions.all_others")])] if origin.otherwise else []
        return say("definitions.groups", source=origin.source.value, groups=join_words(groups + rest))
    if source.stack and origin.value == source.stack.variable:
        return say("definitions.stacked")
    is_typed = variable.type in ("number", "date", "boolean")
    return say(f"definitions.column_{variable.type}" if is_typed else "definitions.column", column=origin.value)


def _declarations(variable: Variable) -> Iterator[str]:
    if variable.levels:
        codes: dict[str, list[str]] = {}
        for level in variable.levels:
            codes.setdefault(level.label, []).append(level.code)
        shown = (label if coded == [label] else _coded(label, coded) for label, coded in codes.items())
        yield say("definitions.levels", levels=join_words(shown))
    if variable.range:
        yield say("definitions.range", low=number_label(variable.range[0]), high=number_label(variable.range[1]))
    if variable.missing:
        yield say("definitions.missing", codes=join_words(variable.missing, "or"))
    if variable.missing_level:
        yield say("definitions.missing_level", level=variable.missing_level)


def _coded(label: str, codes: Sequence[str]) -> str:
    return joined([label, bracketed(*codes)], "")


def _text(expression: Expression | None) -> str:
    return expression.text if expression else ""


def _shows_breaks(bands: model.Bands) -> bool:
    """Whether each break is among the numbers in the labels."""
    return set(map(number_label, bands.breaks)) <= set(re.findall(r"\d+(?:\.\d+)?", " ".join(bands.labels)))


def _breaks(bands: model.Bands) -> str:
    breaks = join_words(map(number_label, bands.breaks))
    if not (quantiles := bands.quantiles):
        return breaks
    # Until the data have been read, as in a protocol, the breaks are only the probabilities.
    if bands.breaks == tuple(map(float, quantiles.probabilities)):
        id = "definitions.unknown_quantiles_where" if quantiles.among else "definitions.unknown_quantiles"
    else:
        id = "definitions.quantiles_where" if quantiles.among else "definitions.quantiles"
    return say(
        id,
        breaks=breaks,
        percentages=join_words(f"{100 * float(share):.4g}%" for share in quantiles.probabilities),
        condition=_text(quantiles.among),
        count=len(quantiles.probabilities),
    )


def _aggregate(related: model.RelatedAggregate, records: str, *, is_date: bool) -> str:
    value, order = (quote_names([_text(expression)]) for expression in (related.value, related.order_by))
    how = {"min": "earliest", "max": "latest"}.get(related.aggregate) if is_date else None
    return say(
        f"definitions.take_{how or related.aggregate}",
        records=within_window(records, related),
        value=value,
        order=order,
    )


def _calendar(calendar: model.Calendar) -> str:
    unit, date = calendar.unit, quote_names([calendar.source.value])
    if calendar.columns:
        date = say("definitions.period_columns", columns=quote_names(column.value for column in calendar.columns))
    if calendar.time:
        date = say("definitions.date_and_time", date=calendar.source.value, time=calendar.time.value)
    sentence = f"definitions.calendar_{unit}" if unit.endswith("week") else "definitions.calendar"
    words = _in_groups_of_years(say(sentence, unit=NOUNS[unit], date=date), calendar)
    if calendar.relations:
        periods = (
            say("definitions.period", label=s.ends(unit)[0].label, start=str(s.start.date()), end=str(s.last_day))
            for s in calendar.spans
        )
        return say("definitions.compared", calendar=words, periods=join_words(periods, "or"))
    for span in calendar.spans:
        first, last = (period.label for period in span.ends("hour" if unit == "hour" else "day"))
        sentence = "definitions.span_from" if span.stop == ALWAYS.stop else "definitions.span"
        sentence = "definitions.span_to" if span.start == ALWAYS.start else sentence
        words = say(sentence, calendar=words, first=first, last=last)
    return words
