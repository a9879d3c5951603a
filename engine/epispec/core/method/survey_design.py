"""The design of a complex survey, as a method receives it beside its patterns."""

from epispec.frozen import frozen

WEIGHT, STRATUM, PSU, REPLICATES = "survey weight", "survey stratum", "survey psu", "survey replicates"
"""The roles under which patterns hold their sampling weight, the place of their stratum in the design, the code of
their PSU, and a row of replicate weights. Without PSUs, each person is one."""


@frozen
class SurveyDesign:
    """What a variance needs to know of the whole sample, including the rows that an analysis excludes."""

    sampled: tuple[int, ...] = ()
    """The number of PSUs in each stratum."""
    populations: tuple[float, ...] = ()
    """The number of PSUs in each stratum's population. Empty without a finite-population correction."""
    lonely_psu: str | None = None
    """The rule for a stratum with one PSU."""
    scales: tuple[float, ...] = ()
    """The multiplier of each replicate's squared deviation. Replicates take the place of the fields above."""
    has_weightless: bool = False
    """Whether any person analysed has a weight of zero."""

    @property
    def lonely_strata(self) -> list[int]:
        """The places of the strata with a single PSU, unless that PSU is the stratum's whole population."""
        alone = (place for place, count in enumerate(self.sampled) if count == 1)
        return [place for place in alone if not self.populations or self.populations[place] > 1]
