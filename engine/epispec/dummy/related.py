"""Draws a person's rows in a related table."""

from collections.abc import Sequence
from dataclasses import replace

from epispec.dummy.column_specs import NameResolver
from epispec.dummy.evaluate import PERSON, Key, Row, RowFunction, compile_expression
from epispec.dummy.infer_columns import kind_of
from epispec.dummy.roles import recurrent_outcomes
from epispec.dummy.rows import RowMaker
from epispec.dummy.rules import Rule, must_be_true
from epispec.dummy.sampling import RISK, Draw, RandomSource, Setting
from epispec.frozen import frozen
from epispec.spec.expressions.parser import Call, Expression
from epispec.spec.model import Analysis, RelatedAggregate, RelatedTable, Source


@frozen
class _Use:
    """What one variable or set of episodes needs of the table."""

    names: NameResolver
    table: RelatedTable
    where: Expression | None
    share: float
    """Of the persons, those who get rows for it."""
    order: Expression | None = None
    rules: tuple[Rule, ...] = ()


def related_draws(
    analyses: Sequence[tuple[Analysis, NameResolver]], setting: Setting, rng: RandomSource
) -> dict[Key, Draw]:
    """For each related table, a function that draws a person's rows in it."""
    uses: dict[Source, dict[object, _Use]] = {}
    for analysis, names in analyses:
        for variable in analysis.variables.values():
            if variable and isinstance(related := variable.origin, RelatedAggregate):
                in_table = names.inside(variable).in_table(related.table)
                # Someone without a measurement leaves the analysis, but someone without a diagnosis stays.
                is_measured = related.value and kind_of(related.value.tree, in_table) != "date"
                use = _Use(in_table, related.table, related.where, 0.9 if is_measured else RISK, related.order_by)
                uses.setdefault(related.table.source, {}).setdefault(related, use)
        for outcome in recurrent_outcomes(analysis):
            in_table = names.in_table(outcome.table)
            is_dated = must_be_true(Call("is null", (outcome.date.tree,)), in_table).opposite()
            use = _Use(in_table, outcome.table, outcome.where, 0.6, rules=(is_dated,))
            uses.setdefault(outcome.table.source, {}).setdefault(outcome, use)
        for episodes in analysis.follow_up.episodes if analysis.follow_up else ():
            in_table, start, end = names.in_table(episodes.table), episodes.start, episodes.end
            rules: tuple[Rule, ...] = (must_be_true(Call(">=", (end.tree, start.tree)), in_table),) if end else ()
            rules += tuple(
                must_be_true(Call("is null", (part.tree,)), in_table).opposite()
                for part in (start, episodes.days, episodes.dose, episodes.intensity)
                if part
            )
            use = _Use(in_table, episodes.table, episodes.where, 0.6, rules=rules)
            uses.setdefault(episodes.table.source, {}).setdefault((episodes.where, start, end), use)
    return {source: _table_draw(list(table_uses.values()), setting, rng) for source, table_uses in uses.items()}


def _table_draw(uses: Sequence[_Use], setting: Setting, rng: RandomSource) -> Draw:
    names, where = uses[0].names, uses[0].table.source.where
    maker = RowMaker(names.table, setting, rng)
    required = [must_be_true(where.tree, replace(names, person=None))] if where else []
    required += (rule for use in uses for rule in use.rules)
    wanted = [[must_be_true(use.where.tree, use.names)] if use.where else [] for use in uses]
    orders: list[RowFunction] = [compile_expression(use.order.tree, use.names) for use in uses if use.order]

    def draw(person: Row) -> list[Row]:
        rows: list[Row] = []
        for use, rules in zip(uses, wanted, strict=True):
            for _ in range(rng.one_of((1, 1, 2, 3)) if rng.happens(use.share) else 0):
                row = maker.draw({PERSON: person}, required, rules if rng.happens(0.9) else ())
                # 'first' and 'last' refuse rows that tie.
                if row and all(order.of(row) not in (None, *map(order.of, rows)) for order in orders):
                    rows.append(row)
        return rows

    return draw
