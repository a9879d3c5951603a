"""Formats numbers: scaled, with their units, and with no more digits than their confidence intervals justify."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from statistics import median_high

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES, Measure, on_scale_of
from epispec.core.text.literals import confidence_label
from epispec.core.text.sentences import Sentence, say
from epispec.core.text.wording import capitalise
from epispec.core.time.durations import per_year
from epispec.frozen import frozen
from epispec.report.text.compound import with_range
from epispec.results.records import Estimate, TestResult

DASH = "–"
_MOST_DECIMALS = 12
_TINY_RATIO = 1e-5
_MOST_DEGREES = 10_000


def figure(value: float, decimals: int) -> str:
    """Formats a number with thousands separators and a true minus sign."""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    size = abs(value)
    is_tiny = 0 < size < 10**-_MOST_DECIMALS and decimals == _MOST_DECIMALS
    text = f"{size:.2e}" if is_tiny or size >= 1e12 else f"{size:,.{decimals}f}"
    return f"−{text}" if value < 0 else text


def as_measurement(text: str) -> str:
    """Removes the separator from a formatted number of four digits, since a characteristic may be a calendar year."""
    return text.replace(",", "") if re.fullmatch(r"−?\d,\d{3}(\.\d+)?", text) else text


def trimmed(value: float, decimals: int = 9) -> str:
    """Formats a number without trailing zeros."""
    text = figure(value, decimals)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def as_written(value: float, digits: int = 12) -> str:
    """Formats an assumed value with the digits that it was given, and no more."""
    return trimmed(value, decimals_for(value, digits)) if value else "0"


def suppressed() -> str:
    """What stands in place of a figure that disclosure control removed."""
    return say("numbers.suppressed")


def is_suppressed(text: str) -> bool:
    """Whether a text came from `suppressed`."""
    return isinstance(text, Sentence) and text.id == "numbers.suppressed"


def format_count(count: int | None, at_least: int | None = None) -> str:
    """Formats a count. A suppressed count is None, and may have a lower bound."""
    if count is None:
        return say("counted.at_least", number=at_least) if at_least else suppressed()
    return f"{count:,}"


def plural(noun: str) -> str:
    """The plural of a noun in counted.toml, such as "events" for `event`."""
    return say(f"counted.plural_{noun}")


def count_phrase(count: int | None, noun: str, at_least: int | None = None) -> str:
    """Formats a count, which may be suppressed, with a noun in counted.toml."""
    if count is not None:
        return say(f"counted.{noun}", count=count)
    if at_least:
        return say("counted.at_least", number=count_phrase(at_least, noun))
    return say("counted.suppressed", things=plural(noun))


def span(lower: str, upper: str) -> str:
    """Two formatted numbers as a range."""
    return say("numbers.range", lower=lower, upper=upper)


def sum_of(counts: Iterable[int | None]) -> int | None:
    """The sum of counts, or None if any is suppressed."""
    parts = list(counts)
    return None if None in parts else sum(filter(None, parts))


def less(whole: int | None, part: int | None) -> int | None:
    """The difference of two counts, or None if either is suppressed."""
    return None if whole is None or part is None else whole - part


def p_of(test: TestResult) -> str:
    """Formats a test's P-value, which may be suppressed."""
    return suppressed() if is_withheld(test.notes) else p_value(test.p_value)


def p_value(value: float | None) -> str:
    """Formats a P-value, which is never rounded to 0 or 1."""
    if value is None:
        return DASH
    if value < 0.001:
        return "<0.001"
    return ">0.99" if 0.995 <= value < 1 else figure(value, 3 if value < 0.0995 else 2)


def p_phrase(value: float | None) -> str:
    """A P-value for a sentence, such as "P = 0.03" or "P < 0.001"."""
    text = p_value(value)
    if text[0] in "<>":
        return say("numbers.p_beyond", sign=text[0], value=text[1:])
    return say("numbers.p_equal", value=text)


def percent(part: float, whole: float) -> str:
    """Formats a percentage, which is never rounded to 0 or 100."""
    share = 100 * part / whole
    return "<0.1%" if 0 < share < 0.05 else ">99.9%" if 99.95 <= share < 100 else f"{share:.1f}%"


