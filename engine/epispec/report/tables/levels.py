"""The layouts that the field expects: a row for each level with its counts and effects, and the attack-rate table."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, compress

from epispec.core.measures import MEASURES
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.blocks import Table
from epispec.report.grouping import first_of_each, group_by, varying_columns
from epispec.report.tables.counts import count_decimals, count_figures
from epispec.report.tables.estimates import remarks_on, with_adjustment
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.view import View, place
from epispec.results.records import Count, Estimate

_MOST_COLUMNS = 3


def fits_a_level_table(view: View, record: Estimate) -> bool:
    """Whether an estimate simply compares one row of counts with a reference row."""
    plain = not record.term and record.time is None and view.scope(record) != "each" and not view.names.within(record)
    plain &= not ((model := view.names.model(record)) and (model.joint or model.per))
    return plain and MEASURES[record.measure].compares and bool(record.reference) and place(record) in view.count_at


def level_tables(view: View) -> Iterator[Table]:
    """Tables with a row for each exposure level, or attack-rate tables, each with only a few columns of estimates."""
    records = [record for record in view.estimates if fits_a_level_table(view, record)]
    measures, parts = list(view.scales), list[list[Estimate]]()
    for of_measure in group_by(sorted(records, key=lambda e: measures.index(e.measure)), lambda e: e.measure).values():
        columns = list(group_by(of_measure, _kind).values())
        room = _MOST_COLUMNS - 1 if view.names.subgroup(of_measure[0]) else _MOST_COLUMNS
        if parts and len(set(map(_kind, parts[-1]))) + len(columns) <= room:
            parts[-1] += of_measure
            continue
        # One measure may take a column more than usual, and is otherwise spread evenly.
        tables = math.ceil(len(columns) / (_MOST_COLUMNS + 1))
        size = math.ceil(len(columns) / tables)
        parts += (list(chain(*columns[start : start + size])) for start in range(0, len(columns), size))
    layout = _attack_rates if is_an_outbreak(view) else _by_level
    yield from (layout(view, part) for part in parts)


def is_an_outbreak(view: View) -> bool:
    """Whether the analysis has the attack-rate table."""
    return view.is_outbreak


def _kind(record: Estimate) -> tuple[object, ...]:
    return record.measure, record.name, record.interval


def _headings(view: View, records: Sequence[Estimate]) -> dict[tuple[object, ...], str]:
    """The header for each kind of estimate, which names only what differs between the table's columns."""
    kinds, headers = first_of_each(records, _kind), {}
    several_methods, several_measures = (len({getattr(e, key) for e in kinds}) > 1 for key in ("name", "measure"))
    for record in kinds:
        measure, method = view.scales[record.measure].title, view.methods[record.name].label
        twins = sum((e.measure, e.name) == (record.measure, record.name) for e in view.leading_kinds) > 1
        words = f"{measure}, {method}" if several_measures else method
        title = capitalise(words if several_methods else measure)
        interval = quantities.interval_name(record.interval) * twins
        headers[_kind(record)] = quantities.with_interval(view, title, interval)
    return headers


def _caption(view: View, records: Sequence[Estimate], subject: str) -> str:
    measures = join_words(dict.fromkeys(view.scales[e.measure].measure.label for e in records))
    one_measure, one_method = (len({getattr(e, key) for e in records}) == 1 for key in ("measure", "name"))
    first = records[0]
    unit = view.scales[first.measure].unit if one_measure and not one_method else ""
    caption = f"{capitalise(measures)}{bracketed(unit)} for {subject}"
    return with_adjustment(caption, view, records, name_method=one_method and view.scope(first) == "pooled")


def _by_level(view: View, records: Sequence[Estimate]) -> Table:
    names, grid, headings = view.names, Grid(), _headings(view, records)
    counts = group_by(view.totals or view.counts, lambda count: place(count)[:3])
    decimals = count_decimals(view.totals or view.counts)
    for whom, estimates in group_by(records, lambda record: place(record)[:3]).items():
        reference, by_level = estimates[0].reference, group_by(estimates, lambda record: record.level)
        for count in sorted(counts[whom], key=lambda count: count.level != reference):
            stubs = (*names.subgroup(count), (names.level_heading, count.level or ""))
            for column, text in count_figures(view, count, decimals).items():
                grid.put(stubs, column, text)
            for record in by_level[count.level]:
                grid.put(stubs, headings[_kind(record)], quantities.cell(view, record), record.notes)
            for record in first_of_each(estimates, _kind) if count.level == reference else ():
                grid.put(stubs, headings[_kind(record)], "Reference")
    remarks = [*_between_subgroups(view, records), *remarks_on(view, records)]
    return grid.table("estimates", _caption(view, records, names.subject() + names.in_subgroups), remarks)


def _between_subgroups(view: View, records: Sequence[Estimate]) -> Iterator[str]:
    shown = {(record.name, record.measure) for record in records}
    tests = [test for test in view.tests if test.test == "subgroups" and (test.name, test.measure) in shown]
    if not 0 < len(tests) <= 2 * _MOST_COLUMNS:
        return
    names, descriptions = view.names, []
    for test in tests:
        comparison = names.label(test.outcome), names.label(test.exposure or ""), test.level or ""
        descriptions.append((*comparison, MEASURES[test.measure or ""].label, view.methods[test.name].label))
    asides = (bracketed(*compress(words, varying_columns(descriptions))) for words in descriptions)
    p_values = join_words(numbers.p_phrase(test.p_value) + aside for test, aside in zip(tests, asides, strict=True))
    yield f"For homogeneity across {names.labels(view.info.by)}, if its levels hold different persons, {p_values}."


def _attack_rates(view: View, records: Sequence[Estimate]) -> Table:
    names, grid, headings = view.names, Grid(), _headings(view, records)
    rows = group_by(records, lambda record: place(record)[:3]).values()
    kinds = first_of_each(records, _kind)
    main = max(kinds, key=lambda e: (e.measure == records[0].measure, view.scope(e) == "pooled"))

    def strength(estimates: Sequence[Estimate]) -> float:
        return next((e.estimate for e in estimates if _kind(e) == _kind(main) and e.estimate is not None), -math.inf)

    contrasts = dict.fromkeys(names.comparison(record) for record in records)
    for estimates in sorted(rows, key=strength, reverse=True):
        first = estimates[0]
        stubs: Stubs = names.subgroup(first) + (("Comparison", names.comparison(first)),) * (len(contrasts) > 1)
        exposed, others = (view.count_at[*place(first)[:3], level] for level in (first.level, first.reference))
        for column, (part, whole) in _shares(view, exposed, others).items():
            grid.put(stubs, column, f"{part:,}/{whole:,}" + (f" ({numbers.percent(part, whole)})" if whole else ""))
        for record in estimates:
            grid.put(stubs, headings[_kind(record)], quantities.cell(view, record), record.notes)
    subject = names.subject() + names.in_subgroups + bracketed(*contrasts if len(contrasts) == 1 else ())
    remarks = [f"In falling order of the {MEASURES[main.measure].label}.", *remarks_on(view, records)]
    return grid.table("estimates", _caption(view, records, subject), remarks)


def _shares(view: View, exposed: Count, others: Count) -> dict[str, tuple[int, int]]:
    (a, first), (b, second) = ((count.events or 0, count.persons or 0) for count in (exposed, others))
    if view.design == "case_control":
        return {"Cases exposed": (a, a + b), "Controls exposed": (first - a, first - a + second - b)}
    what = "Prevalence" if view.design == "cross_sectional" else "Attack rate"
    return {f"{what}, exposed": (a, first), f"{what}, unexposed": (b, second)}
