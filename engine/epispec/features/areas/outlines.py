"""Projects, scales and simplifies the boundaries of areas, so that results can hold them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from epispec.features.areas.geojson import Polygon
from epispec.results.areas import MAP_SIZE, AreaOutline
from epispec.stats.types import Array

MOST_POINTS = 40_000
_TOLERANCES = (1, 2, 4, 8)
"""In the map's units, of which one is about 0.07 mm on the page. The next is tried while there are too many points."""
_SMALLEST = 7
"""An area that does not reach so many units across is drawn as a diamond, so that it can be seen."""
_WIDEST_AZIMUTHAL = 200
"""In degrees of longitude."""


def outlines_of(polygons: Mapping[str, Sequence[Polygon]]) -> tuple[AreaOutline, ...]:
    """The outline of each area, in the order of their keys."""
    keys = sorted(polygons)
    rings = [
        (key, place > 0, np.array([position[:2] for position in (*ring, ring[0])], float))
        for key in keys
        for polygon in polygons[key]
        for place, ring in enumerate(polygon)
    ]
    points = _scaled(_projected([ring for _, _, ring in rings]))
    starts = np.cumsum([0, *(len(ring) for _, _, ring in rings)])
    for tolerance in _TOLERANCES:
        if (kept := douglas_peucker(points, starts, tolerance)).sum() <= MOST_POINTS + 2 * len(rings):
            break
    drawn: dict[str, list[Array]] = {key: [] for key in keys}
    centres: dict[str, Array] = {}
    for (key, is_hole, _), start, stop in zip(rings, starts[:-1], starts[1:], strict=True):
        centres.setdefault(key, points[start:stop].mean(axis=0).round())
        ring = points[start:stop][kept[start:stop]][:-1]
        if len(ring) > 2 and (area := _signed_area(ring)):
            drawn[key].append(ring if (area < 0) == is_hole else ring[::-1])
    return tuple(AreaOutline(key=key, rings=_visible(drawn[key], centres[key])) for key in keys)


def _visible(rings: Sequence[Array], centre: Array) -> tuple[tuple[int, ...], ...]:
    if not any(np.ptp(ring, axis=0).max() >= _SMALLEST for ring in rings):
        rings = [centre + _SMALLEST * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])]
    return tuple(tuple(ring.astype(int).ravel().tolist()) for ring in rings)


def _signed_area(ring: Array) -> float:
    """The shoelace formula, which is positive for a ring that runs anticlockwise."""
    x, y = ring.T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def _projected(rings: Sequence[Array]) -> Array:
    """The points of all rings on a plane. Coordinates that cannot be degrees are taken to be projected already."""
    points = np.concatenate(rings)
    if np.abs(points[:, 0]).max() > 360.01 or np.abs(points[:, 1]).max() > 90.01:
        return points
    longitude, latitude = _longitudes([ring[:, 0] for ring in rings]), points[:, 1]
    east = np.radians(longitude - (longitude.min() + longitude.max()) / 2)
    if np.ptp(longitude) > _WIDEST_AZIMUTHAL:
        return equal_earth(east, np.radians(latitude))
    return lambert_azimuthal(east, np.radians(latitude), np.radians(latitude.min() + latitude.max()) / 2)


def _longitudes(rings: Sequence[Array]) -> Array:
    """The longitudes of all rings, renumbered so that a map across the 180th meridian stays in one piece."""
    whole = [np.unwrap(ring, period=360) if 180 < np.abs(np.diff(ring)).max() < 360 else ring for ring in rings]
    choices = [np.concatenate([ring - 360 * ((ring.mean() - west) // 360) for ring in whole]) for west in (-180, 0)]
    # A map of the world stays centred on Greenwich.
    return choices[1] if np.ptp(choices[1]) < min(np.ptp(choices[0]), 300) else choices[0]


def lambert_azimuthal(east: Array, latitude: Array, centre: float) -> Array:
    """The Lambert azimuthal equal-area projection of a unit sphere. `east` is the longitude from the centre's.

    Snyder JP. Map projections: a working manual (1987), equations 24-2, 22-4 and 22-5. Angles are in radians.
    """
    sine, across = np.sin(latitude), np.cos(latitude) * np.cos(east)
    k = np.sqrt(2 / (1 + np.sin(centre) * sine + np.cos(centre) * across))
    return np.column_stack([k * np.cos(latitude) * np.sin(east), k * (np.cos(centre) * sine - np.sin(centre) * across)])


def equal_earth(east: Array, latitude: Array) -> Array:
    """The Equal Earth projection of a unit sphere (Šavrič, Patterson and Jenny, 2018). Angles are in radians."""
    theta = np.arcsin(np.sqrt(3) / 2 * np.sin(latitude))
    y = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    return np.column_stack([2 * east * np.cos(theta) / (np.sqrt(3) * y.deriv()(theta)), y(theta)])


def _scaled(points: Array) -> Array:
    scaled: Array = np.round((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0) * MAP_SIZE)
    return scaled


def douglas_peucker(points: Array, starts: NDArray[np.int_], tolerance: float) -> NDArray[np.bool_]:
    """Marks the points to keep, so that no other lies further than `tolerance` from its simplified line.

    Line i has the points from starts[i] up to starts[i + 1]. Each pass divides every segment of every line at once.
    """
    kept = np.zeros(len(points), bool)
    kept[starts[:-1]] = kept[starts[1:] - 1] = True
    pending = np.flatnonzero(~kept & (points != np.roll(points, 1, axis=0)).any(axis=1))
    while len(pending):
        ends = np.flatnonzero(kept)
        following = np.searchsorted(ends, pending)
        first = points[ends[following - 1]]
        chord, offset = points[ends[following]] - first, points[pending] - first
        along = np.clip((offset * chord).sum(axis=1) / np.maximum((chord**2).sum(axis=1), 1e-9), 0, 1)
        distance = np.hypot(*(offset - along[:, None] * chord).T)
        opens = np.diff(following, prepend=-1) > 0
        segment = np.cumsum(opens) - 1
        furthest = np.maximum.reduceat(distance, np.flatnonzero(opens))[segment]
        ties = np.flatnonzero((distance == furthest) & (furthest > tolerance))
        # Of equally distant points the middle one is taken, or a zigzag would need a pass for each of its points.
        _, firsts, sizes = np.unique(segment[ties], return_index=True, return_counts=True)
        kept[pending[ties[firsts + sizes // 2]]] = True
        pending = pending[(furthest > tolerance) & ~kept[pending]]
    return kept
