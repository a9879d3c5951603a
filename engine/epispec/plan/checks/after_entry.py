"""Finds the persons whose exposure, covariates or eligibility depend on a record dated after entry.

Each such variable is derived a second time, from the records up to the start of follow-up. A person is affected if
the two values differ.
"""

from collections.abc import Iterator, Sequence

from sqlglot import exp

from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.row_selection import Cutoff
from epispec.plan.binding.scope import Scope
from epispec.plan.catalog import Catalog
from epispec.plan.expressions.to_sql import translate
from epispec.plan.person_time.follow_up import Spans
from epispec.plan.person_time.ticks import TickClock
from epispec.spec.dependencies import share_name
from epispec.spec.expressions.parser import Call, Expression, Name, names_in
from epispec.spec.model import Analysis, EligibilityStep, RelatedAggregate, Source, Variable
from epispec.spec.rules.after_entry import LookAhead, all_behind, look_aheads


@frozen
class BoundLookAhead:
    """A variable or step that can use a date after entry, with the persons for whom it does."""

    found: LookAhead
    dates: tuple[str, ...]
    """The dates by which the records were judged."""
    is_affected: exp.Column


def _look_aheads_in(analysis: Analysis, catalog: Catalog) -> list[LookAhead]:
    """What can use a date after entry, given the columns that the related tables have."""

    def is_column(taken: RelatedAggregate, name: str) -> bool:
        table = catalog.related.get(taken.table.source)
        return not table or bool(table.matches(name))

    return look_aheads(analysis, is_column)


def tables_without_date(analyses: Sequence[Analysis], catalog: Catalog) -> list[Source]:
    """The related tables whose date columns must be found from their values, since a variable names no `date`."""
    found = (item for analysis in analyses for item in _look_aheads_in(analysis, catalog))
    origins = (source.origin for item in found for source in item.sources)
    tables = {taken.table.source for taken in origins if isinstance(taken, RelatedAggregate) and not taken.date}
    return [source for source in catalog.related if source in tables]


def bind_look_aheads(
    scope: Scope, spans: Spans, steps: Sequence[tuple[EligibilityStep, exp.Column]]
) -> Iterator[BoundLookAhead]:
    """Binds each variable and step that can use a date after entry, unless its tables have no dates."""
    for found in _look_aheads_in(scope.analysis, scope.catalog):
        dates = {v.name.value: date for v in found.sources if (date := _date_of(v, scope.catalog, spans.timing.clock))}
        if not dates or not (found.step in dict(steps) or found.name in scope.values):
            continue
        known = Scope(scope.analysis, scope.catalog, scope.rows, scope.related)
        known.cutoffs = {name: Cutoff(date, spans.timing.clock, spans.start) for name, date in dates.items()}
        unchanged = (name for name in scope.values if not share_name(all_behind(scope.analysis, name), dates))
        known.values = {name: scope.values[name] for name in unchanged}
        # The second derivation is only compared with the first, so it must refuse no row.
        checks = [(rows, dict(rows.checks)) for rows in (scope.rows, *(t.rows for t in scope.related.values()))]
        if found.step:
            conditions = dict(steps)[found.step], translate(found.step.condition, known, "boolean").sql
            used, at_entry = (sql.call("coalesce", condition, False) for condition in conditions)
        else:
            variable = scope.analysis.variables[found.name]
            assert variable
            known.check_declaration(variable)
            used, at_entry = scope.values[found.name].sql, known.values[found.name].sql
        for rows, required in checks:
            rows.checks = required
        differs = sql.negated(exp.NullSafeEQ(this=used, expression=at_entry))
        names = tuple(dict.fromkeys(date.text for date in dates.values()))
        yield BoundLookAhead(found, names, scope.rows.define("after_entry", differs))


def _date_of(variable: Variable, catalog: Catalog, clock: TickClock) -> Expression | None:
    """A variable's `date`, or else its table's date column. Of several, it is the latest of those that it names."""
    taken = variable.origin
    assert isinstance(taken, RelatedAggregate)
    # A column of dates cannot be compared with an entry that is a number of years.
    if taken.date or clock.type != "date" or not (table := catalog.related.get(taken.table.source)):
        return taken.date
    key = [name.value for name in taken.table.key]
    dates = [name for name, kind in table.kinds.items() if kind == "date" and not share_name([name], key)]
    for part in filter(None, (taken.order_by, taken.value, taken.where)):
        if named := [name for name in dates if share_name([name], names_in(part.tree))]:
            dates = named
            break
    if len(dates) > 1:
        latest = Call("greatest", tuple(map(Name, sorted(dates))))
        return Expression(f"greatest({', '.join(sorted(dates))})", latest, variable.name.at)
    return Expression(dates[0], Name(dates[0]), variable.name.at) if dates else None
