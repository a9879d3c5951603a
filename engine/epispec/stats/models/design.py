"""Design matrices with sparse indicator columns, their conditioning for the fit, and restricted cubic splines."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from epispec.frozen import frozen
from epispec.stats.parallel import parallel_map
from epispec.stats.types import Array, Codes, Mask

_BLOCK = 16_384
"""Rows taken at a time, so that temporary arrays stay in the processor's cache."""
_MOST_FILLED = 12
"""Blocks are made dense only if on average they have entries in at most this many sparse columns."""
_COLLINEAR = 1e-7
"""A column is a combination of others if they leave less than this share of its spread, as in R's lm."""
_CONSTANT = 1e-14


class Tile(NamedTuple):
    """Some rows of a design, without the columns in which they are all zero."""

    rows: slice
    columns: Codes
    design: "Design"


@frozen
class Design:
    """A design matrix X, as some dense columns followed by sparse ones."""

    dense: Array
    """The first columns, one to a row of this array."""
    sparse: Any = None
    """The remaining columns, as a SciPy CSR array."""

    def __len__(self) -> int:
        return int(self.dense.shape[1])

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.dense) + (0 if self.sparse is None else int(self.sparse.shape[1]))

    def blocks(self) -> list[slice]:
        """Slices of rows that are small enough for the processor's cache."""
        return [slice(start, start + _BLOCK) for start in range(0, len(self), _BLOCK)]

    @cached_property
    def tiles(self) -> list[Tile]:
        """The matrix as dense blocks of rows. Patterns are sorted by category, so each block uses few columns."""
        blocks, every = self.blocks(), np.arange(self.width)
        if len(blocks) > 1 and self.sparse is None:
            return [Tile(block, every, self.rows(block)) for block in blocks]
        if len(blocks) > 1:
            used = [np.flatnonzero(np.bincount(self.sparse.indices[self._entries(block)])) for block in blocks]
            if sum(map(len, used)) <= _MOST_FILLED * len(blocks):
                # One large array is quicker to get from the system than many small ones.
                ends = np.cumsum([len(self.dense) + len(columns) for columns in used])
                spaces = np.split(np.zeros((ends[-1], _BLOCK)), ends[:-1])
                return parallel_map(lambda task: self._fill(*task), list(zip(blocks, used, spaces, strict=True)))
        return [Tile(slice(None), every, Design(self.dense, self.sparse))]

    def _entries(self, block: slice) -> slice:
        return slice(self.sparse.indptr[block.start], self.sparse.indptr[min(block.stop, len(self))])

    def _fill(self, block: slice, used: Codes, space: Array) -> Tile:
        first, entries = len(self.dense), self._entries(block)
        counts = np.diff(self.sparse.indptr[block.start : block.stop + 1])
        dense, places = space[:, : len(counts)], np.searchsorted(used, self.sparse.indices[entries])
        dense[:first] = self.dense[:, block]
        dense[first + places, np.repeat(np.arange(len(counts)), counts)] = self.sparse.data[entries]
        return Tile(block, np.concatenate([np.arange(first), first + used]), Design(dense))

    def joined(self, parts: Sequence[Array]) -> Array:
        """The sum of a vector, or of a matrix, from each tile, over the columns of the whole."""
        if len(parts) == 1:
            return parts[0]
        whole = np.zeros((self.width,) * parts[0].ndim)
        for tile, part in zip(self.tiles, parts, strict=True):
            whole[tile.columns if part.ndim == 1 else (tile.columns[:, None], tile.columns)] += part
        return whole

    def extent(self, coefficients: Array) -> tuple[float, float]:
        """The least and the greatest of Xβ."""

        def of_tile(tile: Tile) -> tuple[float, float]:
            values = tile.design.times(coefficients[tile.columns])
            return values.min(initial=np.inf), values.max(initial=-np.inf)

        ends = np.array(parallel_map(of_tile, self.tiles))
        return float(ends[:, 0].min()), float(ends[:, 1].max())

    def rows(self, which: Mask | Codes | slice) -> "Design":
        """The design of the selected rows."""
        return Design(self.dense[:, which], None if self.sparse is None else self.sparse[which])

    def array(self) -> Array:
        """The matrix as a dense array of rows × columns."""
        return self.dense.T if self.sparse is None else np.hstack([self.dense.T, self.sparse.toarray()])

    def times(self, coefficients: Array) -> Array:
        """Xβ, for a vector or a matrix."""
        first = len(self.dense)
        product: Array = self.dense.T @ coefficients[:first]
        return product if self.sparse is None else product + self.sparse @ coefficients[first:]

    def total(self, weights: Array) -> Array:
        """X′w."""
        dense = self.dense @ weights
        return dense if self.sparse is None else np.concatenate([dense, weights @ self.sparse])

    def gram(self, weights: Array) -> Array:
        """X′WX."""
        if len(self) > _BLOCK and len(self.tiles) > 1:
            return self.joined(parallel_map(lambda tile: tile.design.gram(weights[tile.rows]), self.tiles))
        dense = np.zeros((len(self.dense),) * 2)
        for block in self.blocks():
            # Unlike @, dot lets other threads run while it works out a small matrix.
            dense += np.dot(self.dense[:, block] * weights[block], self.dense[:, block].T)
        if self.sparse is None:
            return dense
        weighted = self.sparse.multiply(weights[:, None]).tocsr().T
        across = np.column_stack([weighted @ column for column in self.dense])
        return np.block([[dense, across.T], [across, (weighted @ self.sparse).toarray()]])

    def quadratic(self, matrix: Array) -> Array:
        """x′Mx for each row."""
        parts = (self.rows(block) for block in self.blocks())
        return np.concatenate([np.einsum("ij,ij->i", part.times(matrix), part.array()) for part in parts])

    def sums(self, weights: Array, groups: Codes, count: int) -> "Design":
        """The weighted rows, summed within each group."""
        dense = np.array([np.bincount(groups, column * weights, count) for column in self.dense], dtype=np.float64)
        if self.sparse is None:
            return Design(dense)
        return Design(dense, sparse_matrix(weights, groups, np.arange(len(self)), (count, len(self))) @ self.sparse)

    def dense_sums(self, weights: Array, groups: Codes, count: int) -> Array:
        """The result of `sums` as a dense array, which is quicker where few of the sums are zero."""

        sums = np.empty((self.width, count))

        def fill(place: int) -> None:
            if place < len(self.dense):
                sums[place] = np.bincount(groups, self.dense[place] * weights, count)
                return
            column, starts = place - len(self.dense), self._by_column.indptr
            entries = slice(starts[column], starts[column + 1])
            rows = self._by_column.indices[entries].astype(np.intp)
            sums[place] = np.bincount(groups[rows], self._by_column.data[entries] * weights[rows], count)

        places = range(self.width)
        list(parallel_map(fill, places) if len(self) > _BLOCK else map(fill, places))
        return sums.T

    @cached_property
    def _by_column(self) -> Any:
        return self.sparse.tocsc()

    def along(self, directions: Array) -> tuple[Array, Codes]:
        """The distinct projections of the rows on some directions, and which of them each row has."""
        # Square roots of distinct numbers mix the directions so that different projections almost never meet.
        mixed = self.times(directions @ np.sqrt(np.arange(directions.shape[1]) + np.pi))
        _, first, inverse = np.unique(np.round(mixed, 12), return_index=True, return_inverse=True)
        return self.rows(first).times(directions), inverse


