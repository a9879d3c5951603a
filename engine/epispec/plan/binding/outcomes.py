"""What each row adds to the events and denominators, and the checks for values that cannot be right."""

from collections.abc import Iterator, Mapping
from dataclasses import field, replace

from sqlglot import exp

from epispec.core.errors import spec_error
from epispec.core.measures import DIAGNOSTIC, Measure
from epispec.core.text.literals import number_of
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.wording import quote_list
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.factors import RawValue, label_of
from epispec.plan.binding.row_columns import Value
from epispec.plan.binding.scope import Scope
from epispec.plan.catalog import UNKNOWN
from epispec.plan.expressions.casts import constant, convert, level_named, truth_of_levels
from epispec.plan.expressions.names import number_column
from epispec.plan.person_time.follow_up import BoundFollowUp, Flags, Spans, bind_spans
from epispec.plan.person_time.ticks import YEAR
from epispec.plan.sql import Sql
from epispec.spec import model
from epispec.spec.model import SpecText

_SMALLEST_ERROR = 1e-100
"""Below this, its square and the weight are beyond a double."""
LARGEST_AMOUNT = 10**12
LARGEST_VALUE = 1e30
_REMEDY = "Correct the data, list a code for unknown values under 'missing', or exclude these rows under 'eligibility'."


@frozen
class Coding:
    """An outcome whose non-event is taken to be its one unlisted value, which only the data can confirm."""

    outcome: model.PersonOutcome
    column: exp.Column
    numeric: bool


@frozen
class Amounts:
    """The columns that a comparison sums: events, persons and person-time.

    Person-time is a decimal, since a parallel sum of doubles varies in its last bits.
    """

    events: exp.Column
    persons: exp.Column | None
    person_time: exp.Column | None
    needs: tuple[tuple[str, Sql], ...]
    """The variables without which a row is dropped."""
    event_levels: tuple[str, ...] = ()
    coding: Coding | None = None
    expected: exp.Column | None = None
    published: Mapping[str, exp.Column] = field(default_factory=dict)
    """A published estimate's figures, which are kept apart rather than summed. `events` then counts the rows."""
    value: exp.Column | None = None
    """A quantitative outcome, likewise kept apart."""
    row_values: tuple[Sql, ...] = ()
    """A row's own events and denominators, in which rows must agree to count as copies of one another."""
    per_year: float = 1.0
    """The units of `person_time` in a year."""
    competing: exp.Column | None = None
    causes: Mapping[str, Sql] = field(default_factory=dict)
    """For each competing event, by its name, whether it is the one that ended follow-up."""
    duration: exp.Column | None = None
    """A person's own `person_time`, where that is given as a column."""
    spans: Spans | None = None


def bind_frequency(name: SpecText, scope: Scope) -> exp.Column:
    """The column of how many rows each row stands for. The flow counts by it, so excluded rows are checked too."""
    binder = AmountBinder(scope, exp.true(), None)
    number, problem = binder.quantity(name, whole=True), f"the frequency '{name.value}' is missing"
    remedy = f"Correct the data. If an empty cell means zero, derive a variable as coalesce({name.value}, 0)."
    binder.refuse(sql.is_null(number), problem, {name: number}, "missing_frequency", remedy)
    return binder.amount(name.value, number, "bigint")


