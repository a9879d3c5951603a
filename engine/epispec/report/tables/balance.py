"""The characteristics before and after weighting or matching, and the table of weights and sample sizes."""

from collections.abc import Iterator, Sequence

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.balance import WEIGHT_QUANTILES
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise
from epispec.report.balance_view import AFTER, BEFORE, STAGES, BalanceView, Row, figure_of, main_balances
from epispec.report.blocks import Table
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers
from epispec.report.text.compound import with_aside, with_quartiles
from epispec.report.view import View
from epispec.results.records import Estimate


def balance_tables(view: View) -> Iterator[Table]:
    """The covariates at each level of the exposure, with their standardised differences, at both stages."""
    return filter(None, map(_balance_table, main_balances(view)))


def _balance_table(balance: BalanceView) -> Table | None:
    grid, (reference, *others), rows = Grid(), balance.levels, balance.rows
    has_levels = any(row.level for row in rows)
    for row in rows:
        variable = (say("characteristics.characteristic"), _variable(balance, row))
        stubs = (variable, (say("characteristics.level"), row.level)) if has_levels else (variable,)
        for ending in STAGES:
            for level in balance.levels:
                grid.put(stubs, _heading(balance, ending, level), *_summary(balance, row, ending, level))
            for level, record in zip(others, balance.differences(ending, [row]), strict=True):
                id = "balance.difference_of_level" if others[1:] else "balance.difference"
                grid.put(stubs, say(id, level=level, stage=balance.stage(ending)), figure_of(record, 2), record.notes)
    has_proportions = any(row.is_proportion for row in rows)
    remarks: list[str] = [say("balance.rounded")] * (has_proportions and balance.view.is_rounded)
    remarks += _averaged(balance)
    caption = say(f"balance.caption_{balance.how}", exposure=balance.exposure) + balance.which
    meaning = say("balance.meaning", reference=reference)
    return grid.table("balance", caption, [joined([*remarks, meaning])]) if grid else None


def _averaged(balance: BalanceView) -> list[str]:
    return [say("imputation_report.averaged")] if balance.view.info.imputation else []


def _variable(balance: BalanceView, row: Row) -> str:
    label, unit = balance.view.names.label(row.variable), balance.view.names.unit(row.variable)
    label = say("characteristics.with_unit", variable=label, unit=unit) if unit else capitalise(label)
    return label if row.is_proportion else say("characteristics.summary_mean", variable=label)


def _heading(balance: BalanceView, ending: str, level: str) -> str:
    size = balance.at.get(("persons" if ending == BEFORE else "matched", level))
    if size and size.estimate is not None:
        return say("balance.column_with_count", level=level, stage=balance.stage(ending), number=round(size.estimate))
    return say("balance.column", level=level, stage=balance.stage(ending))


def _summary(balance: BalanceView, row: Row, ending: str, level: str) -> tuple[str, Sequence[Note]]:
    centre = balance.at[f"{'proportion' if row.is_proportion else 'mean'}{ending}:{row.name}", level]
    if centre.estimate is None:
        return figure_of(centre, 0), centre.notes
    if row.is_proportion:
        return numbers.percent(centre.estimate, 1), ()
    spreads = (balance.at[f"sd{BEFORE}:{row.name}", each].estimate for each in balance.levels)
    decimals = numbers.decimals_for(min(filter(None, spreads), default=1.0), 2)
    spread = balance.at[f"sd{ending}:{row.name}", level]
    mean, sd = (numbers.as_measurement(figure_of(record, decimals)) for record in (centre, spread))
    return with_aside(mean, sd, "sd"), ()


def sizes_table(balances: Sequence[BalanceView]) -> Table | None:
    """For each score and level: the persons, the weights, the effective sample size and the largest difference."""
    if not balances:
        return None
    grid, names = Grid(), balances[0].view.names
    exposures = list(dict.fromkeys(balance.first.exposure or "" for balance in balances))
    has_methods, has_groups = len({x.method for x in balances}) > 1, any(x.first.group for x in balances)
    has_matches = any(balance.model.matches for balance in balances)
    has_weights = any(("weight:median", balance.levels[0]) in balance.at for balance in balances)
    for balance in balances:
        group = [say("balance.of_level", variable=names.label(n), level=x) for n, x in balance.first.group.items()]
        stubs = [(say("balance.method_heading"), capitalise(balance.method))] * has_methods
        stubs += [(say("balance.subgroup_heading"), joined(group, "; ") or say("balance.everyone"))] * has_groups
        for level in balance.levels:
            named = say("balance.of_level", variable=balance.exposure, level=level) if exposures[1:] else level
            row = (*stubs, (names.level_heading, named))
            grid.put(row, say("balance.persons"), balance.whole("persons", level))
            if has_matches:
                grid.put(row, say("balance.matched"), balance.whole("matched", level))
            if has_weights:
                median, extremes = _weights([balance.at.get((f"weight:{name}", level)) for name in WEIGHT_QUANTILES])
                grid.put(row, say("balance.median_weight"), median)
                grid.put(row, say("balance.weight_range"), extremes)
            size = balance.at["effective_sample_size", level]
            grid.put(row, say("balance.effective_sample_size"), figure_of(size, 0), size.notes)
            grid.put(row, say("balance.largest_difference"), _largest(balance, level))
    id = "balance.sizes_with_weights_caption" if has_weights else "balance.sizes_caption"
    remarks = [say("balance.sizes_meaning"), *[say("balance.iqr_meaning")] * has_weights, *_averaged(balances[0])]
    return grid.table("effective_sample_sizes", say(id, exposure=names.labels(exposures)), [joined(remarks)])


def _weights(quantiles: Sequence[Estimate | None]) -> tuple[str, str]:
    if not all(quantiles):
        return "", ""
    least, lower, median, upper, most = (figure_of(record, 2) for record in quantiles if record)
    return with_quartiles(median, numbers.span(lower, upper)), numbers.span(least, most)


def _largest(balance: BalanceView, level: str) -> str:
    records = [record for record in balance.differences(AFTER, balance.rows) if record.level == level]
    if any(is_withheld(record.notes) for record in records):
        return numbers.suppressed()
    if any(record.estimate is None for record in records):
        return numbers.DASH
    return largest_text(balance, max(abs(record.estimate or 0) for record in records)) if records else ""


def largest_text(balance: BalanceView, value: float) -> str:
    """A largest difference to two decimals, or to as many as it takes to show that it exceeds the requirement."""
    limit = balance.model.max_smd
    exceeding = (decimals for decimals in range(2, 7) if not limit or value <= limit or round(value, decimals) > limit)
    return numbers.figure(value, next(exceeding, 2))
