"""Infers what each column must hold, by carrying what is expected of an expression down to its inputs."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import permutations

from epispec.core.text.literals import DAYS_PER_YEAR, date_of, number_label, number_of
from epispec.core.time.date_ranges import DateRange
from epispec.core.time.periods import Period
from epispec.dummy.column_specs import Clue, ColumnSpec, NameResolver, moment_of, year_of
from epispec.dummy.date_parts import date_behind, date_of_parts
from epispec.dummy.evaluate import moments_in
from epispec.plan.expressions.functions import FUNCTIONS
from epispec.plan.expressions.type_inference import ARITHMETIC, CHOICES, results_of
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree
from epispec.spec.model import Bands, Calendar, Groups, RelatedAggregate, SpecText, Variable

ORDERS = ("<", "<=", ">", ">=")
CONDITION, DATE = Clue("boolean"), Clue("date")
_SELDOM, _OFTEN = 0.03, 0.3
_YEARS_IN = {"age": 1.0, "years_between": 1.0, "days_between": 1 / DAYS_PER_YEAR}


def declare(variable: Variable, names: NameResolver) -> None:
    """Adds what a variable's declaration says to the columns that it is derived from."""
    origin, inside = variable.origin, names.inside(variable)
    absent = _SELDOM if variable.missing or variable.missing_level else 0.0
    codes = tuple(level.code for level in variable.levels)
    kind = None if variable.type == "category" else variable.type
    clue = Clue(kind, codes, closed=bool(codes), missing_share=absent)
    if isinstance(origin, SpecText):
        column = names.table.column(origin.value)
        column.add(clue)
        column.unknown_codes.update(variable.missing)
        column.declared = column.declared or (kind if kind != "text" else None)
        column.limits = column.limits or variable.range
    elif isinstance(origin, Bands):
        source, marks = Name(origin.source.value), () if origin.quantiles else origin.breaks
        expect(source, Clue("number", cut_points=marks, role="quantity", missing_share=absent), inside)
        if origin.quantiles:
            expect(source, Clue(role="ranked"), inside)
        if origin.quantiles and origin.quantiles.among:
            expect(origin.quantiles.among.tree, CONDITION, names)
    elif isinstance(origin, Groups):
        members = (code.value for _, member_codes in origin.members for code in member_codes)
        values = tuple(f"{code[:-1]}0" if code.endswith("*") else code for code in members)
        expect(Name(origin.source.value), Clue(None, values, closed=not origin.otherwise, missing_share=absent), inside)
    elif isinstance(origin, Calendar):
        for part in origin.columns:
            expect(Name(part.value), Clue("number"), inside)
        expect(Name(date_behind(origin, names)), DATE, inside)
        if origin.unit == "hour":
            _expect_moment([Name(part.value) for part in (origin.source, origin.time) if part], inside)
    elif isinstance(origin, Expression):
        expect(origin.tree, replace(clue, cut_points=variable.range or ()), inside)
    elif isinstance(origin, RelatedAggregate):
        table = inside.in_table(origin.table)
        if origin.value:
            is_summed = origin.aggregate in ("sum", "mean")
            expect(origin.value.tree, replace(clue, kind="number") if is_summed else clue, table)
            if origin.aggregate in ("min", "max"):
                expect(origin.value.tree, Clue(role="ordered"), table)
        if origin.order_by:
            expect(origin.order_by.tree, Clue(role="ordered"), table)
        if origin.where:
            expect(origin.where.tree, CONDITION, table)


def expect(tree: Tree, clue: Clue, names: NameResolver) -> None:
    """Adds a clue about an expression's value to the columns that it reads."""
    if isinstance(tree, Name):
        _expect_of_name(tree.name, clue, names.owner(tree.name))
    elif isinstance(tree, Call):
        _expect_of_call(tree, clue, names)


