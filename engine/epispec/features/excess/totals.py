"""The observed and expected counts of a period or of several, as the report shows them."""

from epispec.frozen import frozen
from epispec.report.text import numbers
from epispec.report.text.compound import with_range
from epispec.results.trends import ExcessSeries


@frozen
class Difference:
    """An observed count against the expected one, with the confidence limits of their difference."""

    observed: int
    expected: float
    lower: float
    upper: float

    @property
    def values(self) -> tuple[float, float, float]:
        """The excess and its limits."""
        return self.observed - self.expected, self.lower, self.upper

    @property
    def decimals(self) -> int:
        """Whole numbers, unless the confidence interval is narrow."""
        return int(self.upper - self.lower < 20)

    def excess(self) -> str:
        """The excess with its confidence interval, for a table."""
        return _with_interval(self.values, self.decimals)

    def percentages(self) -> list[float]:
        """The P-score and its limits, in per cent."""
        return [100 * value / self.expected for value in self.values]

    def p_score(self) -> str:
        """The P-score with its confidence interval, for a table."""
        return _with_interval(self.percentages(), 1)


def signed(value: float, decimals: int) -> str:
    """Formats a number with its sign, unless it rounds to zero."""
    rounded = round(value, decimals)
    return "+" * (rounded > 0) + numbers.figure(rounded, decimals)


def _with_interval(values: tuple[float, ...] | list[float], decimals: int) -> str:
    estimate, *limits = (signed(value, decimals) for value in values)
    return with_range(estimate, numbers.span(*limits))


def window(series: ExcessSeries) -> range:
    """The places of the periods whose excess is estimated."""
    return range(series.periods.index(series.first), len(series.periods))


def settled(series: ExcessSeries) -> list[int]:
    """The places of those that are not provisional. Only they count in the report's totals."""
    return [place for place in window(series) if series.periods[place] not in series.provisional]


def in_period(series: ExcessSeries, place: int) -> Difference | None:
    """The difference in one period, if it is known."""
    observed, expected, lower, upper = (
        v[place] for v in (series.observed, series.expected, series.lower, series.upper)
    )
    if observed is None or not expected or lower is None or upper is None:
        return None
    return Difference(round(observed), expected, observed - upper, observed - lower)


def up_to(series: ExcessSeries, place: int) -> Difference | None:
    """The cumulative difference up to a period, if it is known."""
    excess, lower, upper = (v[place] for v in (series.cumulative, series.cumulative_lower, series.cumulative_upper))
    if excess is None or lower is None or upper is None:
        return None
    observed = sum(filter(None, series.observed[window(series).start : place + 1]))
    return Difference(observed, observed - excess, lower, upper) if observed > excess else None


def counted(series: ExcessSeries) -> list[int]:
    """The places of the settled periods that the data cover."""
    return [i for i in settled(series) if series.observed[i] is not None or series.periods[i] in series.withheld]


def total(series: ExcessSeries) -> Difference | None:
    """The difference over all the settled periods, if it is known."""
    return up_to(series, places[-1]) if (places := counted(series)) else None