def sparse_matrix(values: Array, rows: Codes, columns: Codes, shape: tuple[int, int]) -> Any:
    """A SciPy CSR array with these entries."""
    # Loaded here, since most models are narrow and never need it.
    from scipy import sparse

    index = np.int32 if max(*shape, len(values)) < 2**31 else np.int64
    return sparse.csr_array((values, (rows.astype(index), columns.astype(index))), shape=shape)


@frozen
class Conditioner:
    """Makes the dense columns orthonormal and scales the sparse ones, so that a covariate's unit costs no digits.

    The first column must be the intercept. A column that earlier ones explain becomes zero.
    """

    means: Array
    mixing: Array
    scales: Array
    sizes: Array
    """The spread of each dense column."""

    @classmethod
    def of(cls, raw: Design) -> "Conditioner":
        """Finds the transformation of a design, from the QR factorisation of its centred columns."""
        means = raw.dense.mean(axis=1)
        means[0] = 0.0
        parts = parallel_map(lambda rows: np.linalg.qr(raw.dense[:, rows].T - means, mode="r"), raw.blocks())
        triangle = np.linalg.qr(np.vstack(parts), mode="r")
        norms = np.zeros(0) if raw.sparse is None else np.sqrt(np.ones(len(raw)) @ raw.sparse.power(2))
        noise = _CONSTANT * np.abs(means) * np.sqrt(len(raw))
        sizes = np.linalg.norm(triangle, axis=0)
        sizes = np.where(sizes > noise, sizes, np.where(noise > 0, noise / _CONSTANT, 1))
        mixing = _orthonormalising(triangle / sizes) / sizes[:, None]
        return cls(means, mixing, 1 / np.where(norms > 0, norms, 1), sizes)

    def design(self, raw: Design, out: Array | None = None) -> Design:
        """The conditioned design. `out` receives its dense columns, and may be the raw ones."""
        dense = np.empty_like(raw.dense) if out is None else out

        def fill(block: slice) -> None:
            np.matmul(self.mixing.T, raw.dense[:, block] - self.means[:, None], out=dense[:, block])

        parallel_map(fill, raw.blocks())
        if raw.sparse is None:
            return Design(dense)
        sparse = raw.sparse.copy()
        sparse.data *= self.scales[sparse.indices]
        return Design(dense, sparse)

    def standardised(self, coefficients: Array) -> Array:
        """The coefficients of the raw columns, each per unit of its column's spread."""
        first = len(self.means)
        return np.vstack([self.sizes[:, None] * self.mixing @ coefficients[:first], coefficients[first:]])

    def matrix(self) -> Array:
        """Takes the conditioned coefficients to those of the raw columns."""
        first = len(self.means)
        whole = np.diag(np.concatenate([np.zeros(first), self.scales]))
        whole[:first, :first] = self.mixing
        whole[0, :first] -= self.means @ self.mixing
        return whole


def _orthonormalising(triangle: Array) -> Array:
    """Gram-Schmidt, twice over, on columns of length 1. What is left of a dependent column stays negligible."""
    mixing, kept = np.eye(triangle.shape[1]), list[int]()
    for column in range(len(mixing)):
        earlier = triangle @ mixing[:, kept]
        for _ in range(2):
            mixing[:, column] -= mixing[:, kept] @ (earlier.T @ (triangle @ mixing[:, column]))
        if (left := float(np.linalg.norm(triangle @ mixing[:, column]))) > _COLLINEAR:
            kept.append(column)
            mixing[:, column] /= left
    return mixing


def spline_terms(values: Array, knots: Sequence[float]) -> list[Array]:
    """The non-linear columns of a restricted cubic spline (Durrleman and Simon 1989).

    They are divided by the squared range of the knots, to be in the unit of the variable.
    """
    *inner, before_last, last = knots

    def cube(knot: float) -> Array:
        return np.maximum(values - knot, 0) ** 3

    first_tail, second_tail = (cube(knot) / (last - before_last) for knot in (before_last, last))
    return [
        (cube(knot) - first_tail * (last - knot) + second_tail * (before_last - knot)) / (last - knots[0]) ** 2
        for knot in inner
    ]