def _expect_of_name(name: str, clue: Clue, names: NameResolver) -> None:
    if clue.spans and (column := column_of(Name(name), names)) and column.part_of:
        name = column.part_of[0]
    variable = names.variable(name)
    if not variable:
        names.table.column(name).add(clue)
        return
    origin, inside = variable.origin, names.inside(variable)
    if variable.levels:
        clue = Clue(role=clue.role, missing_share=clue.missing_share)
    if isinstance(origin, SpecText):
        names.table.column(origin.value).add(clue)
    elif isinstance(origin, Expression):
        expect(origin.tree, clue, inside)
    elif isinstance(origin, Calendar):
        labels = (*clue.values, *map(number_label, clue.cut_points))
        periods = (period for label in labels if (period := Period.from_label(origin.unit, label)))
        years = tuple(year_of(end) for period in periods for end in (period.start, period.stop))
        expect(Name(date_behind(origin, names)), Clue(years=years, spans=clue.spans), inside)
    elif isinstance(origin, RelatedAggregate) and origin.value:
        # A person lacks it by having no rows, and all of a table's times are spread around entry.
        role = clue.role if clue.role in ("category", "quantity", "flag") else None
        expect(origin.value.tree, replace(clue, missing_share=0.0, role=role), inside.in_table(origin.table))


def _expect_of_call(call: Call, clue: Clue, names: NameResolver) -> None:
    operator, arguments = call.operator, call.arguments
    if operator in CHOICES:
        _expect_of_choice(call, clue, names)
    elif operator in ARITHMETIC:
        _expect_of_sum(call, clue, names)
    elif operator in ("and", "or", "not"):
        for argument in arguments:
            expect(argument, CONDITION, names)
    elif operator == "is null":
        expect(arguments[0], Clue(missing_share=_OFTEN), names)
    elif operator == "like":
        pattern = arguments[1].text if isinstance(arguments[1], Literal) else ""
        fitting = (pattern.lstrip("%") if pattern.strip("%") else "x").replace("_", "0").replace("%", "0")
        expect(arguments[0], Clue("text", (fitting,)), names)
    elif operator == "hours_between":
        _expect_of_hours(call, clue, names)
    elif operator in FUNCTIONS:
        _expect_of_function(call, clue, names)
    else:
        _expect_of_comparison(arguments, names, ordered=operator in ORDERS)


def _expect_of_choice(call: Call, clue: Clue, names: NameResolver) -> None:
    results = results_of(call)
    if call.operator == "case":
        for condition in call.arguments[:-1:2]:
            expect(condition, CONDITION, names)
    kind = common_kind(results, names) or clue.kind
    years = tuple(year_of(day) for result in results if isinstance(result, Literal) and (day := date_of(result.text)))
    clue = replace(clue, kind=kind, years=clue.years + years)
    for result in results:
        may_lack = call.operator == "coalesce" and result is not results[-1]
        expect(result, replace(clue, missing_share=_OFTEN) if may_lack else clue, names)
        if call.operator in ("least", "greatest"):
            expect(result, Clue(role="ordered"), names)


def _expect_of_sum(call: Call, clue: Clue, names: NameResolver) -> None:
    left, right = call.arguments
    kinds = kind_of(left, names), kind_of(right, names)
    if call.operator == "/" and isinstance(left, Call) and _turns_days_into_years(left, right, names):
        _expect_of_function(Call("years_between", left.arguments[::-1]), clue, names)
    elif call.operator == "-" and "date" in kinds and clue.kind != "date" and "number" not in kinds:
        _expect_of_function(Call("days_between", (right, left)), clue, names)
    elif call.operator in "+-" and "date" in (clue.kind, *kinds):
        time, days = (right, left) if kinds[1] == "date" else (left, right)
        expect(time, replace(clue, kind="date"), names)
        expect(days, Clue("number", role="quantity"), names)
    else:
        # Until more is known, a sum may yet turn out to be one of dates.
        kind = None if call.operator in "+-" and clue.kind != "number" else "number"
        constant = number_of(right.text) if isinstance(right, Literal) else None
        undone = {"+": -1.0, "-": 1.0}.get(call.operator)
        marks: tuple[float, ...] = ()
        if constant and undone:
            marks = tuple(mark + undone * constant for mark in clue.cut_points)
        elif constant and call.operator in "*/":
            marks = tuple(mark * constant if call.operator == "/" else mark / constant for mark in clue.cut_points)
        if clue.role == "person_time" and constant and constant > 0 and call.operator in "*/":
            per_year = clue.per_year * constant if call.operator == "/" else clue.per_year / constant
            expect(left, replace(clue, per_year=per_year), names)
            return
        role = clue.role if call.operator in "+-" and clue.role in ("events", "persons", "non_events") else "quantity"
        expect(left, Clue(kind, cut_points=marks, role=role), names)
        expect(right, Clue(kind, role="events" if call.operator == "-" and role != "quantity" else role), names)
        if call.operator == "-" and clue.role == "non_events":
            expect(left, Clue(role="persons"), names)


