"""A reader who knows the populations, and tries every way of dividing each published total of events among the strata.

It has only results.json, and shares no code with epispec.
"""

import re
from itertools import combinations

import numpy as np
from scipy.stats import chi2, norm

PER = 100_000


def divisions(total, parts):
    """Every way to write a total as an ordered sum, as rows."""
    bars = np.array([(-1, *places, total + parts - 1) for places in combinations(range(total + parts - 1), parts - 1)])
    return np.diff(bars) - 1


def moments(events, population, weights):
    each = weights / weights.sum() / population * PER
    return events @ each, events @ each**2, each.max()


def rate_figures(events, population, weights, interval):
    """By Dobson et al. (1991) and Fay and Feuer (1997), through the χ² distribution."""
    (rate, variance, most), total = moments(events, population, weights), events.sum(1)
    if interval == "dobson":
        exact = chi2.ppf(0.025, 2 * total[0]) / 2, chi2.ppf(0.975, 2 * total[0] + 2) / 2
        return [rate, *(rate + np.sqrt(variance / total) * (limit - total) for limit in exact)]
    more, spread = rate + most, variance + most**2
    lower = variance / (2 * rate) * chi2.ppf(0.025, 2 * rate**2 / variance)
    return [rate, lower, spread / (2 * more) * chi2.ppf(0.975, 2 * more**2 / spread)]


def comparison_figures(measure, one, other):
    signs = norm.ppf(0.975) * np.array([[0], [-1], [1]])
    if measure == "rate_difference":
        return one[0] - other[0] + signs * np.sqrt(one[1] + other[1])
    return one[0] / other[0] * np.exp(signs * np.sqrt(one[1] / one[0] ** 2 + other[1] / other[0] ** 2))


def gives(record, figures):
    """Whether each column of figures would be stored as this record is."""
    bases = re.findall(r"nearest (\d+)", str(record["notes"]))
    half = int(bases[0]) / 2 if bases else 0.5 * 10.0 ** -(9 if record["decimals"] is None else record["decimals"])
    stored = np.array([record[key] for key in ("estimate", "lower", "upper")])
    stored = stored * (1 if record["measure"] == "rate_ratio" else PER)
    return (np.abs(np.array(figures) - stored[:, None]) <= half + 1e-7).all(0)


def possible_tables(results, populations, totals, weights, strata):
    """Every table of areas by strata that gives all that is published, as an array of tables by areas by strata."""
    areas, estimates = list(populations), [e for e in results["estimates"] if e["method"] == "standardized"]
    estimates = [e for e in estimates if e["estimate"] is not None]
    choices = []
    for area in areas:
        events = divisions(totals[area], len(weights))
        for record in (e for e in estimates if e["measure"] == "rate" and area in (e["level"], *e["group"].values())):
            events = events[gives(record, rate_figures(events, populations[area], weights, record["interval"]))]
        choices.append(events)
    picks = np.indices([len(events) for events in choices]).reshape(len(areas), -1)
    tables = np.stack([events[pick] for events, pick in zip(choices, picks, strict=True)], axis=1)
    for count in (c for c in results["counts"] if c["events"] is not None and "age" in c["group"]):
        assert list(count["group"]) == ["age"], "only the counts of all areas together are published by age"
        tables = tables[tables[:, :, strata.index(count["group"]["age"])].sum(1) == count["events"]]
    for record in estimates:
        if record["reference"]:
            sides = (record["level"], record["reference"])
            pair = (moments(tables[:, areas.index(area)], populations[area], weights) for area in sides)
            tables = tables[gives(record, comparison_figures(record["measure"], *pair))]
        elif not record["level"] and not record["group"]:
            sums, places = np.unique(tables.sum(1) @ 1000 ** np.arange(len(weights)), return_inverse=True)
            sums = sums[:, None] // 1000 ** np.arange(len(weights)) % 1000
            figures = rate_figures(sums, sum(populations.values()), weights, record["interval"])
            tables = tables[gives(record, figures)[places]]
    return tables


def recovered(tables, true, threshold):
    """The small counts, of areas and of all areas together, that are the same in every possible table."""
    assert (tables == true).all(axis=(1, 2)).any(), "the true table must give what is published"
    tables, true = np.concatenate([tables, tables.sum(1, keepdims=True)], 1), np.vstack([true, true.sum(0)])
    return np.argwhere((tables == true).all(0) & (true > 0) & (true < threshold)).tolist()