@frozen
class AmountBinder:
    """Binds outcomes to the amounts that the scan sums, each multiplied by the row's frequency."""

    scope: Scope
    eligible: Sql
    frequency: Sql | None

    def bind(self, outcome: model.Outcome, timing: BoundFollowUp | None) -> Amounts | None:
        """The amounts of an outcome. None if its follow-up has a mistake, which has been reported."""
        if timing and isinstance(outcome, model.FollowedOutcome):
            return self._with_follow_up(outcome, timing)
        if self.scope.analysis.follow_up or isinstance(outcome, model.DatedOutcome | model.RecurrentOutcome):
            return None
        amounts, time = self._without_follow_up(outcome), self.scope.analysis.person_time
        return replace(amounts, per_year=time.per_year) if time else amounts

    def _with_follow_up(self, outcome: model.FollowedOutcome, timing: BoundFollowUp) -> Amounts:
        """The amounts of an outcome whose person-time runs from entry to exit."""
        if not isinstance(outcome, model.PersonOutcome):
            spans, known, levels, coding = bind_spans(timing, outcome), {}, tuple[str, ...](), None
        else:
            value, flags, levels, coding = self._event(outcome)
            spans, known = bind_spans(timing, flags), {outcome.name.value: value}
        amounts = self._persons(outcome.name, Flags(spans.event, spans.competing, spans.causes), levels, coding)
        if spans.event_count:
            amounts = replace(amounts, events=self._count(f"{outcome.name.value}_events", spans.event_count))
        length = self.scope.rows.define("length", sql.apply(spans.stop, "-", spans.start))
        time = self.scope.rows.define("person_time_sum", times_frequency(length, self.frequency))
        needs, row_values = (*known.items(), *spans.needs), () if spans.person else (spans.event, length)
        return replace(amounts, person_time=time, needs=needs, row_values=row_values, per_year=YEAR, spans=spans)

    def _without_follow_up(self, outcome: model.Outcome) -> Amounts:
        """The amounts of an outcome whose person-time, if it has any, is a column."""
        person_time = self.scope.analysis.person_time
        time = {person_time.variable: self.quantity(person_time.variable, whole=False)} if person_time else {}
        needs: tuple[tuple[str, Sql], ...] = tuple((name.value, number) for name, number in time.items())
        years = next((self.amount(name, number, sql.DECIMAL) for name, number in needs), None)
        if isinstance(outcome, model.PersonOutcome):
            value, flags, levels, coding = self._event(outcome)
            amounts = self._persons(outcome.name, flags, levels, coding)
            needs, row_values = ((outcome.name.value, value), *needs), (flags.event, *time.values())
            duration = next(iter(time.values()), None)
            return replace(amounts, person_time=years, needs=needs, row_values=row_values, duration=duration)
        if isinstance(outcome, model.ValueOutcome):
            return self._value(outcome.name)
        if isinstance(outcome, model.CellOutcome):
            return self._cell(outcome, time, years)
        if isinstance(outcome, model.PublishedOutcome):
            return self._published(outcome)
        # Where a method's option gives the total of the events, the rows have none.
        return Amounts(self._count("cases", int(isinstance(outcome, model.RowOutcome))), None, years, needs)

    def _persons(self, name: SpecText, flags: Flags, levels: tuple[str, ...], coding: Coding | None) -> Amounts:
        events = self._count(f"{name.value}_events", sql.case([(flags.event, 1)], 0))
        competing = self._count("competing", sql.case([(flags.competing, 1)], 0)) if flags.competing else None
        persons = self._count("persons", 1)
        return Amounts(events, persons, None, (), levels, coding, competing=competing, causes=flags.causes)

    def _value(self, name: SpecText) -> Amounts:
        value = number_column(name, self.scope)
        problem = f"'{name.value}' exceeds the limit of {LARGEST_VALUE:g}"
        self.refuse(sql.apply(sql.call("abs", value), ">", LARGEST_VALUE), problem, {name: value}, "value_too_large")
        if any(wanted.measure.scale == "ratio" for wanted in self.scope.analysis.measures):
            problem, remedy = "a ratio of means needs values of 0 or more", f"Use mean_difference. {_REMEDY}"
            self.refuse(sql.apply(value, "<", 0), problem, {name: value}, "negative_value", remedy)
        events, persons = self._count("cases", 0), self._count("persons", 1)
        return Amounts(events, persons, None, ((name.value, value),), value=value, row_values=(value,))

    def _published(self, outcome: model.PublishedOutcome) -> Amounts:
        names = {"estimate": outcome.name, **dict(outcome.precision)}
        columns = {key: number_column(name, self.scope) for key, name in names.items()}
        shown = {names[key]: column for key, column in columns.items()}
        measure = next((wanted.measure for wanted in self.scope.analysis.measures), None)
        for condition, problem, remedy, code in _impossible_estimates(columns, measure):
            self.refuse(condition, problem, shown, code, remedy)
        needs = tuple((names[key].value, column) for key, column in columns.items())
        return Amounts(self._count("studies", 1), None, None, needs, published=columns)

    def _cell(self, outcome: model.CellOutcome, time: dict[SpecText, exp.Column], years: exp.Column | None) -> Amounts:
        names = [name for name in (outcome.events, outcome.persons, outcome.non_events) if name]
        counts = {name: self.quantity(name, whole=True) for name in names}
        events = counts[outcome.events]
        persons = sql.apply(events, "+", counts[outcome.non_events]) if outcome.non_events else None
        if outcome.persons:
            persons, problem = counts[outcome.persons], "there are more events than persons"
            remedy = (
                "The column under 'persons' must include those with the event. A column of non-cases goes under "
                f"'non_events'. {_REMEDY}"
            )
            self.refuse(sql.apply(events, ">", persons), problem, counts, "more_events_than_persons", remedy)
        expected = {outcome.expected: self.quantity(outcome.expected, whole=False)} if outcome.expected else {}
        for name, number in time.items():
            timeless = sql.all_of(sql.apply(events, ">", 0), sql.apply(number, "=", 0))
            shown = {outcome.events: events, name: number}
            self.refuse(timeless, "there are events without person-time", shown, "events_without_person_time")
        return Amounts(
            self.amount(outcome.events.value, events, "bigint"),
            None if persons is None else self.amount("persons", persons, "bigint"),
            years,
            tuple((name.value, number) for name, number in (counts | expected | time).items()),
            expected=next((self.amount(name.value, number, sql.DECIMAL) for name, number in expected.items()), None),
            row_values=(*counts.values(), *time.values(), *expected.values()),
        )

    def _event(self, outcome: model.PersonOutcome) -> tuple[Sql, Flags, tuple[str, ...], Coding | None]:
        name, rows = outcome.variable, self.scope.rows
        value = self.scope.value(name, "text")
        if not outcome.event:
            key = "reference_standard" if self.scope.analysis.design == DIAGNOSTIC else "outcome"
            remedy = f"Say which value is the event: {key}: {{variable: {name.value}, event: …}}"
            remedy += "\nIf a code means unknown, list it under 'missing' in the variable's declaration."
            truth = convert(value, "boolean", name, rows, remedy)
            levels = [label for label, true in truth_of_levels(value.levels).items() if true] if value.levels else []
            return truth.sql, Flags(truth.sql, None), tuple(levels), None
        if outcome.non_event:
            known = _among(value, (*outcome.event, *outcome.competing, *outcome.non_event), name)
            problem = f"'{name.value}' has a value that is not listed under 'event', 'competing' or 'non_event'"
            self.refuse(sql.negated(known), problem, {name: value.sql}, "unlisted_outcome")
        competing = _among(value, outcome.competing, name) if outcome.competing else None
        settled = outcome.non_event or value.levels or value.type in ("boolean", UNKNOWN)
        coding = None if settled else Coding(outcome, rows.define(name.value, value.sql), value.type == "number")
        if not outcome.non_event and (variable := self.scope.declaration(name)) and variable.has_file_labels:
            # A file's labels are no declaration: one of them may well be "unknown".
            event, rival = (_as_labels(value, codes, name) for codes in (outcome.event, outcome.competing))
            coding = Coding(replace(outcome, event=event, competing=rival), rows.define(name.value, value.sql), False)
        labels = dict.fromkeys(code.value for code in _as_labels(value, outcome.event, name))
        named = zip(_as_labels(value, outcome.competing, name), outcome.competing, strict=True)
        causes = {label.value: _among(value, (code,), name) for label, code in named}
        return value.sql, Flags(_among(value, outcome.event, name), competing, causes), tuple(labels), coding

    def quantity(self, name: SpecText, *, whole: bool) -> exp.Column:
        """The column of a count or an amount of time, checked for values that it cannot have."""
        number = number_column(name, self.scope)
        self.refuse(sql.apply(number, "<", 0), f"'{name.value}' is negative", {name: number}, "negative_value")
        problem = f"'{name.value}' exceeds the limit of {LARGEST_AMOUNT:,} for a row"
        self.refuse(sql.apply(self._weighted(number), ">", LARGEST_AMOUNT), problem, {name: number}, "value_too_large")
        if whole:
            fraction = sql.apply(number, "<>", sql.call("floor", number))
            remedy = "Counts must be whole numbers. Weights and rates cannot be used in their place."
            self.refuse(fraction, f"'{name.value}' is not a whole number", {name: number}, "fractional_count", remedy)
        return number

    def amount(self, hint: str, number: Sql, sql_type: str) -> exp.Column:
        """The column to sum for a quantity. A value too large for the type is null: it is refused or excluded."""
        weighted = self._weighted(number)
        fits = sql.apply(sql.call("abs", weighted), "<=", 2 * LARGEST_AMOUNT)
        return self.scope.rows.define(f"{hint}_sum", sql.case([(fits, sql.cast(weighted, sql_type))]))

    def _count(self, hint: str, number: sql.Operand) -> exp.Column:
        return self.scope.rows.define(f"{hint}_sum", sql.cast(self._weighted(number), "bigint"))

    def _weighted(self, number: sql.Operand) -> sql.Operand:
        return number if self.frequency is None else sql.apply(number, "*", self.frequency)

    def refuse(
        self, condition: Sql, problem: str, shown: Mapping[SpecText, Sql], code: str, remedy: str = _REMEDY
    ) -> None:
        """Refuses the eligible rows that meet a condition."""
        if not isinstance(self.eligible, exp.Boolean):
            condition = sql.all_of(self.eligible, condition)
        self.scope.rows.refuse(condition, problem, shown, remedy, code)