def _turns_days_into_years(difference: Call, divisor: Tree, names: NameResolver) -> bool:
    """As in (seen - born) / 365.25, which may be all that tells of two columns that they are dates."""
    days = number_of(divisor.text) if isinstance(divisor, Literal) else None
    kinds = {kind_of(argument, names) for argument in difference.arguments}
    return difference.operator == "-" and days is not None and 365 <= days <= 366 and kinds <= {None, "date"}


def _expect_of_function(call: Call, clue: Clue, names: NameResolver) -> None:
    operator, (first, *others) = call.operator, call.arguments
    for argument, kind in zip(call.arguments, FUNCTIONS[operator].takes, strict=False):
        expect(argument, Clue(kind, role="quantity" if kind == "number" else None), names)
    numbers = (*clue.cut_points, *(number for value in clue.values if (number := number_of(value)) is not None))
    if operator == "make_date":
        parts = zip(call.arguments, ("year", "month", "day"), strict=True)
        named = [(part.name, unit) for part, unit in parts if isinstance(part, Name)]
        if isinstance(first, Name) and (dated := date_of_parts(named, names)):
            expect(Name(dated), replace(clue, kind=None), names)
    elif operator in ("lower", "upper", "abs", "round", "floor", "add_days", "add_years"):
        expect(first, replace(clue, kind=None), names)
    elif operator == "substring":
        start = number_of(others[0].text) if isinstance(others[0], Literal) else None
        padding = "X" * min(int(start or 1) - 1, 100)
        expect(first, replace(clue, kind=None, values=tuple(padding + value for value in clue.values)), names)
    elif operator == "year":
        expect(first, Clue(years=(*numbers, *(number + 1 for number in numbers))), names)
    elif operator in _YEARS_IN and clue.role == "person_time":
        expect(first, Clue(role="entry"), names)
        expect(others[0], Clue(role="exit"), names)
    elif operator in _YEARS_IN:
        gaps = Clue(gaps=tuple(number * _YEARS_IN[operator] for number in numbers))
        start_column, end_column = column_of(first, names), column_of(others[0], names)
        if operator == "age" or (start_column and start_column.is_called("born", "birth", "dob", "birthdate")):
            expect(first, replace(gaps, role="birth"), names)
            _tie(start_column, end_column, -1, names)
        elif end_column and "entry" not in end_column.roles:
            _apart(start_column, end_column, gaps.gaps, names)
        else:
            expect(first, replace(gaps, role="origin"), names)
        if isinstance(others[0], Literal) and (day := date_of(others[0].text)) and start_column:
            start_column.add(Clue(years=tuple(year_of(day) - gap for gap in gaps.gaps)))


def _expect_moment(parts: Sequence[Tree], names: NameResolver) -> ColumnSpec | None:
    """A date with its time, or a date and then a time. Returns the column of the date."""
    expect(parts[0], Clue("date", role="timed" if parts[1:] else "moment"), names)
    day = column_of(parts[0], names)
    for clock in parts[1:]:
        expect(clock, Clue(role="clock"), names)
        _tie(column_of(clock, names), day, 1, names)
    return day


def _expect_of_hours(call: Call, clue: Clue, names: NameResolver) -> None:
    moments = moments_in(call)
    start, end = (_expect_moment(parts, names) for parts in moments)
    gaps = tuple(hours / 24 / DAYS_PER_YEAR for hours in clue.cut_points or (24,))
    _apart(start, end, gaps, names)
    if end and isinstance(first := moments[0][0], Literal):
        since = datetime.fromisoformat(first.text)
        end.add(Clue(spans=(("hour", DateRange(since, moment_of(year_of(since) + 1.5 * max(gaps)))),)))


