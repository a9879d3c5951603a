"""What each row adds to the events and denominators, and the values that cannot be right.

The columns of a published estimate, and the values that cannot be right.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from sqlglot import exp

from epispec.core.errors import mistake
from epispec.core.measures import Measure
from epispec.core.text.literals import number_of
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.wording import quoted
from epispec.plan import sql
from epispec.plan.binding.levels import Raw, label_of
from epispec.plan.binding.row_columns import Check, Value
from epispec.plan.binding.scope import Scope
from epispec.plan.catalog import UNKNOWN
from epispec.plan.expressions.casts import constant, converted, level_named, truth_of_levels
from epispec.plan.person_time.follow_up import Flags, Spans
from epispec.plan.person_time.ticks import YEAR
from epispec.plan.sql import Sql
from epispec.spec.model import (
    Analysis,
    CellOutcome,
    DatedOutcome,
    Outcome,
    PersonOutcome,
    PublishedOutcome,
    RowOutcome,
    Text,
    ValueOutcome,
)

_SMALLEST_ERROR = 1e-100
"""Below this, its square and the weight are beyond a double."""

Refuse = Callable[[Sql, str, dict[Text, Sql], str, str], None]


def published_columns(
    outcome: PublishedOutcome, measure: Measure | None, scope: Scope, refuse: Refuse
) -> dict[str, tuple[Text, exp.Column]]:
    """Keyed by the fields of `Published`."""
    found = {}
    for key, name in (("estimate", outcome.name), *outcome.precision):
        number = converted(scope.value(name, "number"), "number", name, scope.rows)
        found[key] = name, scope.rows.define(name.value, number.sql)
    value = {key: column for key, (_, column) in found.items()}
    shown: dict[Text, Sql] = dict(found.values())
    if measure and measure.scale == "ratio":
        lowest = sql.call("least", value["estimate"], value.get("lower", value["estimate"]))
        remedy = "Give the ratio itself, not its logarithm, and a lower limit that is not rounded to zero."
        refuse(sql.apply(lowest, "<=", 0), "a ratio is not above zero", shown, remedy, "ratio_not_positive")
    if measure and measure.scale == "proportion":
        remedy = "Give it as a proportion, not in percentage points."
        refuse(
            sql.apply(sql.call("abs", value["estimate"]), ">", 1),
            f"a {measure.label} is beyond ±1",
            shown,
            remedy,
            "not_a_proportion",
        )
        # A small study's Wald limits can pass ±1, but not by this much.
        for key in ("lower", "upper", "se"):
            if key in value:
                too_wide = sql.apply(sql.call("abs", value[key]), ">", 2)
                refuse(
                    too_wide, f"the precision of a {measure.label} is far beyond ±1", shown, remedy, "not_a_proportion"
                )
    mend = "Check the figures against the publication, or exclude the study by 'eligibility'."
    if "lower" in value:
        disordered = sql.any_of(
            sql.apply(value["lower"], ">=", value["upper"]),
            sql.apply(value["estimate"], "<", value["lower"]),
            sql.apply(value["estimate"], ">", value["upper"]),
        )
        refuse(disordered, "the limits do not enclose the estimate", shown, mend, "disordered_limits")
    elif "se" in value:
        refuse(
            sql.apply(value["se"], "<", _SMALLEST_ERROR),
            "a standard error is not above zero",
            shown,
            mend,
            "no_standard_error",
        )
    else:
        null = sql.apply(value["estimate"], "=", (measure.null if measure else 0) or 0)
        useless = sql.any_of(sql.apply(value["p_value"], "<=", 0), sql.apply(value["p_value"], ">=", 1), null)
        problem = "no standard error follows from a P-value of 0 or 1, or from an estimate of no effect"
        refuse(useless, problem, shown, mend, "no_standard_error")
    return found


LARGEST_AMOUNT = 10**12
LARGEST_VALUE = 1e30
_REMEDY = "Mend the data, list a code for unknown values under 'missing', or exclude such rows by 'eligibility'."


@dataclass(frozen=True)
class Coding:
    """An outcome whose non-events are "the one other value", which only the data can confirm."""

    outcome: PersonOutcome
    column: exp.Column
    numeric: bool


@dataclass(frozen=True)
class Amounts:
    """Columns to sum. Person-time is a decimal, since a parallel sum of doubles varies in its last bits."""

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
    own: tuple[Sql, ...] = ()
    """A row's own events and denominators, in which rows must agree to count as copies of one another."""
    per_year: float = 1.0
    """The units of `person_time` in a year."""
    competing: exp.Column | None = None
    duration: exp.Column | None = None
    """A person's own `person_time`, where that is given as a column."""
    spans: Spans | None = None


