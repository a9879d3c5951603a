"""The table of the subjects' characteristics, and tables of frequencies."""

from collections.abc import Iterator, Sequence
from statistics import median_high

from epispec.core.method.question_answer import Note
from epispec.core.text.wording import capitalise
from epispec.report.blocks import Table
from epispec.report.grouping import first_of_each, group_by
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers
from epispec.report.text.names import apart_from
from epispec.report.view import View
from epispec.results.records import Descriptive

SUMMARIES = {"mean": "Mean (SD)", "median": "Median (quartiles)"}
_DIFFERENCE = "A standardised difference is that of the means or proportions from ‘{}’, in standard deviations."
_RESERVED = ("All", "Missing")
_NO_VALUE = Note("undefined", "Too few have a value, or it does not vary.")


def _share(count: int | None, whole: int | None) -> str:
    return (
        f"{count:,} ({numbers.percent(count, whole)})" if whole and count is not None else numbers.format_count(count)
    )


def _everyone(record: Descriptive) -> int | None:
    return numbers.sum_of((record.known, record.missing))


def _column(record: Descriptive) -> str:
    if record.of_all:
        return "All"
    return "Missing" if record.column is None else apart_from(record.column, *_RESERVED)


def _level(record: Descriptive) -> str:
    return apart_from(record.level or "", *_RESERVED)


def characteristics_tables(view: View) -> Iterator[Table]:
    """The table of characteristics ("Table 1"). Several columns of standardised differences get a second table."""
    records, grid = [record for record in view.descriptives if record.table == "characteristics"], Grid()
    if not records:
        return
    several = len({record.column for record in records if record.reference}) > 1
    headings = {column: _heading(of_column) for column, of_column in group_by(records, _column).items()}
    differences = []
    for name, of_variable in group_by(records, lambda record: record.variable).items():
        heading, decimals = view.names.heading(name), _decimals(of_variable)
        for record in of_variable:
            level = _level(record) or SUMMARIES.get(record.summary or "", "Known")
            stubs = (("Characteristic", heading), ("Level or summary", level))
            text = _figures(record, decimals)
            grid.put(stubs, headings[_column(record)], text, [_NO_VALUE] * (numbers.DASH in text))
            if record.reference:
                differences.append((stubs, record))
        for record in first_of_each(of_variable, _column) if any(record.missing != 0 for record in of_variable) else ():
            stubs = (("Characteristic", heading), ("Level or summary", "Missing"))
            grid.put(stubs, headings[_column(record)], _share(record.missing, _everyone(record)))
    first, apart = records[0], Grid() if several else grid
    for stubs, record in differences:
        text = numbers.DASH if record.difference is None else numbers.figure(round(record.difference, 2) + 0.0, 2)
        text = numbers.suppressed() if "difference" in record.withheld else text
        column = _column(record) if several else "Standardised difference"
        apart.put(stubs, column, text, [_NO_VALUE] * (text == numbers.DASH))
    remark = "Counts have their percentage of those with a value, and missing values theirs of all."
    meaning = _DIFFERENCE.format(differences[0][1].reference) if differences else ""
    by_status = first.across and first.across not in view.info.exposures
    across = " by case status" if by_status else f" by {view.names.label(first.across)}" if first.across else ""
    remark = remark if several else f"{remark} {meaning}".strip()
    yield grid.table("characteristics", f"Characteristics of those analysed{across}", [remark])
    if several:
        caption = f"Standardised differences in those characteristics{across}"
        yield apart.table("standardized_differences", caption, [meaning])


def _heading(column: Sequence[Descriptive]) -> str:
    """A column's header with its size, taken from the most complete variable because counts may be rounded."""
    sized = [record for record in column if _everyone(record) is not None]
    best = min(sized, key=lambda record: record.missing or 0, default=None)
    return _column(column[0]) + (f" (n = {_everyone(best):,})" if best else "")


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
        return _share(record.known if record.level is None else record.count, record.known)
    if "mean" in record.withheld:
        return numbers.suppressed()
    if record.mean is None:
        return numbers.DASH
    quartiles = record.median, record.lower_quartile, record.upper_quartile
    wanted = (record.mean, record.sd) if record.summary == "mean" else quartiles
    centre, *spread = (numbers.DASH if value is None else numbers.figure(value, decimals) for value in wanted)
    return f"{centre} ({' to '.join(spread)})"


def frequency_tables(view: View) -> Iterator[Table]:
    """A one-way or two-way table of frequencies for each one that the spec asks for."""
    records = (record for record in view.descriptives if record.table == "frequencies")
    for (name, across), table_records in group_by(records, lambda record: (record.variable, record.across)).items():
        grid, heading, unit = Grid(), view.names.heading(name), capitalise(view.names.counted_unit)
        for column in group_by(table_records, _column).values():
            first = column[0]
            rows = {_level(record): record.count for record in column if record.level is not None}
            rows |= {"Missing": first.missing} if any(record.missing != 0 for record in table_records) else {}
            everyone = _everyone(first)
            for label, count in (rows | {"All": everyone}).items():
                grid.put(((heading, label),), _column(first) if across else f"{unit}s", _share(count, everyone))
        caption = f"{unit}s by {view.names.label(name)}" + (f" and {view.names.label(across)}" if across else "")
        remark = "The columns are the levels of {}, and percentages are of each column."
        yield grid.table("frequencies", caption, [remark.format(view.names.with_unit(across))] if across else [])
