"""Features in pairs, on synthetic rows: each pair is refused with a reason, or gives the right numbers.

What is right is known without any expected figure: a second spec asks the same question in another way. A `frequency`
is the expanded rows, a subgroup is an eligibility step, a margin is the analysis without `by`, and so on.
"""

import csv
import json
import random
from dataclasses import asdict, is_dataclass
from datetime import date, timedelta

import pytest

import epispec
from support import invoke

BASE = {"epispec": 1, "title": "Synthetic", "design": "cohort", "data": "rows.csv", "outcome": "ill"}
AGE = {"variables": {"age": {"type": "number"}}}
EXPOSED = {"exposure": {"variable": "x", "reference": "no"}}
RISKS = EXPOSED | {"measures": ["risk", "risk_ratio"]}
POOLED = EXPOSED | {"measures": ["risk_ratio", "odds_ratio"], "strata": ["band"]}
RATES = EXPOSED | {"measures": ["rate", "rate_ratio"], "person_time": "years"}
BY_AGE = {"person_time": "years", "strata": ["band"]}
COUNT = {"outcome": {"each_row": True}, "measures": ["count"]}
QUARTERS = {"variables": {"quarter": {"from": "day", "calendar": "quarter"}}, "by": ["quarter"]}
COUNTED = {"measures": ["count"]} | QUARTERS
CENSUS = {"tables": {"census": {"file": "census.csv"}}, "outcome": {"each_row": True}, "measures": ["rate"]}
FOLLOWED = {"entry": "entered", "exit": "day", "timescales": {"since": {"origin": "entered", "breaks": [1]}}}
SPLINE = {"variable": "age", "knots": [45, 55, 65]}
UNDERCOUNT = {"sensitivity": 0.9, "specificity": 1}
PLAN = {"measure": "risk_ratio", "reference_risk": 0.2, "effect": 2, "power": 0.8}
CONFOUNDER = {"risk_ratio": 2, "prevalence": {"exposed": 0.5, "unexposed": 0.3}}


def method(name, **options):
    return {"methods": [{"method": name, **options}]}


