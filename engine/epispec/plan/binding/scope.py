"""Resolves the names in one analysis to typed SQL: its declared variables, and the columns of its source."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from epispec.core.errors import SpecError, spec_error
from epispec.core.text.literals import other_spellings
from epispec.plan import sql
from epispec.plan.binding.related import BoundTable
from epispec.plan.binding.related_aggregates import bind_aggregate
from epispec.plan.binding.row_columns import RowColumns, Value
from epispec.plan.binding.row_selection import Cutoff
from epispec.plan.binding.source_columns import SourceColumns, variables_with_na
from epispec.plan.binding.sources import bind_related
from epispec.plan.catalog import Catalog
from epispec.plan.checks.placeholder_guard import PlaceholderGuard
from epispec.plan.expressions import period_starts, recoding
from epispec.plan.expressions.casts import convert
from epispec.plan.expressions.names import DATE_USES, Use, read_as
from epispec.plan.expressions.time_of_day import minutes_of
from epispec.plan.expressions.to_sql import translate
from epispec.spec.dependencies import find_variable, share_name
from epispec.spec.expressions.parser import Expression
from epispec.spec.model import Analysis, Bands, Calendar, Groups, RelatedAggregate, RelatedTable, SpecText, Variable
from epispec.spec.rules.after_entry import all_behind
from epispec.spec.rules.follow_up_conflicts import window_without_entry
from epispec.spec.rules.period_filters import calendar_of, calendars_behind

MOST_CHAIN = 25
_READ_AS: dict[str, str] = {Use.CODE: "number", Use.WITH_NA: "text", Use.PRESENCE: "text"}
"""The type in which each use, other than those of dates, reads an undeclared column."""


class Scope:
    """The names that one analysis can use. Resolving one adds its columns and checks to `rows`."""

    def __init__(
        self, analysis: Analysis, catalog: Catalog, rows: RowColumns, related: dict[RelatedTable, BoundTable]
    ) -> None:
        """`related` gathers the tables that any analysis of the source draws on."""
        self.analysis, self.catalog, self.rows, self.related = analysis, catalog, rows, related
        self.columns, self.placeholders = SourceColumns(analysis, catalog, rows), PlaceholderGuard(self)
        self.is_table = self.in_follow_up = False
        self.used: dict[str, Variable] = {}
        self.values: dict[str, Value] = {}
        self.readings: dict[str, dict[str, Value]] = {}
        """The value that each name, in lower case, has had for each type or `Use`."""
        self.deriving: list[str] = []
        """The variables whose definitions are being read, the innermost last."""
        self.cutoffs: dict[str, Cutoff] = {}
        """The variables that are to be derived only from what was known at entry."""
        self._failed: set[str] = set()
        self._first_days: dict[str, sql.Sql] = {}
        """For each calendar variable that is made from columns, the first day of its period."""
        self._with_na = variables_with_na(analysis)

    def for_table(self, table: RelatedTable, rows: RowColumns) -> "Scope":
        """The scope of a related table, which has only its columns."""
        catalog = self.catalog.related.get(table.source, Catalog(table.source.name))
        scope = Scope(replace(self.analysis, source=table.source, variables={}), catalog, rows, {})
        scope.is_table = True
        return scope

    def declaration(self, name: SpecText) -> Variable | None:
        """The variable that the spec or the file declares. Inside its own definition, a name means the column."""
        key, variables = name.value, self.analysis.variables
        if key not in variables:
            key = next((known for known in variables if self._stands_for(known, name.value)), key)
        if self.deriving[-1:] == [key]:
            return None
        if key not in variables:
            return self.columns.with_file_labels(Variable(name, name))
        if (variable := variables[key]) is None:
            raise SpecError
        if not variable.time_varying:
            return self.columns.with_file_labels(variable) or variable
        if self.in_follow_up:
            return None
        message = f"'{key}' changes during follow-up, so it has no single value for a person"
        remedy = (
            "Use it as the exposure, in 'strata' or 'by', or as a covariate. To restrict follow-up on a "
            "timescale, use 'within'.\n"
            "To use a column of the same name, declare a variable with another name and give it that 'column'."
        )
        raise spec_error(message, name.at, remedy, "time_varying_variable")

    def _stands_for(self, variable: str, name: str) -> bool:
        """Whether a name means a variable. Headers match in any letter case, so `AGE` has the declaration of `age`."""
        columns = self.catalog.columns or ()
        return variable.casefold() == name.casefold() and not (name in columns and variable in columns)

    @contextmanager
    def defining_follow_up(self) -> Iterator[None]:
        """A context in which the name of a timescale means the column, as inside a variable's own definition."""
        before, self.in_follow_up = self.in_follow_up, True
        try:
            yield
        finally:
            self.in_follow_up = before

    def header(self, name: SpecText) -> SpecText:
        """The column that a variable is declared on, or else the name itself."""
        variable = self.declaration(name)
        return variable.origin if variable and isinstance(variable.origin, SpecText) else name

    def declared_type(self, name: SpecText) -> str | None:
        """The type that the spec or the file declares, if any."""
        variable = self.declaration(name)
        if variable and (variable.type or not isinstance(variable.origin, SpecText)):
            return self._declared(variable).type
        return "category" if self.columns.is_stacking_variable(self.header(name)) else None

    def known(self) -> list[str]:
        """All the names, for suggestions."""
        return [*(self.catalog.columns or ()), *self.analysis.variables]

    def is_known(self, name: SpecText) -> bool:
        """Whether a name is a variable or a column."""
        is_stacked = self.columns.is_stacking_variable(name) or self.columns.stacked(name)
        return bool(self.declaration(name) or is_stacked or self.catalog.matches(name.value))

    def looks_like(self, name: SpecText) -> str | None:
        """The type that a column's values suggest."""
        return self.catalog.kind(self.columns.originals(self.header(name))[0].value)

    def value(self, name: SpecText, undeclared_as: str) -> Value:
        """The value of a name, checked for placeholders. `undeclared_as` is a type or a `Use`."""
        kind = "date" if undeclared_as in DATE_USES else _READ_AS.get(undeclared_as, undeclared_as)
        if kind == "date" and (start := self._first_day(name)):
            return Value(start, "date")
        keeps_na = undeclared_as == Use.WITH_NA or (kind == "text" and share_name([name.value], self._with_na))
        value = self._value(name, kind, keeps_na=keeps_na)
        self.placeholders.watch(name, value, undeclared_as)
        if self.deriving[-1:] != [name.value] and not (self.in_follow_up and self.analysis.is_time_varying(name.value)):
            self.readings.setdefault(name.value.casefold(), {})[undeclared_as] = value
        return value

    def _first_day(self, name: SpecText) -> sql.Sql | None:
        """The date that stands for a name whose values are periods. None for any other name."""
        variable = self.declaration(name)
        if variable and isinstance(variable.origin, Calendar) and variable.origin.columns:
            self._value(name, "text", keeps_na=False)
            return self._first_days[variable.name.value]
        return period_starts.from_labels(name, self)

    def _value(self, name: SpecText, undeclared_as: str, *, keeps_na: bool) -> Value:
        variable, header = self.declaration(name), self.header(name)
        if variable:
            self.used[variable.name.value] = variable
            is_column = isinstance(variable.origin, SpecText)
            is_plain_text = variable.type in ("text", "category") and not (variable.levels or variable.missing_level)
            if keeps_na and is_plain_text and is_column:
                return self.columns.read_text(header, variable.missing, keeps_na=True)
            wants_time = undeclared_as == Use.TIME and variable.type == "date" and is_column
            if wants_time or (variable.has_file_labels and undeclared_as == "number"):
                return self.columns.read(header, undeclared_as, variable.missing)
            if variable.type or not is_column:
                return self._declared(variable)
        missing = variable.missing if variable else ()
        if undeclared_as != "number" and self.looks_like(name) == "number":
            # Otherwise the code 9 would cover a 9.0 in a comparison, and leave it a level in the strata.
            missing += tuple(text for code in self.analysis.source.missing + missing for text in other_spellings(code))
        if undeclared_as == "text":
            return self.columns.read_text(header, missing, keeps_na=keeps_na)
        return self.columns.read(header, undeclared_as, missing)

    def source_text(self, name: SpecText, use: str) -> Value:
        """The text in the file, even where the column is declared as a number. Groups and identifiers compare it."""
        value = self.value(name, use)
        if value.type == "number" and (variable := self.declaration(name)) and isinstance(variable.origin, SpecText):
            text = self.columns.read(variable.origin, "text", variable.missing).sql
            return Value(self.rows.define(name.value, sql.case([(sql.present(value.sql), text)])), "text")
        return value

    def check_declaration(self, variable: Variable) -> None:
        """Binds a variable that may be unused, since a misspelt one would leave its missing codes unapplied."""
        if variable.time_varying or self._needs_absent_entry(variable):
            return
        if variable.range or variable.levels or not isinstance(variable.origin, SpecText):
            self._declared(variable)
        elif not self.columns.is_stacking_variable(variable.origin):
            self.rows.mentioned += (self.catalog.header(name, []) for name in self.columns.originals(variable.origin))

    def _needs_absent_entry(self, variable: Variable) -> bool:
        """Whether it depends on a window, and so can serve only the analyses that have follow-up."""
        behind = () if self.analysis.follow_up else all_behind(self.analysis, variable.name.value)
        return any(window_without_entry(find_variable(self.analysis, name)) for name in behind)

    def _declared(self, variable: Variable) -> Value:
        """The value of a declared variable, which is derived once."""
        name = variable.name.value
        if name in self._failed:
            raise SpecError
        if name not in self.values:
            if name in self.deriving:
                circle = " → ".join([*self.deriving[self.deriving.index(name) :], name])
                message = f"'{name}' is defined in terms of itself: {circle}"
                raise spec_error(
                    message, variable.name.at, "Rename or redefine one of these variables.", "circular_definition"
                )
            if len(self.deriving) >= MOST_CHAIN:
                message = f"'{self.deriving[0]}' is derived through more than {MOST_CHAIN} variables"
                raise spec_error(
                    message,
                    variable.name.at,
                    "Combine some of the steps, so that fewer variables are derived from one another.",
                    "chain_too_long",
                )
            self.deriving.append(name)
            try:
                value = recoding.with_missing_level(variable, self._derive(variable), self.rows)
            except SpecError:
                self._failed.add(name)
                raise
            finally:
                self.deriving.pop()
            self.values[name] = replace(value, sql=self.rows.define(name, value.sql))
        return self.values[name]

    def _derive(self, variable: Variable) -> Value:
        name, origin = variable.name, variable.origin
        if isinstance(origin, Bands):
            value, calendar = self.value(origin.source, "number"), calendar_of(self.analysis, origin.source.value)
            if calendar and calendar.unit == "year" and not calendar.pool:
                # The label of a year is also its number.
                value = Value(sql.cast(value.sql, "double"), "number")
            number = convert(value, "number", origin.source, self.rows)
            return recoding.in_bands(name, origin, number.sql, self.rows)
        if isinstance(origin, Calendar) and origin.columns:
            self._first_days[name.value] = period_starts.from_columns(name, origin, self)
            return recoding.in_calendar(name, origin, self._first_days[name.value], None, self.rows)
        if isinstance(origin, Calendar):
            date = read_as(origin.source, "date", self)
            minutes = minutes_of(origin.time or origin.source, self) if origin.unit == "hour" else None
            return recoding.in_calendar(name, origin, date.sql, minutes, self.rows)
        if isinstance(origin, Groups):
            use = Use.CODE if self.declared_type(origin.source) == "number" else "text"
            steps = self.analysis.eligibility if calendars_behind(self.analysis, [origin.source]) else ()
            spans = [translate(step.condition, self, "boolean").sql for step in steps if step.is_span]
            return recoding.in_groups(name, origin, self.source_text(origin.source, use), self.rows, spans)
        to = "text" if variable.type == "category" else variable.type
        if isinstance(origin, Expression | RelatedAggregate):
            wanted = None if variable.type == "category" else to
            if isinstance(origin, Expression):
                value = translate(origin, self, wanted)
            else:
                if problem := window_without_entry(variable):
                    raise SpecError(problem)
                related, table = bind_related(origin.table, origin.where, self, origin.codes)
                # The date by which a cutoff judges the rows may be a column that the spec never names.
                table.columns.is_lenient = name.value in self.cutoffs
                value = bind_aggregate(variable, origin, related, table, self, self.cutoffs.get(name.value))
                value = convert(value, wanted, name, self.rows) if wanted else value
            value = replace(value, sql=self.rows.define(name.value, value.sql))
            value = recoding.without_codes(variable, value, self.rows)
        else:
            assert to
            remedy = "Declare its 'levels' instead, or list a code for unknown values under 'missing'."
            if to == "text" and not variable.levels:
                keeps_na = share_name([name.value], self._with_na)
                value = self.columns.read_text(origin, variable.missing, keeps_na=keeps_na)
            else:
                value = self.columns.read(origin, to, variable.missing, [level.code for level in variable.levels])
            value = convert(value, to, name, self.rows, remedy)
        if variable.range:
            recoding.require_range(name, value.sql, variable.range, self.rows)
        return recoding.with_levels(variable, value, self.rows) if variable.levels else value
