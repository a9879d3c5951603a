"""The planned size of a study. Nothing in it comes from the data."""

from typing import Annotated

from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited
from epispec.core.stored_keys import DisplayKey, IdKey, Key
from epispec.frozen import frozen


@frozen(kw_only=True)
class StudySize:
    """The size, power and precision of one plan, at one assumed value and one target."""

    analysis: Annotated[str, IdKey("analysis")]
    """The analysis's id."""
    plan: Annotated[int, IdKey("plan")]
    """The position of the plan among those of its analysis, starting from 1."""
    assumed: Annotated[float, IdKey("assumed")]
    """The assumed true value of the measure."""
    target: Annotated[float, IdKey("target")]
    """The power, size, precision or width that the plan fixes."""
    given: Annotated[str, Key("given", ("power", "size", "precision", "width"))]
    """Which quantity `target` is."""
    measure: Annotated[str, Key("measure")]
    """The measure planned for."""
    title: Annotated[str | None, DisplayKey("title")]
    """The title of the analysis, where the study has several."""
    layout: Annotated[str, Key("layout", ("single", "groups", "case_control", "matched"))]
    """One group, an exposed and a reference group, or cases and controls without or with matching."""
    unit: Annotated[str, Key("unit", ("persons", "person_years", "events"))]
    """The unit in which the sizes are counted."""
    reference: Annotated[float | None, Key("reference")]
    """The risk or rate in the reference group, the proportion of controls exposed, or the known value with which a
    single group is compared.
    """
    ratio: Annotated[float | None, Key("ratio")]
    """The ratio of the size of the second group to that of the first."""
    correlation: Annotated[float | None, Key("correlation")]
    """The correlation between the exposures of a case and a matched control."""
    design_effect: Annotated[float, Key("design_effect")]
    """The design effect, by which every variance is multiplied."""
    loss: Annotated[float, Key("loss")]
    """The proportion of those recruited who are not analysed."""
    confidence: Annotated[float, Key("confidence")]
    """The analysis's confidence level. The test is two-sided, at 1 minus this."""
    per: Annotated[float, DisplayKey("per")]
    """The analysis's `per`, for display only."""
    size: Annotated[int, Key("size")]
    """The total size to be analysed, over all groups."""
    groups: Annotated[tuple[int, ...], Key("groups")]
    """The sizes of the exposed and the reference group, or the cases and the controls. Empty for one group, and for a
    size in events."""
    recruited: Annotated[int, Key("recruited")]
    """The size to be recruited, before losses."""
    events: Annotated[float | None, Key("events")]
    """The total number of events expected; None in a case-control study."""
    power: Annotated[float | None, Key("power")]
    """The power at this size; None where there is no null value, or `assumed` equals it."""
    precision: Annotated[float | None, Key("precision")]
    """The ratio of the upper to the lower confidence limit; None for a difference, or if the lower limit is negative.
    """
    width: Annotated[float | None, Key("width")]
    """The width of the confidence interval; None for a ratio."""
    lower: Annotated[float, Key("lower")]
    """The lower confidence limit at the expected counts."""
    upper: Annotated[float, Key("upper")]
    """The upper confidence limit at the expected counts."""
    method: Annotated[Cited, DisplayKey("method")]
    """A description of the method of calculation."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """Caveats on the figures."""
    curve_sizes: Annotated[tuple[float, ...], Key("curve_sizes")]
    """The total sizes along the power curve."""
    curve_powers: Annotated[tuple[float, ...], Key("curve_powers")]
    """The power at each of those sizes."""