def _impossible_estimates(value: Mapping[str, Sql], measure: Measure | None) -> Iterator[tuple[Sql, str, str, str]]:
    """The condition, problem, remedy and code of each way in which a published estimate can be impossible."""
    estimate = value["estimate"]
    if measure and measure.scale == "ratio":
        lowest = sql.call("least", estimate, value.get("lower", estimate))
        remedy = (
            "Give the ratio itself and not its logarithm, and check that the lower confidence limit is not rounded "
            "to zero."
        )
        yield sql.apply(lowest, "<=", 0), "a ratio is not above zero", remedy, "ratio_not_positive"
    if measure and measure.scale == "proportion":
        remedy, code = "Give it as a proportion, not in percentage points.", "not_a_proportion"
        yield sql.apply(sql.call("abs", estimate), ">", 1), f"a {measure.label} is beyond ±1", remedy, code
        # A small study's Wald limits can pass ±1, but not by this much.
        for size in (sql.call("abs", value[key]) for key in ("lower", "upper", "se") if key in value):
            yield sql.apply(size, ">", 2), f"the precision of a {measure.label} is far beyond ±1", remedy, code
    remedy = "Check the figures against the publication, or exclude the study under 'eligibility'."
    if "lower" in value:
        lower, upper = value["lower"], value["upper"]
        wrong = sql.apply(lower, ">=", upper), sql.apply(estimate, "<", lower), sql.apply(estimate, ">", upper)
        yield sql.any_of(*wrong), "the confidence limits do not enclose the estimate", remedy, "disordered_limits"
    elif "se" in value:
        too_small = sql.apply(value["se"], "<", _SMALLEST_ERROR)
        yield too_small, "a standard error is not above zero", remedy, "no_standard_error"
    else:
        null = sql.apply(estimate, "=", (measure.null if measure else 0) or 0)
        useless = sql.any_of(sql.apply(value["p_value"], "<=", 0), sql.apply(value["p_value"], ">=", 1), null)
        problem = (
            "a standard error cannot be derived from a P-value of 0 or 1, or from an estimate equal to the null value"
        )
        yield useless, problem, remedy, "no_standard_error"