FEATURES = {
    "crude": RISKS,
    "mantel_haenszel": POOLED,
    "inverse_variance": POOLED | method("inverse_variance", correction=0.5),
    "maximum_likelihood": POOLED | method("maximum_likelihood"),
    "random_effects": POOLED | method("random_effects", correction=0.5),
    "conditional": POOLED | {"measures": ["odds_ratio"]} | method("conditional"),
    "standardized": RATES | BY_AGE | method("standardized", standard="total"),
    "cumulative": BY_AGE | {"measures": ["cumulative_risk"]} | method("cumulative"),
    "indirect": BY_AGE | {"measures": ["smr"]} | method("indirect", rates="rates.csv"),
    "trend": {"exposure": {"variable": "dose", "reference": "0"}, "measures": ["odds_ratio"]} | method("trend"),
    "interaction": EXPOSED | {"measures": ["odds_ratio"]} | method("interaction", **{"with": "z"}),
    "regression": EXPOSED | AGE | {"measures": ["odds_ratio"]} | method("regression", covariates=["age"]),
    "robust": RISKS | AGE | method("regression", covariates=["age"], variance="robust", standard="total"),
    "spline": RATES | AGE | {"measures": ["rate_ratio"]} | method("regression", covariates=[SPLINE]),
    "cox": RATES | {"measures": ["hazard_ratio"]} | method("regression"),
    "kaplan_meier": RISKS | {"person_time": "years"} | method("kaplan_meier", at=[1]),
    "standardised_cox": RISKS | AGE | {"person_time": "years"}
    | method("regression", covariates=["age"], standard="total", at=[1]),
    "net_survival": {"follow_up": FOLLOWED, "measures": ["net_survival"]}
    | method("pohar_perme", at=[1], rates={"inline": "sex,since,rate\nF,0+,0.02\nM,0+,0.05"}),
    "means": EXPOSED | {"outcome": {"value": "age"}, "measures": ["mean", "mean_difference"]},
    "matching": EXPOSED | {"design": "case_control", "matching": "set", "measures": ["odds_ratio"]},
    "follow_up": EXPOSED | {"follow_up": FOLLOWED, "strata": ["since"], "measures": ["rate", "rate_ratio"]},
    "period": {"period": {"unit": "year", "containing": "2023", "date": "day"}, "measures": ["count"]},
    "side_by_side": COUNT | {
        "period": {"unit": "year", "containing": "2023"},
        "variables": {"when": {"from": "day", "periods": ["previous", "current"]}},
        "by": ["when"],
    },
    "repeats": {"eligibility": [{"repeats": {"same": "person", "date": "day", "days": 90}}], "measures": ["count"]},
    "population": CENSUS | QUARTERS | {"denominator": {"table": "census", "population": "people"}},
    "epidemic_curve": COUNTED | {"epidemic_curve": {"period": "quarter", "incubation": "years"}},
    "time_series": COUNTED | {"time_series": "quarter"},
    "annual_change": COUNTED | {"annual_change": "quarter"},
    "joinpoints": COUNTED | {"annual_change": {"period": "quarter", "joinpoints": {"max": 1}, "seasonal": False}},
    "excess": COUNTED | {
        "excess": {"period": "quarter", "baseline": {"from": "2022", "to": "2023-Q2"}, "from": "2023-Q3"}
    },
    "areas": {"by": ["area"], "measures": ["risk"], "areas": "area"},
    "funnel": {"by": ["area"], "measures": ["risk"], "funnel": "area"},
    "baseline": COUNTED | {"thresholds": [{"above": "expected", "baseline": {"periods": 6}}]},
    "threshold": RISKS | {"thresholds": [{"measure": "risk_ratio", "above": 1.1}]},
    "bias": RISKS | {"bias": {"confounding": CONFOUNDER, "outcome_misclassification": UNDERCOUNT}},
    "planning": RISKS | {"planning": {"main": PLAN}},
    "tabulate": RISKS | {"tabulate": ["area", {"rows": "dose", "columns": "z"}]},
    "describe": RISKS | {"report": {"describe": ["age", "area", {"variable": "years", "summary": "median"}]}},
}  # fmt: skip


def joined(first, second):
    """One spec with the keys of both. Lists add up, and elsewhere the second has the last word."""
    spec = dict(first)
    for key, value in second.items():
        if isinstance(value, list) and isinstance(spec.get(key), list):
            value = spec[key] + [item for item in value if item not in spec[key]]
        elif key in ("variables", "tables", "report"):
            value = spec.get(key, {}) | value
        spec[key] = value
    return spec