def plain_number(value: float, digits: int = 3) -> str:
    """Formats a number with at least so many significant digits."""
    return figure(value, decimals_for(value, digits) if _finite([value]) else 0)


def degrees_of_freedom(df: float) -> str:
    """Formats degrees of freedom, which for Welch's test or a pooled test need not be whole."""
    if df > _MOST_DEGREES and df != int(df):
        return f">{_MOST_DEGREES}"
    return figure(df, 0 if df == int(df) else 1).replace(",", "")


def expected_events(value: float) -> str:
    """Formats an expected count with at least one decimal and two significant digits."""
    return figure(value, max(1, decimals_for(value, 2)) if value else 1)


def time_decimals(times: Sequence[float]) -> int:
    """The decimals to print for a column of person-time."""
    if all(time.is_integer() for time in times):
        return 0
    least = min(time for time in times if time)
    return 0 if least >= 1000 else max(1, decimals_for(least, 2))


def decimals_for(value: float, digits: int) -> int:
    """The decimals that give a value so many significant digits."""
    return min(_MOST_DECIMALS, max(0, digits - 1 - math.floor(math.log10(abs(value)))))


def three_digits(value: float) -> float:
    """Rounds a value to three significant digits."""
    return float(f"{value:.3g}")


def _on_its_own(value: float) -> str:
    """Formats a ratio with three significant digits, whatever the size of the numbers beside it."""
    is_far = 0 < value < _TINY_RATIO or 1 / _TINY_RATIO <= value < math.inf
    return f"{value:.2e}" if is_far else plain_number(three_digits(value))


def _finite(values: Sequence[float | None]) -> list[float]:
    return [value for value in values if value and math.isfinite(value)]


def _factor_and_unit(measure: Measure, per: float, time_unit: str) -> tuple[float, str]:
    if measure.is_restricted_mean and measure.scale != "ratio":
        return per_year(time_unit), say(f"names.units_{time_unit}")
    if measure.is_at_ages:
        return 1, say("names.units_year")
    many = figure(per, 0 if per.is_integer() else 2)
    if measure.scale == "rate":
        return per, say("numbers.per_person_year") if per == 1 else say("numbers.per_person_years", number=many)
    if measure.scale != "proportion":
        return 1, ""
    if measure.in_percent or per in (1, 100):
        return 100, say("numbers.percentage_points") if measure.kind == "effect" else "%"
    return per, say("numbers.per_persons", number=many)


