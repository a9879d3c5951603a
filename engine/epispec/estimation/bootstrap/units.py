"""The independent units of a sample, and the patterns of a resample of them.

Patterns come in an order that depends only on their content, and sets and clusters are numbered in the order of their
names, so the order of the source's rows changes no draw.
"""

from dataclasses import replace

import numpy as np

from epispec.core.method.patterns import Patterns, Vector
from epispec.frozen import frozen
from epispec.stats.types import Array, Codes

_AMOUNTS = ("events", "persons", "person_time", "expected", "competing", "copies", "unit_copies")
_MOST_DRAWN_SINGLY = 100_000


@frozen
class Resample:
    """The patterns of one resample."""

    patterns: Patterns
    sources: Codes
    """The original row of each pattern."""


@frozen
class Units:
    """Rows grouped into clusters, or else matched sets, or else persons with all the pieces of their time."""

    rows: Patterns
    of_row: Codes
    copies: Array
    """The number of identical units that each stands for."""
    cluster_role: str | None

    @classmethod
    def of(cls, rows: Patterns, cluster_role: str | None) -> "Units":
        """Finds the units of patterns whose persons are identical within each row."""
        if cluster_role:
            codes, copies = rows.roles[cluster_role], None
        elif rows.sets is not None:
            codes, copies = rows.sets, rows.set_copies
        elif rows.units is not None:
            codes, copies = rows.units, rows.unit_copies
        else:
            codes, copies = np.arange(len(rows)), rows.persons
        _, first, of_row = np.unique(codes, return_index=True, return_inverse=True)
        return cls(rows, of_row, np.ones(len(first)) if copies is None else copies[first], cluster_role)

    @property
    def count(self) -> int:
        """The number of units in the sample."""
        return round(float(self.copies.sum()))

    def draw(self, seed: int, number: int) -> Array:
        """How often each unit occurs in a numbered sample, drawn with replacement, of the same size."""
        # Unlike Generator, RandomState promises the same numbers in every version of NumPy.
        chance, count = np.random.RandomState(np.random.PCG64([seed, number])), self.count
        if count > max(_MOST_DRAWN_SINGLY, 8 * len(self.copies)):
            return chance.multinomial(count, self.copies / count).astype(np.float64)
        drawn = np.bincount(chance.randint(count, size=count, dtype=np.int64), minlength=count)
        if count == len(self.copies):
            return drawn.astype(np.float64)
        starts = (np.cumsum(self.copies) - self.copies).astype(np.intp)
        return np.add.reduceat(drawn, starts).astype(np.float64)

    def resample(self, times: Array) -> Resample:
        """The patterns in which each unit occurs so many times."""
        of_rows, rows = times[self.of_row], self.rows
        if self.cluster_role or (rows.sets is not None and (self.copies == 1).all()):
            return self._repeated(of_rows.astype(np.intp))
        sources = np.flatnonzero(of_rows)
        drawn, of_rows = rows.where(sources), of_rows[sources]
        if rows.sets is not None:
            return Resample(replace(drawn, set_copies=of_rows), sources)
        copies = self.copies[self.of_row[sources]]
        scaled = {name: sums / copies * of_rows for name in _AMOUNTS if (sums := getattr(drawn, name)) is not None}
        return Resample(replace(drawn, **scaled), sources)

    def _repeated(self, times: Codes) -> Resample:
        """A cluster or a set that is drawn twice becomes two, and so do the sets and persons in it."""
        sources = np.repeat(np.arange(len(times)), times)
        occurrence = np.arange(len(sources)) - (np.cumsum(times) - times)[sources]
        drawn = self.rows.where(sources)

        def told_apart(codes: Vector) -> Vector:
            return None if codes is None else np.unique(codes * times.max() + occurrence, return_inverse=True)[1]

        roles = {role: told_apart(x) if role == self.cluster_role else x for role, x in drawn.roles.items()}
        return Resample(
            replace(drawn, roles=roles, sets=told_apart(drawn.sets), units=told_apart(drawn.units)), sources
        )
