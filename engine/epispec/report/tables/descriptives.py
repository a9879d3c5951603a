"""The table of the subjects' characteristics, and tables of frequencies."""

from collections.abc import Callable, Iterator, Sequence
from statistics import median_high

from epispec.core.method.cells import COMPLETE
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise
from epispec.report.blocks import Table
from epispec.report.grouping import first_of_each, group_by
from epispec.report.tables.grid import Grid, Stubs, level_text
from epispec.report.text import numbers
from epispec.report.text.compound import with_aside, with_quartiles
from epispec.report.text.names import apart_from
from epispec.report.view import View
from epispec.results.records import Descriptive


def _no_value() -> Note:
    return Note("undefined", say("characteristics.no_value"))


def _unreserved(level: str) -> str:
    return apart_from(level, say("characteristics.total"), say("characteristics.missing"))


def _share(record: Descriptive, count: int | None, whole: int | None, weighted: float | None) -> str:
    """A count with its percentage of the whole or, in a survey, with its `weighted` percentage."""
    part, whole = (weighted, 1) if record.weighted else (count, whole)
    if count is None or part is None or not whole:
        return numbers.format_count(count)
    return with_aside(numbers.format_count(count), numbers.percent(part, whole), "percent")


def _everyone(record: Descriptive) -> int | None:
    return numbers.sum_of((record.known, record.missing))


def _column(record: Descriptive) -> str:
    if record.of_all:
        return say("characteristics.total")
    return say("characteristics.missing") if record.column is None else level_text(_unreserved(record.column))


def _level(record: Descriptive) -> str:
    return _unreserved(record.level or "")


def characteristics_tables(view: View) -> Iterator[Table]:
    """The table of characteristics ("Table 1"). Several columns of standardised differences get a second table."""
    if not (records := [record for record in view.descriptives if record.table == "characteristics"]):
        return
    grid, apart = _grids(view, records, _column)
    references = [level_text(record.reference) for record in records if record.reference][:1]
    meaning = [say("characteristics.difference_meaning", reference=reference) for reference in references]
    across = records[0].across
    variable = (
        view.names.label(across) if across and across in view.info.exposures else say("characteristics.case_status")
    )
    caption = say("characteristics.caption_by" if across else "characteristics.caption", variable=variable)
    reading = _how_to_read(records, is_survey=bool(view.info.survey))
    if view.info.imputation:
        lacking = say("imputation_report.missing_column", column=say("characteristics.missing"), variable=variable)
        has_column = any(not record.of_all and record.column is None for record in records)
        reading = joined([say("imputation_report.observed_only"), lacking if has_column else "", reading])
    yield grid.table("characteristics", caption, [reading, *([] if apart else meaning)])
    if apart:
        yield apart.table("standardized_differences", say("characteristics.differences", variable=variable), meaning)


def excluded_table(view: View) -> Table | None:
    """Compares the complete cases with the eligible persons who have a missing value, if there are any."""
    records = [record for record in view.descriptives if record.table == "excluded"]
    if all(record.column == COMPLETE for record in records):
        return None
    kind = "imputed" if view.info.imputation else "excluded"
    grid, _ = _grids(view, records, lambda record: say(f"missing_data.column_{kind}_{record.column}"))
    step = view.flow[0]
    comparison = view.names.comparison_label(step.outcome, step.exposure)
    remarks = [
        _how_to_read(records, is_survey=bool(view.info.survey)),
        say("missing_data.of_first_comparison", comparison=comparison) if view.flows[1:] else "",
        say(f"missing_data.difference_{kind}"),
    ]
    return grid.table("excluded", say(f"missing_data.caption_{kind}"), remarks)


def _grids(view: View, records: Sequence[Descriptive], column_of: Callable[[Descriptive], str]) -> tuple[Grid, Grid]:
    """The cells of a table of characteristics, and its standardised differences if they need a table of their own."""
    grid, apart = Grid(), Grid()
    several = len({record.column for record in records if record.reference}) > 1
    headings = {name: _heading(name, column) for name, column in group_by(records, column_of).items()}
    differences, has_missing = [], any(record.missing != 0 for record in records)
    has_levels = has_missing or not all(record.summary for record in records)

    def stubs_of(record: Descriptive, level: str) -> Stubs:
        variable = (say("characteristics.characteristic"), _variable(view, record))
        return (variable, (say("characteristics.level"), level)) if has_levels else (variable,)

    for of_variable in group_by(records, lambda record: record.variable).values():
        decimals = _decimals(of_variable)
        for record in of_variable:
            stubs = stubs_of(record, _level(record) or ("" if record.summary else say("characteristics.known")))
            text = _figures(record, decimals)
            grid.put(stubs, headings[column_of(record)], text, [_no_value()] * (numbers.DASH in text))
            if record.reference:
                differences.append((stubs, record))
        for record in first_of_each(of_variable, _column) if any(record.missing != 0 for record in of_variable) else ():
            stubs = stubs_of(record, say("characteristics.missing"))
            text = _share(record, record.missing, _everyone(record), record.weighted_missing)
            grid.put(stubs, headings[column_of(record)], text)
    for stubs, record in differences:
        text = numbers.DASH if record.difference is None else numbers.figure(round(record.difference, 2) + 0.0, 2)
        text = numbers.suppressed() if "difference" in record.withheld else text
        column = _column(record) if several else say("characteristics.difference")
        (apart if several else grid).put(stubs, column, text, [_no_value()] * (text == numbers.DASH))
    return grid, apart


