"""Resolves the names in one analysis: declared variables, stacked columns and the source's own.

Finds the variables in which an analysis takes `NA` for a value, such as Namibia's code.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from sqlglot import exp

from epispec.core.errors import SpecError, mistake
from epispec.core.text.literals import BOOLEAN_LEVELS, number_label, number_of, other_spellings
from epispec.plan import sql
from epispec.plan.binding.related import Related
from epispec.plan.binding.related_aggregates import take
from epispec.plan.binding.row_columns import Check, Rows, Value
from epispec.plan.catalog import UNKNOWN, Catalog, Field
from epispec.plan.checks import placeholder_uses, placeholders
from epispec.plan.checks.letter_case import Selection, require_same_case
from epispec.plan.checks.placeholders import Subject, Suspicion
from epispec.plan.expressions import recoding
from epispec.plan.expressions.calendars import in_calendar
from epispec.plan.expressions.casts import converted, truth_of_levels
from epispec.plan.expressions.time_of_day import TIME, minutes_of
from epispec.plan.expressions.to_sql import translate
from epispec.plan.expressions.type_inference import (
    CODE,
    OPEN_END,
    OPEN_START,
    ORDERED,
    PRESENCE,
    READINGS,
    SEARCHED,
    WITH_NA,
)
from epispec.spec.dependencies import declared, overlap
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import (
    Analysis,
    Bands,
    Calendar,
    Groups,
    Level,
    PersonOutcome,
    Source,
    Step,
    Table,
    Taken,
    Text,
    Variable,
    plain_levels,
)
from epispec.spec.rules.period_filters import calendar_of, calendars_behind


def variables_with_na(analysis: Analysis) -> list[str]:
    """Those whose value NA it names anywhere, so that every use of one reads the same rows."""
    named = [pair for step in analysis.eligibility for pair in _compared_with_na(step.condition.tree)]
    named += ((e.variable.value, e.reference.value) for e in analysis.exposures if e.reference)
    for outcome in analysis.outcomes:
        if isinstance(outcome, PersonOutcome):
            codes = (*outcome.event, *outcome.competing, *outcome.non_event)
            named += ((outcome.variable.value, code.value) for code in codes)
    for variable in filter(None, analysis.variables.values()):
        named += ((variable.name.value, level.code) for level in variable.levels)
        if isinstance(origin := variable.origin, Expression):
            named += _compared_with_na(origin.tree)
        elif isinstance(origin, Groups):
            named += ((origin.source.value, code.value) for _, members in origin.members for code in members)
    names = [name for name, value in named if value == "NA"]
    for name in names:
        derived = declared(analysis, name)
        match derived.origin.tree if derived and isinstance(derived.origin, Expression) else None:
            case Name(source) | Call("upper", (Name(source),)) if source not in names:
                names.append(source)
    return names


def _compared_with_na(tree: Tree) -> Iterator[tuple[str, str]]:
    """The variables that are compared with NA, directly or through a function such as `upper`."""
    if not isinstance(tree, Call):
        return
    subject = next(iter(tree.arguments), None)
    spelling = "na" if isinstance(subject, Call) and subject.operator == "lower" else "NA"
    texts = [part.text for part in tree.arguments if isinstance(part, Literal)]
    if tree.operator in ("=", "<>", "in") and spelling in texts:
        yield from ((name, "NA") for name in names_in(tree))
    for part in tree.arguments:
        yield from _compared_with_na(part)


MOST_CHAIN = 25


def _with_value_labels(variable: Variable, levels: tuple[Level, ...]) -> Variable:
    """The spec may name a value by its code or by the file's label."""
    lost = tuple(level.code for level in levels if {level.code, level.label} & {*variable.missing})
    kept = tuple(level for level in levels if level.code not in lost)
    variable = replace(variable, missing=variable.missing + lost)
    if variable.levels:
        codes = {level.code for level in levels}
        named = [
            Level(code, own.label)
            for own in variable.levels
            for code in [x.code for x in levels if x.label == own.code and own.code not in codes] or [own.code]
        ]
        return replace(variable, levels=tuple(named))
    if variable.type == "boolean" and (truths := truth_of_levels(kept)):
        as_truths = (Level(level.code, BOOLEAN_LEVELS[truths[level.label]]) for level in kept)
        return replace(variable, type="category", levels=tuple(sorted(as_truths, key=lambda level: level.label)))
    if variable.type in (None, "category"):
        return replace(variable, type="category", levels=kept, from_file=not variable.type)
    return variable