def weight(frequency: Text, scope: Scope) -> exp.Column:
    """How many rows each row stands for. The flow counts by it, so it must be sound in excluded rows too."""
    counter = Counter(scope, exp.true(), None)
    number = counter.quantity(frequency, whole=True)
    remedy = f"Mend the data. If an empty cell means none, derive a variable as coalesce({frequency.value}, 0)."
    counter.refuse(
        sql.is_null(number),
        f"the frequency '{frequency.value}' is missing",
        {frequency: number},
        remedy,
        "missing_frequency",
    )
    return counter.amount(frequency.value, number, "bigint")


@dataclass(frozen=True)
class Counter:
    scope: Scope
    eligible: Sql
    frequency: Sql | None

    def amounts(self, outcome: Outcome, analysis: Analysis) -> Amounts:
        amounts = self._amounts(outcome, analysis)
        return replace(amounts, per_year=analysis.person_time.per_year) if analysis.person_time else amounts

    def followed(
        self, outcome: PersonOutcome | DatedOutcome, spans_of: Callable[[DatedOutcome | Flags], Spans]
    ) -> Amounts:
        if isinstance(outcome, DatedOutcome):
            spans, known = spans_of(outcome), {}
            amounts = self._persons(outcome.name, Flags(spans.event, spans.competing))
        else:
            value, flags, levels, coding = self._event(outcome)
            spans, known = spans_of(flags), {outcome.name.value: value}
            amounts = self._persons(outcome.name, Flags(spans.event, spans.competing))
            amounts = replace(amounts, event_levels=levels, coding=coding)
        length = self.scope.rows.define("length", sql.apply(spans.stop, "-", spans.start))
        time = self.scope.rows.define("person_time_sum", times_frequency(length, self.frequency))
        needs = (*known.items(), *spans.needs)
        return replace(amounts, person_time=time, needs=needs, own=(spans.event, length), per_year=YEAR, spans=spans)

    def _persons(self, name: Text, flags: Flags) -> Amounts:
        def counted(hint: str, number: Sql) -> exp.Column:
            return self.amount(hint, number, "bigint", bounded=True)

        events = counted(f"{name.value}_events", sql.case([(flags.event, 1)], 0))
        competing = counted("competing", sql.case([(flags.competing, 1)], 0)) if flags.competing else None
        return Amounts(events, counted("persons", sql.of(1)), None, (), competing=competing)

    def _amounts(self, outcome: Outcome, analysis: Analysis) -> Amounts:
        person_time = analysis.person_time
        time = {person_time.variable: self.quantity(person_time.variable, whole=False)} if person_time else {}
        needs = tuple((name.value, number) for name, number in time.items())
        years = next((self.amount(name, number, sql.DECIMAL) for name, number in needs), None)
        if isinstance(outcome, PersonOutcome):
            value, flags, levels, coding = self._event(outcome)
            return replace(
                self._persons(outcome.name, flags),
                person_time=years,
                needs=((outcome.name.value, value), *needs),
                event_levels=levels,
                coding=coding,
                own=(flags.event, *time.values()),
                duration=next((self.scope.rows.define("duration", number) for number in time.values()), None),
            )
        if isinstance(outcome, ValueOutcome):
            return self._value(outcome.name, analysis)
        if isinstance(outcome, CellOutcome):
            return self._cell(outcome, time, years)
        if isinstance(outcome, PublishedOutcome):
            return self._published(outcome, analysis)
        # Where a method's option gives the events in all, the rows have none.
        per_row = sql.of(1 if isinstance(outcome, RowOutcome) else 0)
        return Amounts(self.amount("cases", per_row, "bigint", bounded=True), None, years, needs)

    def _value(self, name: Text, analysis: Analysis) -> Amounts:
        rows = self.scope.rows
        value = rows.define(name.value, converted(self.scope.value(name, "number"), "number", name, rows).sql)
        too_large = sql.apply(sql.call("abs", value), ">", LARGEST_VALUE)
        self.refuse(
            too_large,
            f"'{name.value}' is beyond the limit of {LARGEST_VALUE:g}",
            {name: value},
            _REMEDY,
            "value_too_large",
        )
        if any(wanted.measure.scale == "ratio" for wanted in analysis.measures):
            remedy = "Use mean_difference. " + _REMEDY
            self.refuse(
                sql.apply(value, "<", 0),
                "a ratio of means needs values of 0 or more",
                {name: value},
                remedy,
                "negative_value",
            )
        none, one = (
            self.amount(hint, sql.of(n), "bigint", bounded=True) for n, hint in enumerate(("cases", "persons"))
        )
        return Amounts(none, one, None, ((name.value, value),), value=value, own=(value,))

    def _published(self, outcome: PublishedOutcome, analysis: Analysis) -> Amounts:
        measure = next((wanted.measure for wanted in analysis.measures), None)
        found = published_columns(outcome, measure, self.scope, self.refuse)
        rows = self.amount("studies", sql.of(1), "bigint", bounded=True)
        needs = tuple((name.value, column) for name, column in found.values())
        return Amounts(rows, None, None, needs, published={key: column for key, (_, column) in found.items()})

    def _cell(self, outcome: CellOutcome, time: dict[Text, Sql], years: exp.Column | None) -> Amounts:
        names = [name for name in (outcome.events, outcome.persons, outcome.non_events) if name]
        counts = {name: self.quantity(name, whole=True) for name in names}
        events, persons = counts[outcome.events], None
        if outcome.persons:
            persons = counts[outcome.persons]
            remedy = "'persons' includes the events; a column of non-cases goes under 'non_events'. " + _REMEDY
            self.refuse(
                sql.apply(events, ">", persons),
                "there are more events than persons",
                counts,
                remedy,
                "more_events_than_persons",
            )
        elif outcome.non_events:
            persons = sql.apply(events, "+", counts[outcome.non_events])
        expected = {outcome.expected: self.quantity(outcome.expected, whole=False)} if outcome.expected else {}
        for name, number in time.items():
            timeless = sql.all_of(sql.apply(events, ">", 0), sql.apply(number, "=", 0))
            self.refuse(
                timeless,
                "there are events without person-time",
                {outcome.events: events, name: number},
                _REMEDY,
                "events_without_person_time",
            )
        return Amounts(
            self.amount(outcome.events.value, events, "bigint"),
            None if persons is None else self.amount("persons", persons, "bigint"),
            years,
            tuple((name.value, number) for name, number in (counts | expected | time).items()),
            expected=next((self.amount(name.value, number, sql.DECIMAL) for name, number in expected.items()), None),
            own=(*counts.values(), *time.values()),
        )

    def _event(self, outcome: PersonOutcome) -> tuple[Sql, Flags, tuple[str, ...], Coding | None]:
        name, rows = outcome.variable, self.scope.rows
        value = self.scope.value(name, "text")
        if not outcome.event:
            remedy = f"Say which value is the event: outcome: {{variable: {name.value}, event: …}}"
            truth = converted(
                value, "boolean", name, rows, remedy + "\nA code for unknown goes under the variable's 'missing'."
            )
            levels = [label for label, true in truth_of_levels(value.levels).items() if true] if value.levels else []
            return truth.sql, Flags(truth.sql, None), tuple(levels), None
        if outcome.non_event:
            known = _among(value, (*outcome.event, *outcome.competing, *outcome.non_event), name)
            problem = f"'{name.value}' has a value that is in none of 'event', 'competing' and 'non_event'"
            self.refuse(sql.negated(known), problem, {name: value.sql}, _REMEDY, "unlisted_outcome")
        competing = _among(value, outcome.competing, name) if outcome.competing else None
        settled = outcome.non_event or value.levels or value.type in ("boolean", UNKNOWN)
        coding = None if settled else Coding(outcome, rows.define(name.value, value.sql), value.type == "number")
        if not outcome.non_event and (variable := self.scope.declaration(name)) and variable.from_file:
            # A file's labels are no declaration: one of them may well be "unknown".
            event, rival = (
                tuple(
                    replace(code, value=label) for code, label in zip(codes, _labels(value, codes, name), strict=True)
                )
                for codes in (outcome.event, outcome.competing)
            )
            coding = Coding(replace(outcome, event=event, competing=rival), rows.define(name.value, value.sql), False)
        labels = dict.fromkeys(_labels(value, outcome.event, name))
        return value.sql, Flags(_among(value, outcome.event, name), competing), tuple(labels), coding

    def quantity(self, name: Text, *, whole: bool) -> Sql:
        rows = self.scope.rows
        number = rows.define(name.value, converted(self.scope.value(name, "number"), "number", name, rows).sql)
        self.refuse(sql.apply(number, "<", 0), f"'{name.value}' is negative", {name: number}, _REMEDY, "negative_value")
        too_large = sql.apply(self._weighted(number), ">", LARGEST_AMOUNT)
        self.refuse(
            too_large,
            f"'{name.value}' is over the limit of {LARGEST_AMOUNT:,} for a row",
            {name: number},
            _REMEDY,
            "value_too_large",
        )
        if whole:
            fraction = sql.apply(number, "<>", sql.call("floor", number))
            remedy = "Counts must be whole numbers. Weights and rates cannot stand in for them."
            self.refuse(fraction, f"'{name.value}' is not a whole number", {name: number}, remedy, "fractional_count")
        return number

    def amount(self, hint: str, number: Sql, sql_type: str, *, bounded: bool = False) -> exp.Column:
        """A value too large for its type is left out here, and either fails its check or is excluded."""
        weighted = self._weighted(number)
        found = sql.cast(weighted, sql_type)
        if not bounded:
            found = sql.case([(sql.apply(sql.call("abs", weighted), "<=", 2 * LARGEST_AMOUNT), found)])
        return self.scope.rows.define(f"{hint}_sum", found)

    def _weighted(self, number: Sql) -> Sql:
        return number if self.frequency is None else sql.apply(number, "*", self.frequency)

    def refuse(self, condition: Sql, problem: str, shown: dict[Text, Sql], remedy: str, code: str) -> None:
        if not isinstance(self.eligible, exp.Boolean):
            condition = sql.all_of(self.eligible, condition)
        values = tuple((name.value, value) for name, value in shown.items())
        self.scope.rows.require(Check(condition, problem, values, remedy, next(iter(shown)).at, code))


