"""The comparison of areas that an analysis asks for, and the phrases for it in its protocol."""

from collections.abc import Iterator
from dataclasses import field
from pathlib import Path
from typing import Annotated

from epispec.core.errors import Position
from epispec.core.measures import MEASURES
from epispec.core.stored_keys import Key, PlanKey
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.spec.feature_keys import FeatureNeeds, FeatureSpec
from epispec.spec.model import Analysis, SpecText


@frozen
class MapSpec:
    """The key `map`, as read. It changes no figure, and so is no part of the plan."""

    file: Annotated[str, Key("file")]
    """As results name it."""
    key: Annotated[str, Key("key")]
    shade: Annotated[str, Key("shade")]
    path: Path = field(compare=False)
    at: Position = field(compare=False)


@frozen
class ComparedAreas:
    """The key `areas`, as read."""

    variable: Annotated[SpecText, PlanKey("variable")]
    measure: Annotated[str, PlanKey("measure")]
    name: Annotated[str, PlanKey("method")]
    map: Annotated[MapSpec | None, Key("map")] = None


@frozen
class AreasSpec(FeatureSpec):
    """What the key `areas` of one analysis asks for."""

    areas: Annotated[ComparedAreas | None, PlanKey("areas")] = None

    @property
    def needs(self) -> FeatureNeeds:
        return FeatureNeeds(files=(self.areas.map.path,) if self.areas and self.areas.map else ())

    def protocol_phrases(self, analysis: Analysis) -> Iterator[str]:
        if areas := self.areas:
            id = "areas.planned_with_map" if areas.map else "areas.planned"
            yield say(id, measure=MEASURES[areas.measure].label, areas=areas.variable.value)
