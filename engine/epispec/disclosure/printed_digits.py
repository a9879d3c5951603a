"""Rounds a result to the digits that the report prints. Further digits would reveal the counts behind it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from epispec.core.measures import MEASURES
from epispec.core.time.durations import axis_unit
from epispec.frozen import frozen
from epispec.report.text import numbers
from epispec.report.text.numbers import MeasureScale
from epispec.results.records import Curve, Estimate, TestResult, round_significant
from epispec.spec.model import Analysis

_CURVE_DIGITS = 3


@frozen
class PrintedDigits:
    """Rounds the estimates of one analysis as its report prints them."""

    analysis: Analysis
    estimates: Sequence[Estimate]
    """All of the analysis, since they share their decimal places."""

    def estimate(self, record: Estimate, decimals: int | None = None) -> Estimate:
        """Rounds an estimate and its confidence limits. The standard error is not printed, and so is removed."""
        if record.estimate is None:
            return record
        factor, printed = self.scale(record)
        decimals = printed if decimals is None else decimals
        is_extreme = record.interval and MeasureScale(MEASURES[record.measure], 1, "").is_extreme(record)

        def rounded(value: float | None) -> float | None:
            if value is None or math.isinf(value):
                return value
            return (
                numbers.three_digits(value)
                if is_extreme
                else round_significant(round(value * factor, decimals) / factor)
            )

        estimate, lower, upper = map(rounded, (record.estimate, record.lower, record.upper))
        return replace(record, estimate=estimate, lower=lower, upper=upper, se=None, decimals=decimals)

    def fewer_decimals(self, record: Estimate) -> int | None:
        """One decimal place less than is printed, if that leaves the estimate two digits and no limit at zero."""
        factor, decimals = self.scale(record)
        units = [abs(x) * factor * 10 ** (decimals - 1) for x in (record.estimate, record.lower, record.upper) if x]
        return decimals - 1 if decimals and units and units[0] >= 10 and min(units) >= 1 else None

    def scale(self, record: Estimate) -> tuple[float, int]:
        """The multiplier and the number of decimal places with which an estimate is printed."""
        use = next(use for use in self.analysis.methods if use.name == record.name)
        term = use.method.terms.get((record.term or "").partition(":")[0])
        if term and term.unit == "statistic":
            return 1, MeasureScale(MEASURES["mean_difference"], 1, "", 2).decimals_of(record)
        if term and term.unit == "share":
            return 100, 1
        if term and term.unit in ("count", "number", "whole"):
            value = record.estimate
            return 1, numbers.decimals_for(value, 3) if value and math.isfinite(value) else 0
        scale = self._scales.get(record.measure) if not term or term.place != "appendix" else None
        alike = self._of_levels if term and term.place == "ranks" else ()
        scale = scale or MeasureScale.of(record.measure, self.analysis.per, alike or [record])
        return scale.factor, scale.decimals_of(record)

    @cached_property
    def _of_levels(self) -> list[Estimate]:
        """The by-products that have confidence intervals, whose decimals a line through them shares."""
        return [record for record in self.estimates if record.term and record.interval]

    @cached_property
    def _scales(self) -> dict[str, MeasureScale]:
        main, per = [record for record in self.estimates if not record.term], self.analysis.per
        measures = {record.measure for record in main}
        return {name: self._scale_of(name, per, [e for e in main if e.measure == name]) for name in measures}

    def _scale_of(self, measure: str, per: float, records: Sequence[Estimate]) -> MeasureScale:
        methods = {record.name for record in records}
        times = (time for use in self.analysis.methods if use.name in methods for time in use.meaning.reported_times)
        base = next((w.based_on.name for w in self.analysis.measures if w.measure.name == measure), measure)
        scale = MeasureScale.of(measure, per, records, axis_unit(times), base)
        return replace(scale, decimals=0) if measure == "count" and self.analysis.survey else scale


def printed_test(record: TestResult) -> TestResult:
    """Rounds a test as the report prints it. A P-value that is printed as <0.001 becomes 0."""

    def printed(value: float | None) -> float | None:
        return None if value is None else 0.0 if value < 0.001 else round(value, 3 if value < 0.0995 else 2)

    statistic = record.statistic and round(record.statistic, 2)
    df2 = round(record.df2, 1) if isinstance(record.df2, float) else record.df2
    df = round(record.df, 1) if isinstance(record.df, float) else record.df
    p_value, p_lower, p_upper = map(printed, (record.p_value, record.p_lower, record.p_upper))
    return replace(record, statistic=statistic, df=df, df2=df2, p_value=p_value, p_lower=p_lower, p_upper=p_upper)


def printed_curve(record: Curve) -> Curve:
    """Rounds the points of a curve to three significant digits."""

    def drawn(value: float) -> float:
        return float(f"{value:.{_CURVE_DIGITS}g}")

    if record.kind == "p_value_function":
        return replace(record, x=tuple(map(drawn, record.x)))
    lower, upper = (tuple(value and drawn(value) for value in side) for side in (record.lower, record.upper))
    return replace(record, y=tuple(map(drawn, record.y)), lower=lower, upper=upper)