def _variable(view: View, record: Descriptive) -> str:
    """The label of a characteristic, such as "Age, years, mean (SD)"."""
    label, unit = view.names.label(record.variable), view.names.unit(record.variable)
    label = say("characteristics.with_unit", variable=label, unit=unit) if unit else capitalise(label)
    return say(f"characteristics.summary_{record.summary}", variable=label) if record.summary else label


def _how_to_read(records: Sequence[Descriptive], *, is_survey: bool) -> str:
    summaries = sorted({record.summary for record in records if record.summary})
    sentences = []
    if not all(record.summary for record in records) or any(record.missing != 0 for record in records):
        if is_survey:
            sentences.append(say("survey.values_unless_stated" if summaries else "survey.values"))
        else:
            sentences.append(say("characteristics.values_unless_stated" if summaries else "characteristics.values"))
    elif is_survey:
        sentences.append(say("survey.only_summaries"))
    if any(record.missing != 0 and not record.summary for record in records):
        sentences.append(say("characteristics.missing_excluded"))
    if summaries:
        meanings = sorted(say(f"characteristics.meaning_{summary}") for summary in summaries)
        sentences.append(say("estimates.abbreviations", list="; ".join(meanings)))
    return " ".join(sentences)


def _heading(name: str, column: Sequence[Descriptive]) -> str:
    """A column's header with its size, taken from the most complete variable because counts may be rounded."""
    sized = [record for record in column if _everyone(record) is not None]
    best = min(sized, key=lambda record: record.missing or 0, default=None)
    return say("characteristics.column", column=name, count=_everyone(best) or 0) if best else name


def _decimals(records: Sequence[Descriptive]) -> int:
    spreads = [record.sd for record in records if record.sd] or [record.mean for record in records if record.mean]
    if not spreads:
        return 0
    typical = median_high(spreads)
    return min(numbers.decimals_for(typical, 3), max(1, numbers.decimals_for(typical, 2)))


def _figures(record: Descriptive, decimals: int) -> str:
    if record.at_least:
        return numbers.format_count(record.count, record.at_least)
    if not record.summary:
        return _share(
            record, record.known if record.level is None else record.count, record.known, record.weighted_share
        )
    if "mean" in record.withheld:
        return numbers.suppressed()
    if record.mean is None:
        return numbers.DASH
    quartiles = record.median, record.lower_quartile, record.upper_quartile
    wanted = (record.mean, record.sd) if record.summary == "mean" else quartiles
    texts = (numbers.DASH if value is None else numbers.figure(value, decimals) for value in wanted)
    centre, *spread = map(numbers.as_measurement, texts)
    return with_quartiles(centre, numbers.span(*spread)) if spread[1:] else with_aside(centre, spread[0], "sd")


def frequency_tables(view: View) -> Iterator[Table]:
    """A one-way or two-way table of frequencies for each one that the spec asks for."""
    records = (record for record in view.descriptives if record.table == "frequencies")
    for (name, across), table_records in group_by(records, lambda record: (record.variable, record.across)).items():
        grid, heading, unit = Grid(), view.names.heading(name), numbers.plural(view.names.counted_unit)
        for column in group_by(table_records, _column).values():
            first = column[0]
            rows = {_level(r): (r.count, r.weighted_share) for r in column if r.level is not None}
            if any(record.missing != 0 for record in table_records):
                rows[say("characteristics.missing")] = first.missing, first.weighted_missing
            everyone = _everyone(first)
            rows[say("characteristics.total")] = everyone, None if first.weighted_missing is None else 1.0
            for label, (count, weighted) in rows.items():
                text = _share(first, count, everyone, weighted)
                grid.put(((heading, label),), _column(first) if across else capitalise(unit), text)
        variables = view.names.labels(filter(None, [name, across]))
        caption = say("characteristics.frequencies", things=unit, variables=variables)
        id = "characteristics.column_percentages" if across else "characteristics.values"
        if view.info.survey:
            id = "survey.column_percentages" if across else "survey.values"
        observed = say("imputation_report.observed_only") if view.info.imputation else ""
        yield grid.table("frequencies", caption, [observed, say(id, variable=view.names.with_unit(across or ""))])
