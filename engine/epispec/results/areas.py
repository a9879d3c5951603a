"""The records of a comparison of areas, which is made from the published estimates, and the outlines of its maps."""

from collections.abc import Mapping
from typing import Annotated

from epispec.core.stored_keys import DisplayKey, IdKey, Key
from epispec.frozen import frozen
from epispec.results.records import AnalysisRecord

POSITIONS = ("above", "around", "below")
SHADES = ("estimate", "comparison")
MAP_SIZE = 2000
"""The longer side of a stored map, in the units of its outlines."""


@frozen(kw_only=True)
class AreaComparison(AnalysisRecord):
    """How one area's estimate compares with that of all areas together. The figures are those in `estimates`."""

    level: Annotated[str | None, IdKey("level")]
    """The label of the exposure's level."""
    group: Annotated[Mapping[str, str], IdKey("group")]
    """The area, and the level of each other `by` variable. A total omits the variables that it sums over."""
    variable: Annotated[str, DisplayKey("variable")]
    """The variable that identifies the areas."""
    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    name: Annotated[str, IdKey("name")]
    """The name of the method whose estimates are compared."""
    time: Annotated[float | None, IdKey("time")] = None
    """The time or age in years at which the measure is estimated, or None."""
    position: Annotated[str | None, Key("position", (*POSITIONS, None))] = None
    """Whether the area's confidence interval lies above, around or below the overall value. None if either is
    suppressed or not estimable.
    """
    rank: Annotated[int | None, DisplayKey("rank")] = None
    """Its rank among the published estimates, where 1 is the highest. Equal estimates share the lower number."""
    outline: Annotated[str | None, DisplayKey("outline")] = None
    """The key of its outline in the analysis's map. None without a map, or if the map lacks the area."""

    @property
    def area(self) -> str:
        """The area's label."""
        return self.group[self.variable]


@frozen(kw_only=True)
class AreaOutline:
    """The simplified boundary of one area."""

    key: Annotated[str, Key("key")]
    """What identifies the area in the map's file."""
    rings: Annotated[tuple[tuple[int, ...], ...], Key("rings")]
    """Each ring as x, y, x, y and so on, with y upwards. An outer ring runs anticlockwise, and a hole clockwise."""


@frozen(kw_only=True)
class AreaMap:
    """The outlines from one GeoJSON file, projected and scaled so that the longer side measures 2,000 units."""

    file: Annotated[str, Key("file")]
    """Its path relative to the spec, or only its file name if it was given by an absolute path."""
    shades: Annotated[Mapping[str, str], Key("shades", SHADES)]
    """For the id of each analysis that uses the map, what its colours show."""
    outlines: Annotated[tuple[AreaOutline, ...], Key("outlines")]
    """The outline of each area in the file."""