def times_frequency(ticks: Sql, frequency: Sql | None) -> Sql:
    """Many copies of a long time are more than a 64-bit integer holds."""
    if frequency is None:
        return ticks
    return sql.apply(sql.cast(ticks, "decimal(19, 0)"), "*", sql.cast(frequency, "decimal(19, 0)"))


def _labels(value: Value, codes: tuple[Text, ...], name: Text) -> list[str]:
    listed = [code.value for code in codes]
    return [level_named(code, value.levels, name.value, listed) for code in codes] if value.levels else listed


def _among(value: Value, codes: tuple[Text, ...], name: Text) -> Sql:
    if value.levels:
        return sql.among(value.sql, _labels(value, codes, name))
    return sql.among(value.sql, [constant(code, value.type).sql for code in codes])


def confirm_coding(coding: Coding, values: list[Raw]) -> None:
    """Only one value may be left over as the non-event, so that 9 for "unknown" is never taken for one."""
    outcome, name = coding.outcome, coding.outcome.variable
    written = [code.value for code in (*outcome.event, *outcome.competing)]
    listed = {label_of(float(code)) for code in written} if coding.numeric else set(written)
    further = sorted({raw if isinstance(raw, str) else label_of(raw) for raw in values} - listed)
    if len(further) > 1:
        remedy = "List those that are no event under 'non_event', and codes for unknown under the variable's 'missing'."
        raise mistake(
            f"besides {quoted(written)}, '{name.value}' has the values {values_from_data(further)}", name.at, remedy
        )
    for code in (*outcome.event, *outcome.competing):
        key, noun = ("event", "the event") if code in outcome.event else ("competing", "a competing event")
        for value in further:
            same_number = number_of(value) is not None and number_of(value) == number_of(code.value)
            if same_number or value.casefold() == code.value.casefold():
                message = f"{noun} is '{code.value}', and '{name.value}' has the value {values_from_data([value])}"
                raise mistake(message, code.at, f"List that value under '{key}', or under 'non_event'.")
