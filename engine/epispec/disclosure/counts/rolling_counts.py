"""Ties the counts of rolling periods to those of their single years, which are protected although never shown.

Two neighbouring periods differ by one year at each end, so a reader can work back from the periods to the years.
"""

from collections.abc import Mapping
from dataclasses import replace

from epispec.core.time.year_groups import years_in
from epispec.disclosure.counts.comparison_tables import ComparisonTables, labels_of
from epispec.disclosure.counts.linked_tables import CountCell, Counted, Label, TableAxis
from epispec.estimation.counts import counts
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.frozen import frozen
from epispec.spec.rules.grouped_years import rolling_variable


@frozen
class CountEntry:
    """Enters the counts of one comparison in the linked tables."""

    tables: ComparisonTables
    years: TableAxis | None
    """The axis of single years behind its rolling periods, if it has any."""

    @classmethod
    def of(cls, tables: ComparisonTables) -> "CountEntry":
        """Enters the tables by single year, if the comparison has rolling periods."""
        if not (rolling := rolling_variable(tables.comparison.analysis)):
            return cls(tables, None)
        by_year = replace(SubgroupTables.of(tables.data), rolling=None)
        totals = [(count, count.events) for count in counts(by_year, summed=True)]
        cells = [(count, None if tables.hides_strata else count.events) for count in counts(by_year, summed=False)]
        for count, events in (*cells, *totals):
            for amount, value in ((tables.events, events), (tables.persons, count.persons)):
                if value is not None:
                    tables.linked.enter(amount, tables.where(labels_of(count)), value)
        return cls(tables, tables.axes[rolling[0]])

    def enter(self, amount: Counted, where: Mapping[TableAxis, Label], value: int) -> CountCell:
        """Enters a count. That of a rolling period is a sum of its own, since no table has overlapping cells."""
        linked, axis = self.tables.linked, self.years
        if axis is None or axis not in where:
            return linked.enter(amount, where, value)
        parts = tuple(linked.cell(amount, {**where, axis: str(year)}) for year in years_in(where[axis] or ""))
        period = linked.enter(linked.named(parts), {}, value)
        linked.add_up(period, [(part, 1) for part in parts])
        self.tables.proxies[period] = parts
        return period
