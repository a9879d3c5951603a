"""The description of a survey's design."""

from typing import Annotated

from epispec.core.stored_keys import Key
from epispec.frozen import frozen


@frozen(kw_only=True)
class SurveyInfo:
    """The design of a complex survey. The numbers describe the whole sample, before any row is excluded."""

    weights: Annotated[str, Key("weights")]
    """The variable that holds the sampling weights."""
    strata: Annotated[str | None, Key("strata")] = None
    """The variable that identifies the sampling strata."""
    psu: Annotated[str | None, Key("psu")] = None
    """The variable that identifies the primary sampling units (PSUs)."""
    fpc: Annotated[str | None, Key("fpc")] = None
    """The variable that holds the number of PSUs in each stratum's population."""
    lonely_psu: Annotated[str | None, Key("lonely_psu")] = None
    """The rule for a stratum with one PSU: certainty, average or adjust."""
    replicate_type: Annotated[str | None, Key("replicate_type")] = None
    """The type of the replicate weights: jk1, jkn, brr, fay or bootstrap."""
    replicate_columns: Annotated[str | None, Key("replicate_columns")] = None
    """The pattern that their columns match."""
    rho: Annotated[float | None, Key("rho")] = None
    """Fay's coefficient."""
    has_quantile_bands: Annotated[bool, Key("quantile_bands")] = False
    """Whether a variable is cut at quantiles, which are not weighted."""
    replicate_count: Annotated[int | None, Key("replicate_count")] = None
    """The number of replicates."""
    stratum_count: Annotated[int | None, Key("stratum_count")] = None
    """The number of strata. It is suppressed under disclosure control, as are the two numbers below."""
    psu_count: Annotated[int | None, Key("psu_count")] = None
    """The number of PSUs, which without `psu` is the number of persons."""
    lonely_count: Annotated[int | None, Key("lonely_count")] = None
    """The number of strata with one PSU."""