@frozen
class MeasureScale:
    """The multiplier, unit and decimals with which one analysis shows one measure."""

    measure: Measure
    factor: float
    unit: str
    decimals: int = 0
    is_weighted_total: bool = False
    """Whether a count is an estimate from a survey, and so is shown with its confidence interval."""

    @property
    def _is_plain_count(self) -> bool:
        return self.measure.name == "count" and not self.is_weighted_total

    @classmethod
    def of(
        cls, name: str, per: float, records: Sequence[Estimate], time_unit: str = "year", base: str = ""
    ) -> "MeasureScale":
        """The scale for a measure, which is based on `base`, with the decimals that the typical estimate needs."""
        measure = on_scale_of(MEASURES[name], MEASURES[base or name])
        bare = cls(measure, *_factor_and_unit(measure, per, time_unit))
        if measure.scale == "ratio":
            return replace(bare, decimals=2)
        if name == "count":
            return replace(bare, decimals=1)
        needed = [bare._needed(record) for record in records if _finite([record.estimate, record.lower, record.upper])]
        least = 1 if bare.factor == 100 and measure.scale == "proportion" and measure.kind != "impact" else 0
        if measure.is_at_ages:
            return replace(bare, decimals=min(max(1, median_high(needed or [1])), 2))
        return replace(bare, decimals=max(least, median_high(needed or [1])))

    @property
    def is_ratio(self) -> bool:
        """Whether the measure is a ratio, which is drawn on a logarithmic axis."""
        return self.measure.scale == "ratio"

    @property
    def title(self) -> str:
        """The measure's name and unit."""
        return self.titled(self.measure.label)

    def titled(self, name: str) -> str:
        """A name for the measure, followed by its unit."""
        is_per = self.measure.scale == "rate" or (self.measure.scale == "proportion" and self.factor != 100)
        if not self.unit:
            return name
        return say("numbers.measure_per" if is_per else "numbers.measure_in", measure=name, unit=self.unit)

    @property
    def axis_title(self) -> str:
        """The measure's name and unit, for an axis."""
        return say("numbers.log_scale", measure=self.title) if self.is_ratio else capitalise(self.title)

    def scaled(self, record: Estimate) -> list[float | None]:
        """The estimate and its confidence limits in the displayed unit."""
        return [None if x is None else x * self.factor for x in (record.estimate, record.lower, record.upper)]

    def _needed(self, record: Estimate, digits: int = 2) -> int:
        """The decimals that give the estimate, and the distance to its nearer limit, so many digits."""
        estimate, *limits = self.scaled(record)
        reaches = _finite([limit - estimate for limit in limits if limit is not None and estimate is not None])
        sizes = [min(map(abs, reaches))] if reaches else _finite([estimate, *limits])
        if self.measure.kind == "occurrence" or self.is_ratio:
            sizes += _finite([estimate])
        return max((decimals_for(size, digits) for size in sizes), default=0)

    def decimals_of(self, record: Estimate) -> int:
        """The decimals for one estimate: the scale's, or more if it would otherwise lose its first digit."""
        if self.is_weighted_total and self.measure.name == "count":
            return 0
        if record.decimals is not None:
            return record.decimals
        values = _finite(self.scaled(record))
        decimals = 1 if self.is_ratio and min(values, default=0) >= 10 else self.decimals
        decimals = max(decimals, self._needed(record, digits=1))
        # Nothing is rounded to zero, or to all, that is not so.
        ends = (0, self.factor) if self.measure.scale == "proportion" else (0,)
        while decimals < _MOST_DECIMALS and any(x not in ends and round(x, decimals) in ends for x in values):
            decimals += 1
        return decimals

    def is_extreme(self, record: Estimate) -> bool:
        """Whether a ratio or one of its limits is so near 0 that the three cannot share their decimal places."""
        return self.is_ratio and any(0 < value < _TINY_RATIO for value in _finite(self.scaled(record)))

    def parts(self, record: Estimate) -> tuple[str, str]:
        """The estimate and its interval. Either is a dash where it cannot be estimated."""
        if is_withheld(record.notes):
            return suppressed(), suppressed()
        estimate, lower, upper = self.scaled(record)
        shown = _on_its_own if self.is_extreme(record) else partial(figure, decimals=self.decimals_of(record))
        point = DASH if estimate is None else figure(estimate, 0) if self.measure.name == "count" else shown(estimate)
        if lower is None or upper is None:
            return point, DASH
        # The limits of a reciprocal change places where its interval passes through infinity.
        id = "numbers.range_through_infinity" if lower > upper else "numbers.range"
        return point, say(id, lower=shown(lower), upper=shown(upper))

    def cell(self, record: Estimate) -> str:
        """An estimate and its confidence interval, for a table. A plain count is given without an interval."""
        point, interval = self.parts(record)
        is_bare = record.estimate is None or record.interval is None or self._is_plain_count
        return point if is_bare or is_suppressed(point) else with_range(point, interval)

    def point(self, value: float) -> str:
        """Formats a value without confidence limits, with at least two significant digits."""
        scaled = value * self.factor
        return figure(scaled, max(self.decimals, decimals_for(scaled, 2)) if _finite([scaled]) else self.decimals)

    def with_unit(self, text: str) -> str:
        """Appends the unit to a formatted value, unless it is suppressed."""
        if is_suppressed(text):
            return text
        return text + self.unit if self.unit in ("", "%") else f"{text} {self.unit}"

    def phrase(self, record: Estimate) -> str:
        """An estimate with its unit and its confidence interval, for a sentence."""
        point, interval = self.parts(record)
        if is_suppressed(point) or self._is_plain_count:
            return point
        id = "numbers.estimate_without_interval" if interval == DASH else "numbers.estimate"
        return say(id, estimate=self.with_unit(point), level=confidence_label(record.confidence), interval=interval)