def _apart(start: ColumnSpec | None, end: ColumnSpec | None, gaps: tuple[float, ...], names: NameResolver) -> None:
    """Ties two times together: the end is drawn from the start, unless it has a span to fill."""
    if start and end and end.spans:
        start.add(Clue(gaps=gaps))
        _tie(start, end, -1, names)
    elif end:
        end.add(Clue(gaps=gaps))
        _tie(end, start, 1, names)


def _tie(column: ColumnSpec | None, base: ColumnSpec | None, side: int, names: NameResolver) -> None:
    columns = names.table.columns
    if column and base and column is not base and columns.get(base.header.casefold()) is base:
        column.tied_to = column.tied_to or (base.header.casefold(), side)


def _expect_of_comparison(sides: Sequence[Tree], names: NameResolver, *, ordered: bool) -> None:
    kind = common_kind(sides, names)
    written = [side.text for side in sides if isinstance(side, Literal)]
    years = tuple(year_of(day) for text in written if (day := date_of(text)))
    marks = tuple(number for text in written if (number := number_of(text)) is not None)
    if years:
        clue = Clue("date", () if ordered else tuple(written), years=years)
    elif ordered and len(marks) == len(written):
        clue = Clue(kind, cut_points=marks, role="ordered")
    elif kind == "boolean":
        clue = CONDITION
    else:
        clue = Clue(kind, tuple(written))
    for side in sides:
        expect(side, clue, names)
    columns = [column for side in sides if (column := column_of(side, names))]
    for column, other in permutations(columns, 2) if not ordered else ():
        column.add(Clue(values=tuple(other.values)))


def column_of(tree: Tree, names: NameResolver) -> ColumnSpec | None:
    """The column that an expression names, if it is only a name."""
    if not isinstance(tree, Name):
        return None
    names = names.owner(tree.name)
    origin = variable.origin if (variable := names.variable(tree.name)) else None
    if origin is None:
        return names.table.columns.get(tree.name.casefold())
    return names.table.columns.get(origin.value.casefold()) if isinstance(origin, SpecText) else None


def common_kind(trees: Sequence[Tree], names: NameResolver) -> str | None:
    """The type in which some expressions are compared or combined, if it is known yet."""
    kinds = {kind_of(tree, names) for tree in trees}
    return next((kind for kind in ("date", "text", "number", "boolean") if kind in kinds), None)


def kind_of(tree: Tree, names: NameResolver) -> str | None:
    """The type of an expression, if it is known yet."""
    if isinstance(tree, Literal):
        return "date" if date_of(tree.text) else None if tree.type == "text" else tree.type
    if isinstance(tree, Name):
        return _kind_of_name(tree, names.owner(tree.name))
    if tree.operator in CHOICES:
        return common_kind(results_of(tree), names)
    if tree.operator in ("+", "-"):
        kinds = [kind_of(argument, names) for argument in tree.arguments]
        if kinds[0] is None and isinstance(tree.arguments[1], Literal):
            return None
        return "date" if kinds.count("date") == 1 and (tree.operator == "+" or kinds[1] == "number") else "number"
    if tree.operator in ARITHMETIC:
        return "number"
    return FUNCTIONS[tree.operator].gives if tree.operator in FUNCTIONS else "boolean"


def _kind_of_name(name: Name, names: NameResolver) -> str | None:
    variable = names.variable(name.name)
    if not variable or isinstance(variable.origin, SpecText):
        column = column_of(name, names)
        return column.kind if column else None
    origin, inside = variable.origin, names.inside(variable)
    if variable.type not in (None, "category"):
        return variable.type
    if isinstance(origin, Expression):
        return kind_of(origin.tree, inside)
    if isinstance(origin, RelatedAggregate):
        counted = "boolean" if origin.aggregate == "exists" else "number"
        return kind_of(origin.value.tree, inside.in_table(origin.table)) if origin.value else counted
    return None