class Scope:
    def __init__(self, analysis: Analysis, catalog: Catalog, rows: Rows, related: dict[Table, Related]) -> None:
        """`related` gathers the tables that any analysis of the source draws on."""
        self.rows, self._related, self.analysis = rows, related, analysis
        self._hidden = False
        self.used: dict[str, Variable] = {}
        self._variables, self._catalog, self._source = analysis.variables, catalog, analysis.source
        self._values: dict[str, Value] = {}
        self._deriving: list[str] = []
        self._failed: set[str] = set()
        self._suspected: list[Suspicion] = []
        self._matters: list[sql.Sql] = []
        """In a related table, the conditions for a row in which a placeholder could matter."""
        self._with_na = variables_with_na(analysis)
        self._is_table = False
        if stack := self._source.stack:
            levels = tuple(level for level, _ in stack.columns)
            self._level = rows.stacked_level(stack.variable, levels)

    def declared_type(self, name: Text) -> str | None:
        variable = self.declaration(name)
        if variable and (variable.type or not isinstance(variable.origin, Text)):
            return self._declared(variable).type
        return "category" if self._is_stacking(self._header(name)) else None

    def known(self) -> list[str]:
        return [*(self._catalog.columns or ()), *self._variables]

    def is_known(self, name: Text) -> bool:
        return bool(
            self.declaration(name)
            or self._is_stacking(name)
            or self._stacked(name)
            or self._catalog.matches(name.value)
        )

    def looks_like(self, name: Text) -> str | None:
        header = self._header(name)
        return self._catalog.kind(next(iter(self._stacked(header).values()), header).value)

    def value(self, name: Text, undeclared_as: str) -> Value:
        """`undeclared_as` is a type, TIME or one of the READINGS."""
        kind = READINGS.get(undeclared_as, undeclared_as)
        keeps_na = undeclared_as == WITH_NA or (kind == "text" and overlap([name.value], self._with_na))
        found = self._value(name, kind, keeps_na=keeps_na)
        if found.type == "date" and undeclared_as != SEARCHED:
            self._suspect_date(name, found.sql, undeclared_as)
        elif subject := self.subject(name, found.sql):
            for check in self._placeholder_checks(name, subject, found.type, undeclared_as):
                self.suspect(name, check)
        return found

    def _value(self, name: Text, undeclared_as: str, *, keeps_na: bool) -> Value:
        variable = self.declaration(name)
        if variable:
            self.used[variable.name.value] = variable
            is_plain_text = variable.type in ("text", "category") and not (variable.levels or variable.missing_level)
            if keeps_na and is_plain_text and isinstance(variable.origin, Text):
                return self._text_column(variable.origin, variable.missing, values=("NA",))
            if variable.from_file and undeclared_as == "number":
                return self._column(self._header(name), undeclared_as, variable.missing)
            if undeclared_as == TIME and variable.type == "date" and isinstance(variable.origin, Text):
                return self._column(variable.origin, TIME, variable.missing)
            if variable.type or not isinstance(variable.origin, Text):
                return self._declared(variable)
        missing = variable.missing if variable else ()
        if undeclared_as != "number" and self.looks_like(name) == "number":
            # Otherwise the code 9 would cover a 9.0 in a comparison, and leave it a level in the strata.
            missing += tuple(form for code in self._source.missing + missing for form in other_spellings(code))
        if undeclared_as == "text":
            return self._text_column(self._header(name), missing, values=("NA",) * keeps_na)
        return self._column(self._header(name), undeclared_as, missing)

    def subject(self, name: Text, column: sql.Sql) -> Subject | None:
        """The name as a column that may hold placeholders. None if it is derived, or the spec vouches for it."""
        variable = self.declaration(name)
        if variable and (variable.all_values_real or not isinstance(variable.origin, Text)):
            return None
        if self._is_table:
            return Subject.in_table(name, column, self._source.missing) if self._source.missing else None
        return Subject.in_data(name, column, is_hidden=overlap([name.value], self._deriving[-1:]))

    def _handled(self, name: Text) -> set[str]:
        """The values that the expression being read tests this variable for."""
        deriving = self._variables.get(self._deriving[-1]) if self._deriving else None
        origin = deriving.origin if deriving else None
        return placeholder_uses.singled_out(origin.tree, name.value) if isinstance(origin, Expression) else set()

    def _suspect_date(self, name: Text, column: sql.Sql, reading: str) -> None:
        variable, handled = self.declaration(name), self._handled(name)
        names, subject = [name.value, self._header(name).value], self.subject(name, column)
        if subject and not (reading in (ORDERED, OPEN_START) and placeholder_uses.is_a_start(names)):
            self.suspect(name, placeholders.early_dates(subject, handled))
        if variable and isinstance(taken := variable.origin, Taken) and taken.value and not variable.all_values_real:
            # A related table may hold open ends, so they are judged by what is done with the date that is taken.
            names += names_in(taken.value.tree)
            subject = Subject.in_data(name, column, is_hidden=False) if taken.table.source.missing else None
        is_open = reading == OPEN_END or (reading == ORDERED and placeholder_uses.is_an_end(names, self.analysis))
        if subject and not is_open and not self._is_table:
            is_an_end = self._hidden and not placeholder_uses.starts_follow_up(name.value, self.analysis)
            self.suspect(name, placeholders.far_dates(subject, handled), ends_follow_up=is_an_end)

    def _placeholder_checks(self, name: Text, subject: Subject, kind: str, reading: str) -> list[Check]:
        if (kind, reading) == ("text", PRESENCE) and self.looks_like(name) == "date":
            return placeholders.written_placeholder_dates(subject)
        if kind != "number" or reading == CODE or not self._source.missing:
            return []
        columns, variable = self._columns_behind(self._header(name)), self.declaration(name)
        labels = [label for column in columns for label in self._catalog.labelled_codes.get(column, ())]
        codes = map(number_of, (*self._source.missing, *(variable.missing if variable else ())))
        missing = [number_label(code) for code in codes if code is not None]
        return placeholders.labelled_codes(subject, labels, missing, self._handled(name))

    def suspect(self, name: Text, check: Check, *, ends_follow_up: bool = False) -> None:
        """Adds a check for placeholders in a variable. In the data, only rows that are not rightly excluded count."""
        if self._is_table:
            self.rows.require(replace(check, condition=sql.all_of(check.condition, *self._matters)))
        else:
            deriving = self._deriving[-1] if self._deriving else None
            self._suspected.append(Suspicion(name.value, check, deriving, ends_follow_up))

    def refuse_placeholders(self, steps: Sequence[tuple[Step, sql.Sql]], followed_far: sql.Sql) -> None:
        """Requires the checks gathered so far. `steps` has the condition for staying in after each."""
        for suspicion in self._suspected:
            name, check = suspicion.name, suspicion.check
            matters = [stays for step, stays in steps if placeholder_uses.excludes_rightly(step, name, self.analysis)]
            matters += [followed_far] * suspicion.ends_follow_up
            if derived := self._values.get(suspicion.deriving or ""):
                # Where the definition gives a missing value, the placeholder has been treated as unknown.
                matters.append(sql.present(derived.sql))
            self.rows.require(replace(check, condition=sql.all_of(check.condition, *matters)))

    def _look_only_where(self, where: Expression) -> None:
        """Passes over placeholders in a table's rows of other codes, such as the diagnoses that are not studied."""
        required = dict(self.rows.checks)
        for part in placeholder_uses.selections_of_codes(where.tree):
            names = [Text(name, where.at) for name in names_in(part)]
            if all(self.is_known(name) and self.looks_like(name) != "date" for name in names):
                self._matters.append(translate(replace(where, tree=part), self, "boolean").sql)
        # The whole condition is checked where it is used.
        self.rows.checks = required

    def declaration(self, name: Text) -> Variable | None:
        """Inside its own definition, a variable's name means the column."""
        key = name.value
        if key not in self._variables:
            key = next((known for known in self._variables if self._stands_for(known, name.value)), key)
        if self._deriving[-1:] == [key]:
            return None
        if key not in self._variables:
            return self._as_the_file_has_it(Variable(name, name), None)
        if (variable := self._variables[key]) is None:
            raise SpecError
        if variable.changing and self._hidden:
            return None
        if variable.changing:
            remedy = (
                "Use it as the exposure, in 'strata' or 'by', or as a covariate; 'within' limits a timescale.\n"
                "To use a column of this name, declare a variable of another name on that 'column'."
            )
            raise mistake(f"'{key}' changes during follow-up, so it has no one value for a person", name.at, remedy)
        return self._as_the_file_has_it(variable, variable)

    def _as_the_file_has_it(self, variable: Variable, otherwise: Variable | None) -> Variable | None:
        """A file's own labels stand in for those that the spec leaves out."""
        headers = self._catalog.matches(variable.origin.value) if isinstance(variable.origin, Text) else []
        header = headers[0] if len(headers) == 1 else ""
        levels, label = self._catalog.levels.get(header), self._catalog.labels.get(header)
        coded = [x.code for x in self._catalog.labelled_codes.get(header, ()) if x.label in variable.missing]
        if coded and not levels:
            variable = replace(variable, missing=(*variable.missing, *coded))
        elif levels:
            variable = _with_value_labels(variable, levels)
        elif not label:
            return otherwise
        return replace(variable, label=variable.label or label)

    @contextmanager
    def defining_follow_up(self) -> Iterator[None]:
        """In there, as inside any variable's own definition, the name of a timescale means the column."""
        self._hidden = True
        try:
            yield
        finally:
            self._hidden = False

    def keep_only(self, where: Expression) -> None:
        wanted = self.rows.define("wanted", translate(where, self, "boolean").sql)
        # A row that the condition may have misjudged, as by its letter case, stays for its check to report.
        doubts = [
            sql.call("coalesce", check.condition, False) for check in self.rows.checks.values() if not check.unless
        ]
        self.rows.wanted = self.rows.define("wanted", sql.any_of(wanted, *doubts))
        remedy = "Fill in the missing value, or say in 'where' what becomes of such rows, with 'is null'."
        problem = "'where' is neither true nor false"
        self.rows.require(
            Check(sql.is_null(wanted), problem, (("where", wanted),), remedy, where.at, "undecided_where")
        )

    def related(self, table: Table, where: Expression | None) -> tuple[Related, "Scope"]:
        """A table, and the scope of its own columns, of which the rows that meet `where` will be used."""
        known = self._related.get(table)
        catalog = self._catalog.related.get(table.source, Catalog(table.source.name))
        own = Scope(
            replace(self.analysis, source=table.source, variables={}), catalog, known.rows if known else Rows(), {}
        )
        own._is_table = True
        persons_key, own_key, as_text = [], [], True
        for name in table.key:
            # Read as text, so that 007 is not 7, unless the data declare it to be something else.
            kind = stated if (stated := self.declared_type(name)) in ("number", "date") else "text"
            as_text &= kind == "text"
            persons_key.append(self.identifier(name, kind))
            own_key.append(own.rows.define(name.value, own.value(name, kind).sql))
        if not known:
            if table.source.where:
                own.keep_only(table.source.where)
            relation = f"related_{len(self._related) + 1}"
            self._related[table] = Related(table, relation, own.rows, tuple(own_key), tuple(persons_key), as_text)
        elif [column.name for column in persons_key] != [column.name for column in known.persons_key]:
            raise mistake(
                "a table's key must be the same in every analysis", table.key[0].at, "Use no parameter in it."
            )
        if len(table.key) == 1 and as_text and (subject := self.identifier_subject(table.key[0])):
            self.suspect(table.key[0], placeholders.placeholder_key(subject, self._related[table]))
        if where:
            own._look_only_where(where)
        return self._related[table], own

    def identifier(self, name: Text, kind: str) -> exp.Column:
        """Someone without one would seem to have no rows in any other table."""
        column = self.rows.define(name.value, self.value(name, kind).sql)
        remedy = f"Mend the data. If there is rightly none, derive the key as coalesce({name.value}, 'none')."
        self.rows.require(
            Check(
                sql.is_null(column),
                f"'{name.value}' is missing",
                ((name.value, column),),
                remedy,
                name.at,
                "missing_identifier",
            )
        )
        return column

    def identifier_subject(self, name: Text) -> Subject | None:
        """An identifier's text, as a column that may hold placeholders."""
        text = self._source_text(name, CODE if self.declared_type(name) == "number" else "text")
        return self.subject(name, self.rows.define(name.value, text.sql)) if text.type == "text" else None

    def _stands_for(self, variable: str, name: str) -> bool:
        """Headers match in any letter case, so `AGE` must not slip past the declaration of `age`."""
        columns = self._catalog.columns or ()
        return variable.casefold() == name.casefold() and not (name in columns and variable in columns)

    def check_declaration(self, variable: Variable) -> None:
        """Even unused, it must name a column: a misspelt one would leave its missing codes unapplied."""
        if variable.changing:
            return
        if variable.range or variable.levels or not isinstance(variable.origin, Text):
            self._declared(variable)
        elif not self._is_stacking(variable.origin):
            for header in self._stacked(variable.origin).values() or [variable.origin]:
                self.rows.mentioned.append(self._catalog.header(header, []))

    def _header(self, name: Text) -> Text:
        variable = self.declaration(name)
        return variable.origin if variable and isinstance(variable.origin, Text) else name

    def _declared(self, variable: Variable) -> Value:
        name = variable.name.value
        if name in self._failed:
            raise SpecError
        if name not in self._values:
            if name in self._deriving:
                circle = " → ".join([*self._deriving[self._deriving.index(name) :], name])
                raise mistake(f"'{name}' is defined by itself: {circle}", variable.name.at, "Rename or redefine one.")
            if len(self._deriving) >= MOST_CHAIN:
                message = f"'{self._deriving[0]}' is derived through more than {MOST_CHAIN} variables"
                raise mistake(message, variable.name.at, "Shorten the chain.")
            self._deriving.append(name)
            try:
                value = recoding.with_missing_level(variable, self._derive(variable), self.rows)
            except SpecError:
                self._failed.add(name)
                raise
            finally:
                self._deriving.pop()
            self._values[name] = replace(value, sql=self.rows.define(name, value.sql))
        return self._values[name]

    def _derive(self, variable: Variable) -> Value:
        name, origin = variable.name, variable.origin
        if isinstance(origin, Bands):
            value, calendar = self.value(origin.source, "number"), calendar_of(self.analysis, origin.source.value)
            if calendar and calendar.unit == "year":
                # The label of a year is also its number.
                value = Value(sql.cast(value.sql, "double"), "number")
            number = converted(value, "number", origin.source, self.rows)
            return recoding.in_bands(name, origin, number.sql, self.rows)
        if isinstance(origin, Calendar):
            date = converted(self.value(origin.source, "date"), "date", origin.source, self.rows)
            minutes = minutes_of(origin.time or origin.source, self) if origin.unit == "hour" else None
            return in_calendar(name, origin, date.sql, minutes, self.rows)
        if isinstance(origin, Groups):
            reading = CODE if self.declared_type(origin.source) == "number" else "text"
            steps = self.analysis.eligibility if calendars_behind(self.analysis, [origin.source]) else ()
            spans = [translate(step.condition, self, "boolean").sql for step in steps if step.is_span]
            return recoding.in_groups(name, origin, self._source_text(origin.source, reading), self.rows, spans)
        to = "text" if variable.type == "category" else variable.type
        if isinstance(origin, Expression | Taken):
            wanted = None if variable.type == "category" else to
            if isinstance(origin, Expression):
                value = translate(origin, self, wanted)
            else:
                value = take(variable, origin, *self.related(origin.table, origin.where), self)
                value = converted(value, wanted, name, self.rows) if wanted else value
            value = replace(value, sql=self.rows.define(name.value, value.sql))
            value = recoding.without_codes(variable, value, self.rows)
        else:
            assert to
            remedy = "Declare its 'levels' instead, or list a code for unknown values under 'missing'."
            if to == "text" and not variable.levels:
                value = self._text_column(origin, variable.missing, ("NA",) * overlap([name.value], self._with_na))
            else:
                value = self._column(origin, to, variable.missing, values=[level.code for level in variable.levels])
            value = converted(value, to, name, self.rows, remedy)
        if variable.range:
            recoding.require_range(name, value.sql, variable.range, self.rows)
        return recoding.with_levels(variable, value, self.rows) if variable.levels else value

    def _source_text(self, name: Text, reading: str) -> Value:
        """Groups compare the text in the file, even where the column is also declared as a number."""
        value, variable = self.value(name, reading), self.declaration(name)
        if value.type == "number" and variable and isinstance(variable.origin, Text):
            text = sql.case([(sql.present(value.sql), self._column(variable.origin, "text", variable.missing).sql)])
            return Value(self.rows.define(name.value, text), "text")
        return value

    def _is_stacking(self, header: Text) -> bool:
        stack = self._source.stack
        return bool(stack and stack.variable.casefold() == header.value.casefold())

    def _stacked(self, header: Text) -> dict[str, Text]:
        """For a stacked column, the old column at each level."""
        levels = self._source.stack.columns if self._source.stack else ()
        return {
            level: old for level, pairs in levels for new, old in pairs if new.casefold() == header.value.casefold()
        }

    def _columns_behind(self, header: Text) -> list[str]:
        """The source's column of this name, or those that are stacked into it."""
        names = self._stacked(header).values() or [header]
        return [column for name in names for column in self._catalog.matches(name.value)]

    def _text_column(self, header: Text, missing: tuple[str, ...], values: Collection[str] = ()) -> Value:
        """Text without declared levels, in which a missing code in another letter case would pass for a value."""
        found = self._column(header, "text", missing, values)
        # A scan without measures is made up to look through every column of a further table, used or not.
        stated = [code for code in self._source.missing if code not in Source.missing and self.analysis.measures]
        remedy = recoding.MISSING_IN_ANOTHER_CASE
        require_same_case(header.value, found.sql, [Selection((*stated, *missing))], remedy, header.at, self.rows)
        return found

    def _column(self, header: Text, to: str, missing: tuple[str, ...], values: Collection[str] = ()) -> Value:
        """A boolean is read as text, for `converted` to interpret. NA or a full stop among `values` is not missing."""
        codes = tuple(code for code in self._source.missing if code not in values or code not in Source.missing)
        read_as = to if to in ("number", "date") else "text"
        if self._source.stack and self._is_stacking(header):
            levels = plain_levels(level for level, _ in self._source.stack.columns if level not in missing)
            return Value(
                sql.case([(sql.among(self._level, [x.code for x in levels]), self._level)]), "category", levels
            )

        def read(name: Text) -> sql.Sql:
            column = self._catalog.header(name, list(self._variables))
            return self.rows.read(Field(column, read_as, codes + missing, name.at, with_time=to == TIME))

        branches = [(sql.apply(self._level, "=", level), read(old)) for level, old in self._stacked(header).items()]
        found = self.rows.define(header.value, sql.case(branches)) if branches else read(header)
        initials = self._catalog.truth_initials.issuperset(self._columns_behind(header))
        return Value(found, UNKNOWN if to == UNKNOWN else read_as, truth_initials=initials)
