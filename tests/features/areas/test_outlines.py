"""The projection and simplification of boundaries."""

from itertools import pairwise

import numpy as np
from pytest import approx

from epispec.features.areas.outlines import douglas_peucker, equal_earth, lambert_azimuthal, outlines_of


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def points(outline, ring=0):
    return np.reshape(outline.rings[ring], (-1, 2))


def area(outline):
    rings = (np.reshape(ring, (-1, 2)).T for ring in outline.rings)
    return sum(x @ np.roll(y, -1) - y @ np.roll(x, -1) for x, y in rings) / 2


def test_the_projections_agree_with_proj():
    """From sf::sf_project in R, with "+proj=laea +lat_0=40 +R=1" and "+proj=eqearth +R=1"."""
    east, latitude = np.radians([25, -40]), np.radians([60, -10])
    azimuthal = [0.2165817547, 0.3814177514, -0.7393056325, -0.7216974097]
    assert lambert_azimuthal(east, latitude, np.radians(40)).ravel() == approx(azimuthal, abs=1e-9)
    world = [0.2832027899, 1.0883008355, -0.5971033837, -0.2020424396]
    assert equal_earth(east, latitude).ravel() == approx(world, abs=1e-9)


def test_projected_coordinates_are_only_scaled_and_a_hole_is_cut_out_whichever_way_it_runs():
    outer, hole = box(400_000, 100_000, 500_000, 150_000), box(410_000, 110_000, 420_000, 120_000)
    for rings in ([outer, hole], [outer[::-1], hole]):
        assert area(outlines_of({"a": [rings]})[0]) == 2000 * 1000 - 200 * 200


def test_a_map_across_the_antimeridian_is_like_the_same_map_elsewhere():
    def outlines(*edges):
        west, middle, east, beyond = edges
        return outlines_of({"a": [[box(west, -18, middle, -16)]], "b": [[box(east, -18, beyond, -16)]]})

    assert outlines(177, 180, -180, -178) == outlines(7, 10, 10, 12)
    assert outlines(177, -179, -179, -178) == outlines(7, 11, 11, 12)


def test_a_map_of_the_world_keeps_its_west_on_the_left():
    edges = {"a": (-170, -30), "b": (-10, 170)}
    first, second = outlines_of({key: [[box(west, -40, east, 60)]] for key, (west, east) in edges.items()})
    assert points(first)[:, 0].max() < points(second)[:, 0].min()


def test_a_tiny_area_stays_visible():
    assert area(outlines_of({"a": [[box(0, 0, 10, 10)]], "b": [[box(5, 5, 5.0001, 5.0001)]]})[1]) > 50


def test_no_point_is_further_than_the_tolerance_from_its_simplified_line():
    walk = np.random.default_rng(1).integers(-2, 4, (600, 2)).cumsum(axis=0).astype(float)
    kept = np.flatnonzero(douglas_peucker(walk, np.array([0, 250, 600]), 3))
    assert {0, 249, 250, 599} <= set(kept)
    assert len(kept) < 200
    for first, last in pairwise(kept):
        segment = np.linspace(walk[first], walk[last], 2000)
        assert all(np.hypot(*(segment - point).T).min() <= 3.001 for point in walk[first:last])
