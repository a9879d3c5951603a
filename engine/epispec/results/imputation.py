"""The records of multiple imputation: its settings and model, the missing values, and the diagnostics."""

from typing import Annotated, ClassVar

from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import DisplayKey, IdKey, Key
from epispec.frozen import frozen

IMPUTATION_METHODS = ("pmm", "logistic", "multinomial")


@frozen(kw_only=True)
class ImputationInfo:
    """The settings of an analysis's multiple imputation, and its imputation model."""

    m: Annotated[int | None, Key("m")]
    """The number of imputed data sets. With `column`, it is None until the data are read."""
    iterations: Annotated[int | None, Key("iterations")] = None
    """The number of cycles of the chained equations; None with `column`."""
    seed: Annotated[int | None, Key("seed")] = None
    """The seed of the random numbers; None with `column`."""
    column: Annotated[str | None, Key("column")] = None
    """For data that were already imputed, the variable that numbers the data sets."""
    variables: Annotated[tuple[str, ...], Key("variables")] = ()
    """The analysis's variables in the imputation model, apart from the outcomes. Each is imputed if need be."""
    auxiliary: Annotated[tuple[str, ...], Key("auxiliary")] = ()
    """The further variables in the imputation model."""
    outcomes: Annotated[tuple[str, ...], Key("outcomes")] = ()
    """The outcomes, which are predictors in the imputation model."""
    has_cumulative_hazard: Annotated[bool, Key("cumulative_hazard")] = False
    """Whether each outcome enters as its event indicator and the Nelson-Aalen estimate of its cumulative hazard."""
    separately_by: Annotated[tuple[str, ...], Key("separately_by")] = ()
    """The variables within whose levels values are imputed separately."""
    interactions: Annotated[tuple[tuple[str, ...], ...], Key("interactions")] = ()
    """The variables of each product term in the imputation model."""
    nonlinear: Annotated[tuple[str, ...], Key("nonlinear")] = ()
    """The variables that enter the imputation model with a spline or with powers."""


@frozen(kw_only=True)
class MissingValues:
    """The number of missing values of one variable in an imputation model, among the persons analysed."""

    stored_name: ClassVar[str] = "MissingValues"
    analysis: Annotated[str, IdKey("analysis")]
    """The analysis's id."""
    variable: Annotated[str | None, IdKey("variable")]
    """The variable or the outcome. None stands for any of those that the analysis uses."""
    method: Annotated[str | None, Key("method", (*IMPUTATION_METHODS, None))] = None
    """How its values were imputed: by predictive mean matching (pmm), or by logistic or multinomial regression. None if
    it is complete, or if the data were already imputed.
    """
    known: Annotated[int | None, Key("known")]
    """The number of persons whose value was observed."""
    missing: Annotated[int | None, Key("missing")]
    """The number of persons whose value was missing."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control suppressed. Their values are None."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Contains the note with the code `withheld` if any field is suppressed."""


@frozen(kw_only=True)
class ImputedDistribution:
    """The distribution of a variable's observed values, or of its imputed values in all the data sets together."""

    stored_name: ClassVar[str] = "ImputedDistribution"
    analysis: Annotated[str, IdKey("analysis")]
    """The analysis's id."""
    variable: Annotated[str, IdKey("variable")]
    """The variable."""
    values: Annotated[str, IdKey("values", ("observed", "imputed"))]
    """Which of its values are described: observed or imputed."""
    level: Annotated[str | None, IdKey("level")] = None
    """The variable's level. None for a continuous variable."""
    share: Annotated[float | None, Key("share")] = None
    """The proportion of the values at that level."""
    mean: Annotated[float | None, Key("mean")] = None
    """The mean."""
    sd: Annotated[float | None, Key("sd")] = None
    """The standard deviation."""
    median: Annotated[float | None, Key("median")] = None
    """The median."""
    lower_quartile: Annotated[float | None, Key("lower_quartile")] = None
    """The lower quartile."""
    upper_quartile: Annotated[float | None, Key("upper_quartile")] = None
    """The upper quartile."""
    bin_edges: Annotated[tuple[float, ...], DisplayKey("bin_edges")] = ()
    """The edges of a histogram's bins, which are the same for the observed and the imputed values."""
    bin_shares: Annotated[tuple[float, ...], DisplayKey("bin_shares")] = ()
    """The proportion of the values in each bin."""


@frozen(kw_only=True)
class ImputationTrace:
    """The course of the chained equations for one variable, from which their convergence is judged."""

    analysis: Annotated[str, Key("analysis")]
    """The analysis's id."""
    variable: Annotated[str, Key("variable")]
    """The variable."""
    level: Annotated[str | None, Key("level")] = None
    """For a categorical variable, the level whose proportion `means` holds."""
    means: Annotated[tuple[tuple[float, ...], ...], Key("means")]
    """For each imputed data set, the mean of the imputed values after each iteration."""
    sds: Annotated[tuple[tuple[float, ...], ...], Key("sds")] = ()
    """Their standard deviation, likewise. Empty for a categorical variable, and where only one value is missing."""