def write_rows(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def write_data(folder):
    draw, rows = random.Random(7), []
    for number in range(300):
        place, day, years = number // 3, date(2022, 1, 1) + timedelta(draw.randrange(730)), draw.randint(2, 30) / 10
        exposed, age = draw.random() < 0.5, draw.randrange(40, 70)
        rows.append({
            "person": draw.randrange(200), "set": place, "sex": "FM"[place % 2], "area": "ABCDE"[place % 5],
            "age": age, "band": f"{age // 10}0-{age // 10}9", "x": "yes" if exposed else "no",
            "dose": draw.randrange(3), "z": draw.randrange(2), "ill": int(draw.random() < 0.3 + 0.2 * exposed),
            "other": draw.randrange(2), "n": draw.randrange(4),
            "entered": day - timedelta(round(365 * years)), "day": day, "years": years,
        })  # fmt: skip
    write_rows(folder / "rows.csv", rows)
    write_rows(folder / "expanded.csv", [row for row in rows for _ in range(row["n"])])
    arms = [row | {"arm": arm, "flag": row[column]} for row in rows for arm, column in (("a", "ill"), ("b", "other"))]
    write_rows(folder / "long.csv", arms)
    bands = ("40-49", "50-59", "60-69")
    write_rows(folder / "rates.csv", [{"band": band, "rate": 0.1 * (1 + k)} for k, band in enumerate(bands)])
    census = [
        {"sex": sex, "area": area, "band": band, "x": x, "people": draw.randrange(500, 900)}
        for sex in "FM" for area in "ABCDE" for band in bands for x in ("yes", "no")
    ]  # fmt: skip
    write_rows(folder / "census.csv", census)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_data(made := tmp_path_factory.mktemp("pairs"))
    return made


def saved(folder, spec, name="spec.yaml"):
    (folder / name).write_text(json.dumps(BASE | spec))
    return folder / name


def run(folder, spec):
    return epispec.run(saved(folder, spec))


RECORDS = ("estimates", "tests", "counts", "by_stratum", "curves", "descriptives", "matched_sets", "bias")
RECORDS += ("annual_changes", "funnels", "thresholds", "areas")


def figures(results, fields=RECORDS, ignoring=(), **where):
    """The records, flattened to 7 digits, in a fixed order. `where` holds fields, or variables of the group."""

    def plain(value):
        if isinstance(value, dict):
            return {key: plain(own) for key, own in value.items() if key not in ("notes", *where, *ignoring)}
        if isinstance(value, list | tuple):
            return [plain(own) for own in value]
        return float(f"{value:.7g}") if isinstance(value, float) else value

    records = [(field, asdict(own)) for field in fields for own in getattr(results, field) if is_dataclass(own)]
    return sorted(
        json.dumps([field, plain(record)], default=str)
        for field, record in records
        if all((record | record.get("group", {})).get(key) == value for key, value in where.items())
    )


ESTIMATED = ("estimates", "by_stratum", "curves", "matched_sets", "bias", "annual_changes", "funnels", "thresholds")
ESTIMATED += ("areas",)


def frequency(folder, spec):
    weighted = run(folder, spec | {"frequency": "n"})
    return weighted, figures(weighted), figures(run(folder, spec | {"data": "expanded.csv"}))


def subgroup(folder, spec):
    divided = run(folder, joined(spec, {"by": ["sex"]}))
    alone = run(folder, joined(spec, {"eligibility": [{"include": "sex = 'F'"}]}))
    return divided, figures(divided, ESTIMATED, sex="F"), figures(alone, ESTIMATED)


def margin(folder, spec):
    divided = run(folder, joined(spec, {"by": ["sex"], "totals": True}))
    return (
        divided,
        figures(divided, ESTIMATED, sex=None),
        figures(run(folder, spec | {"totals": "by" in spec}), ESTIMATED),
    )


def outcomes(folder, spec):
    own = (BASE | spec)["outcome"]
    both, alone = run(folder, spec | {"outcome": ["other", own]}), run(folder, spec)
    name = {"outcome": alone.estimates[0].outcome}
    return both, figures(both, ESTIMATED, **name), figures(alone, ESTIMATED, **name)


def exposures(folder, spec):
    spec = EXPOSED | spec
    both, alone = run(folder, spec | {"exposure": ["other", spec["exposure"]]}), run(folder, spec)
    name = {"exposure": spec["exposure"]["variable"]}
    return both, figures(both, ESTIMATED, **name), figures(alone, ESTIMATED, **name)


def stack(folder, spec):
    spec = joined({"outcome": "flag"} | spec, {"by": ["arm"]})
    if "denominator" in spec:
        spec["denominator"] = spec["denominator"] | {"cases_only": "arm"}
    arms = {"arm": {"a": {"flag": "ill"}, "b": {"flag": "other"}}}
    stacked = run(folder, spec | {"data": {"file": "rows.csv", "stack": arms}})
    return stacked, figures(stacked, ESTIMATED), figures(run(folder, spec | {"data": "long.csv"}), ESTIMATED)


def extends(folder, spec):
    saved(folder, spec, "base.yaml")
    (child := folder / "child.yaml").write_text("extends: base.yaml\nepispec: 1\ntitle: A child\n")
    extending = epispec.run(child)
    return extending, figures(extending), figures(run(folder, spec))


LAWS = {law.__name__: law for law in (frequency, subgroup, margin, outcomes, exposures, stack, extends)}
AGREEING = {
    "frequency": [name for name in FEATURES if name != "repeats"],
    "subgroup": ["matching", "follow_up", "repeats", "population", "baseline", "net_survival", "excess", "areas"],
    "margin": ["matching", "population", "net_survival", "joinpoints"],
    "outcomes": ["funnel", "excess"],
    "exposures": ["threshold", "net_survival"],
    "stack": ["population"],
}


@pytest.mark.parametrize(("law", "feature"), [(law, name) for law, names in AGREEING.items() for name in names])
def test_two_ways_to_ask_give_the_same_figures(folder, law, feature):
    _, one_way, other_way = LAWS[law](folder, FEATURES[feature])
    assert one_way
    assert one_way == other_way


ONSET = {
    "variables": {
        "onset": {"expression": "case when ill then day end"},
        "quarter": {"from": "onset", "calendar": "quarter"},
    }
}
DATED = ONSET | {
    "outcome": {"date": "onset"},
    "follow_up": {"entry": "entered", "censor": {"End": "date '2024-01-01'"}},
}
IN_2023 = {"unit": "year", "containing": "2023"}
REFUSED = [
    (FEATURES["repeats"] | {"frequency": "n"}, "needs a row for each notification"),
    (FEATURES["indirect"] | {"outcome": ["ill", "other"]}, "cannot be used for several outcomes"),
    (FEATURES["epidemic_curve"] | {"outcome": ["ill", "other"]}, "several outcomes or exposures"),
    (FEATURES["matching"] | {"by": "z"}, "differ in 'z'"),
    (joined(FEATURES["standardized"], {"by": ["area"], "funnel": "area"}), "cannot be adjusted for the strata"),
    (joined(FEATURES["side_by_side"], FEATURES["annual_change"]), "would split the time series"),
    (FEATURES["follow_up"] | QUARTERS, "'day' ends follow-up"),
    (FEATURES["follow_up"] | {"period": IN_2023 | {"date": "day"}}, "'day' ends follow-up"),
    (DATED | {"measures": "rate", "by": "quarter"}, "'onset' ends follow-up"),
    (DATED | {"measures": "rate", "period": IN_2023 | {"date": "onset"}}, "'onset' ends follow-up"),
]


@pytest.mark.parametrize(("spec", "reason"), REFUSED)
def test_a_pair_that_would_mislead_is_refused_with_its_reason(folder, spec, reason):
    with pytest.raises((epispec.SpecError, epispec.DataError), match=reason):
        run(folder, spec)


def test_follow_up_goes_with_periods_of_entry_and_with_counts_by_onset(folder):
    with (folder / "rows.csv").open() as file:
        cases = sum(row["ill"] == "1" for row in csv.DictReader(file))
    by_entry = {"variables": {"cohort": {"from": "entered", "calendar": "year"}}, "by": "cohort", "measures": "rate"}
    for spec in (by_entry | {"follow_up": FOLLOWED}, DATED | {"measures": "count", "by": "quarter"}):
        assert sum(count.events for count in run(folder, spec).counts) == cases


@pytest.mark.parametrize("periods", [{"by": "quarter"}, {"period": IN_2023 | {"date": "onset"}}])
def test_a_rate_in_periods_that_only_cases_have_is_refused(folder, periods):
    with pytest.raises(epispec.DataError, match="excluded from the denominators"):
        run(folder, ONSET | periods | {"measures": ["count", "rate"], "person_time": "years"})


def test_a_spec_that_extends_another_goes_through_every_command(folder, tmp_path):
    spec = FEATURES["population"]
    results, one_way, other_way = extends(folder, spec)
    assert one_way == other_way
    child, out = folder / "child.yaml", ["--out", tmp_path]
    for command in (
        ["explain", child],
        ["protocol", child, *out, "--format", "md"],
        ["export", child, "--out", tmp_path / "rows.csv"],
        ["run", child, *out, "--format", "json"],
        ["render", tmp_path / "results.json", "--format", "csv"],
        ["lock", child],
        ["verify", child],
    ):
        assert (done := invoke(*command)).exit_code == 0, done.output
    assert len((tmp_path / "rows.csv").read_text().splitlines()) - 1 == results.flow[-1].remaining
    saved(folder, joined(spec, {"eligibility": [{"include": "sex = 'F'"}]}), "base.yaml")
    assert invoke("verify", child).exit_code == 1
