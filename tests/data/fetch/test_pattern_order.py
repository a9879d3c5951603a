"""The order of patterns depends on their content alone."""

from collections import Counter

import numpy as np
import pytest

from epispec.data.fetch import pattern_order as fetching


def patterns(draw, size=30_000):
    found = {"sex": draw.integers(0, 2, size), "set": draw.integers(0, 10**5, size), "town": draw.integers(0, 9, size)}
    found |= {"dose": draw.integers(-1, 2, size) * 0.5, "exit": draw.integers(0, 50, size) * 10**9}
    return {name: np.concatenate([column, column[:100]]) for name, column in found.items()}


def rows(found):
    return list(zip(*(column.tolist() for column in found.values()), strict=True))


@pytest.mark.parametrize("mixer", [fetching._MIXER, np.uint64(0)], ids=["a hash", "a hash that always collides"])
def test_any_arrival_gives_the_same_rows_by_level_and_time(mixer, monkeypatch):
    monkeypatch.setattr(fetching, "_MIXER", mixer)
    draw = np.random.default_rng(0)
    found = patterns(draw)
    shuffle = draw.permutation(len(found["sex"]))
    one, other = (
        fetching.in_fixed_order({name: column[order] for name, column in found.items()}, ["sex", "town", "set"], "exit")
        for order in (slice(None), shuffle)
    )
    assert rows(one) == rows(other)
    assert sorted(rows(one)) == sorted(rows(found))
    leading = rows({name: one[name] for name in ("sex", "town", "exit" if mixer else "set")})
    assert leading == sorted(leading)


@pytest.mark.parametrize("size", [300, 30_000])
@pytest.mark.parametrize("mixer", [fetching._MIXER, np.uint64(0)], ids=["a hash", "a hash that always collides"])
def test_rows_that_differ_only_in_their_counts_are_merged(size, mixer, monkeypatch):
    monkeypatch.setattr(fetching, "_MIXER", mixer)
    draw = np.random.default_rng(0)
    found = {name: np.concatenate([column, column[:50]]) for name, column in patterns(draw, size).items()}
    events, expected = draw.integers(0, 3, len(found["sex"])) * 1.0, Counter()
    for row, count in zip(rows(found), events, strict=True):
        expected[row] += count
    merged = fetching.in_fixed_order(found | {"events": events}, ["sex", "town", "set"], "exit", ["events"])
    assert sorted(rows(merged)) == sorted((*row, count) for row, count in expected.items())


def test_the_order_is_the_same_whether_or_not_repeats_were_merged_before():
    found = patterns(np.random.default_rng(0), fetching._FEW_ROWS)
    found["events"] = np.ones(len(found["sex"]))
    merged = fetching.in_fixed_order(found, ["sex", "town", "set"], "exit", ["events"])
    assert rows(fetching.in_fixed_order(dict(merged), ["sex", "town", "set"], "exit", ["events"])) == rows(merged)
