"""The layouts that the field expects: a row for each level with its counts and effects, and the attack-rate table."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, compress

from epispec.core.measures import MEASURES
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, join_words
from epispec.report.blocks import Table
from epispec.report.grouping import first_of_each, group_by, varying_columns
from epispec.report.tables.counts import count_decimals, count_figures
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.tables.smrs import LevelSmrs
from epispec.report.text import numbers, quantities
from epispec.report.text.compound import compound
from epispec.report.text.imputation import counts_note
from epispec.report.text.recurrent import shared_persons_note
from epispec.report.view import View, place
from epispec.results.records import Count, Estimate, TestResult

_MOST_COLUMNS = 3
_READ_TOGETHER = {"hazard_ratio", "subdistribution_hazard_ratio"}
"""These two stand side by side, although with their crude estimates they take a column more than usual."""


def fits_a_level_table(view: View, record: Estimate) -> bool:
    """Whether an estimate simply compares one row of counts with a reference row."""
    plain = not record.term and record.time is None and view.scope(record) != "each" and not view.names.within(record)
    plain &= not ((model := view.names.model(record)) and (model.joint or model.per))
    plain &= not MEASURES[record.measure].is_at_ages
    is_counted = place(record) in view.count_at or record.is_of_whole_exposure
    return plain and MEASURES[record.measure].compares and bool(record.reference) and is_counted


def level_tables(view: View) -> Iterator[Table]:
    """Tables with a row for each exposure level, or attack-rate tables, each with only a few columns of estimates."""
    for number, part in enumerate(_parts(view)):
        yield (
            _attack_rates(view, part, [] if number else tests_shown(view))
            if view.is_outbreak
            else _by_level(view, part)
        )


def tests_shown(view: View) -> list[TestResult]:
    """The tests whose P-values stand in the attack-rate table: those of association by its main method."""
    if not view.is_outbreak or not (parts := _parts(view)):
        return []
    main, rows = _main(view, parts[0]), {place(record)[:3] for record in parts[0]}
    tests = [
        test
        for test in view.tests
        if (test.name, test.test) == (main.name, "association")
        and test.measure in (None, main.measure)
        and place(test)[:3] in rows
    ]
    return first_of_each(tests, lambda test: (place(test)[:3], test.kind))


def _main(view: View, records: Sequence[Estimate]) -> Estimate:
    """An estimate of the first measure, adjusted if there is one."""
    return max(records, key=lambda e: (e.measure == records[0].measure, view.scope(e) == "pooled"))


def _parts(view: View) -> list[list[Estimate]]:
    """Divides the estimates between tables."""
    records = [record for record in view.estimates if fits_a_level_table(view, record)]
    measures, parts = list(view.scales), list[list[Estimate]]()
    for of_measure in group_by(
        sorted(records, key=lambda e: (measures.index(e.measure), view.is_adjusted(e))), lambda e: e.measure
    ).values():
        columns = list(group_by(of_measure, _kind).values())
        room = _MOST_COLUMNS - 1 if len(set(map(view.names.subgroup, of_measure))) > 1 else _MOST_COLUMNS
        if parts and {record.measure for record in (*parts[-1], *of_measure)} == _READ_TOGETHER:
            room = _MOST_COLUMNS + 1
        if parts and len(set(map(_kind, parts[-1]))) + len(columns) <= room:
            parts[-1] += of_measure
            continue
        # One measure may take a column more than usual, and is otherwise spread evenly.
        tables = math.ceil(len(columns) / (_MOST_COLUMNS + 1))
        size = math.ceil(len(columns) / tables)
        parts += (list(chain(*columns[start : start + size])) for start in range(0, len(columns), size))
    return parts


def _kind(record: Estimate) -> tuple[object, ...]:
    return record.measure, record.name, record.interval


def _headings(view: View, records: Sequence[Estimate]) -> dict[tuple[object, ...], str]:
    """The header for each kind of estimate. It names the interval where a method gave several."""
    headers = {}
    for record in first_of_each(records, _kind):
        twins = sum((e.measure, e.name) == (record.measure, record.name) for e in view.leading_kinds) > 1
        headers[_kind(record)] = quantities.estimate_heading(
            view, record, quantities.interval_name(record.interval) * twins
        )
    return headers


def _by_level(view: View, records: Sequence[Estimate]) -> Table:
    names, grid, headings = view.names, Grid(), _headings(view, records)
    counts = group_by(view.totals or view.counts, lambda count: place(count)[:3])
    decimals, smrs = count_decimals(view.totals or view.counts), LevelSmrs(view, records)
    for whom, estimates in group_by(records, lambda record: place(record)[:3]).items():
        reference, by_level = estimates[0].reference, group_by(estimates, lambda record: record.level)
        for count in sorted(counts[whom], key=lambda count: count.level != reference):
            stubs = (*names.subgroup(count), (names.level_heading, count.level or ""))
            for column, text in count_figures(view, count, decimals).items():
                grid.put(stubs, column, text)
            smrs.put(grid, stubs, count)
            for record in by_level[count.level]:
                grid.put(stubs, headings[_kind(record)], quantities.cell(view, record), record.notes)
            for record in first_of_each(estimates, _kind) if count.level == reference else ():
                grid.put(stubs, headings[_kind(record)], say("tables.reference"))
        for record in by_level[None]:
            stubs = (*names.subgroup(record), (names.level_heading, say("tables.whole_exposure")))
            grid.put(stubs, headings[_kind(record)], quantities.cell(view, record), record.notes)
    remarks = [*smrs.footnotes(), *quantities.footnotes(view, records), *_between_subgroups(view, records)]
    is_matched = any((model := names.model(record)) and model.matches for record in records)
    remarks += [say("balance.counts_before_matching")] * is_matched
    return grid.table(
        "estimates",
        quantities.caption(view, records, names.with_subgroups()),
        [*remarks, counts_note(view), shared_persons_note(view)],
    )


def _between_subgroups(view: View, records: Sequence[Estimate]) -> Iterator[str]:
    shown = {(record.name, record.measure) for record in records}
    tests = [test for test in view.tests if test.test == "subgroups" and (test.name, test.measure) in shown]
    if not 0 < len(tests) <= 2 * _MOST_COLUMNS:
        return
    names, descriptions = view.names, []
    for test in tests:
        comparison = names.label(test.outcome), names.label(test.exposure or ""), test.level or ""
        descriptions.append((*comparison, view.label(test.measure or ""), view.method_name(test.name)))
    asides = (bracketed(*compress(words, varying_columns(descriptions))) for words in descriptions)
    p_values = join_words(numbers.p_phrase(test.p_value) + aside for test, aside in zip(tests, asides, strict=True))
    yield say("tables.homogeneity", variables=names.labels(view.info.by), p_values=p_values)


def _attack_rates(view: View, records: Sequence[Estimate], tests: Sequence[TestResult]) -> Table:
    names, grid, headings = view.names, Grid(), _headings(view, records)
    rows = group_by(records, lambda record: place(record)[:3]).values()
    main, tests_at = _main(view, records), group_by(tests, lambda test: place(test)[:3])
    test_names = list(dict.fromkeys(quantities.name_of_test(view, test) for test in tests))

    def strength(estimates: Sequence[Estimate]) -> float:
        ranked = (e for e in estimates if _kind(e) == _kind(main) and (e.group or not view.info.by))
        return next((e.estimate for e in ranked if e.estimate is not None), -math.inf)

    contrasts = dict.fromkeys(names.comparison(record) for record in records)
    for estimates in sorted(rows, key=strength, reverse=True):
        first = estimates[0]
        stubs: Stubs = names.subgroup(first) + ((say("names.comparison_heading"), names.comparison(first)),) * (
            len(contrasts) > 1
        )
        exposed, others = (view.count_at[*place(first)[:3], level] for level in (first.level, first.reference))
        for column, (part, whole) in _shares(view, exposed, others).items():
            grid.put(stubs, column, _fraction(part, whole))
        for record in estimates:
            grid.put(stubs, headings[_kind(record)], quantities.cell(view, record), record.notes)
        for test in tests_at[place(first)[:3]]:
            id = "tables.p_value_from" if len(test_names) > 1 else "tables.p_value"
            grid.put(stubs, say(id, test=quantities.name_of_test(view, test)), numbers.p_of(test), test.notes)
    reading = [say("tables.descending", measure=view.label(main.measure))]
    reading += [say("tables.p_values_from", tests=join_words(test_names))] if tests else []
    remarks = [" ".join(reading), *quantities.footnotes(view, records), counts_note(view), shared_persons_note(view)]
    subject = names.subject(view.info.by) + bracketed(*contrasts if len(contrasts) == 1 else ())
    return grid.table("estimates", quantities.caption(view, records, subject), remarks)


def _fraction(part: int, whole: int) -> str:
    above, below, share = f"{part:,}", f"{whole:,}", numbers.percent(part, whole) if whole else ""
    return compound(f"{above}/{below}{bracketed(share)}", value=above, denominator=below, percent=share)


def _shares(view: View, exposed: Count, others: Count) -> dict[str, tuple[int, int]]:
    (a, first), (b, second) = ((count.events or 0, count.persons or 0) for count in (exposed, others))
    if view.design == "case_control":
        return {
            say("tables.cases_exposed"): (a, a + b),
            say("tables.controls_exposed"): (first - a, first - a + second - b),
        }
    measure = view.label("prevalence" if view.design == "cross_sectional" else "risk")
    ids = ("tables.exposed_ill", "tables.unexposed_ill")
    if view.design != "cohort":
        ids = ("tables.exposed_cases", "tables.unexposed_cases")
    return {say(ids[0], measure=measure): (a, first), say(ids[1], measure=measure): (b, second)}
