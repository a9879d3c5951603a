"""Keeps the covariate patterns of imputed data sets in a temporary file, so that memory does not grow with m."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from epispec.core.method.patterns import Patterns
from epispec.frozen import frozen


class PatternFile:
    """A temporary file without a name, which the system removes once nothing refers to it or the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="epispec-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def store(self, patterns: Mapping[str, Patterns], imputed: Collection[str]) -> "StoredPatterns":
        """Writes the patterns of each model of one data set, and marks the columns that have imputed values."""
        places = {}
        for name, of_model in patterns.items():
            places[name] = self._file.seek(0, os.SEEK_END)
            columns = {n: replace(column, imputed=n in imputed) for n, column in of_model.columns.items()}
            pickle.dump(replace(of_model, columns=columns), self._file, pickle.HIGHEST_PROTOCOL)
        knots = {name: {n: column.knots for n, column in each.columns.items()} for name, each in patterns.items()}
        return StoredPatterns(self, places, knots)

    def read(self, place: int) -> Patterns:
        """The patterns that were written at this place."""
        self._file.seek(place)
        patterns: Patterns = pickle.load(self._file)
        return patterns


@frozen(eq=False)
class StoredPatterns(Mapping[str, Patterns]):
    """The patterns of each model in one data set. They are read again whenever they are asked for."""

    file: PatternFile
    places: Mapping[str, int]
    knots: Mapping[str, Mapping[str, tuple[float, ...]]]
    """The knots that each model's columns are given when they are read."""

    def __getitem__(self, name: str) -> Patterns:
        patterns, knots = self.file.read(self.places[name]), self.knots[name]
        return replace(patterns, columns={n: replace(x, knots=knots[n]) for n, x in patterns.columns.items()})

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)