def times_frequency(ticks: Sql, frequency: Sql | None) -> Sql:
    """A time multiplied by a frequency, in decimals, since the product can overflow a 64-bit integer."""
    if frequency is None:
        return ticks
    return sql.apply(sql.cast(ticks, "decimal(19, 0)"), "*", sql.cast(frequency, "decimal(19, 0)"))


def _as_labels(value: Value, codes: tuple[SpecText, ...], name: SpecText) -> tuple[SpecText, ...]:
    """The values that a spec lists, each as its label if the variable has levels."""
    listed = [code.value for code in codes]
    labelled = (replace(code, value=level_named(code, value.levels, name.value, listed)) for code in codes)
    return tuple(labelled) if value.levels else codes


def _among(value: Value, codes: tuple[SpecText, ...], name: SpecText) -> Sql:
    kind = "text" if value.levels else value.type
    return sql.among(value.sql, [constant(code, kind).sql for code in _as_labels(value, codes, name)])


def confirm_coding(coding: Coding, values: list[RawValue]) -> None:
    """Refuses an outcome with more than one unlisted value, so that 9 for "unknown" is never a non-event."""
    outcome, name = coding.outcome, coding.outcome.variable
    written = [code.value for code in (*outcome.event, *outcome.competing)]
    listed = {label_of(float(code)) for code in written} if coding.numeric else set(written)
    further = sorted({raw if isinstance(raw, str) else label_of(raw) for raw in values} - listed)
    if len(further) > 1:
        remedy = (
            "List the values that mean no event under 'non_event', and any codes for unknown values under "
            "'missing' in the variable's declaration."
        )
        message = f"besides {quote_list(written)}, '{name.value}' has the values {values_from_data(further)}"
        raise spec_error(message, name.at, remedy, "unlisted_outcome")
    for code in (*outcome.event, *outcome.competing):
        key, noun = ("event", "the event") if code in outcome.event else ("competing", "a competing event")
        for value in further:
            same_number = number_of(value) is not None and number_of(value) == number_of(code.value)
            if same_number or value.casefold() == code.value.casefold():
                message = f"{noun} is '{code.value}', and '{name.value}' has the value {values_from_data([value])}"
                remedy = f"List that value under '{key}', or under 'non_event'."
                raise spec_error(message, code.at, remedy, "different_spelling")
