"""Seeded random specs, with their data, over every form of outcome and every method."""

import csv
import io
import itertools
import json
import random
import tempfile
from pathlib import Path

import epispec

LABELS = [
    "All",
    "Total",
    "‘All’",
    "Events",
    "Measure",
    "Sets",
    "P",
    "df",
    "a|b",
    "<b>x</b>",
    "北区",
    "*x* $y$",
    "long " * 30 + "end",
]
RATES, RISKS = ["rate_ratio", "rate_difference"], ["risk_ratio", "risk_difference", "odds_ratio"]
FRACTIONS = ["attributable_fraction", "population_attributable_fraction", "prevented_fraction"]
FORMS = ["persons", "risks", "rates", "both", "controls", "line_list", "matched", "published", "expected", "observed"]


def some(rng, items, most=3):
    return rng.sample(items, rng.randint(1, min(most, len(items))))


def results_of(seed):
    """The results of the first spec from this seed that epispec accepts."""
    rng = random.Random(seed)
    for _ in range(200):
        with tempfile.TemporaryDirectory() as name:
            try:
                return epispec.run(_write(rng, FORMS[seed % len(FORMS)], Path(name)))
            except (epispec.SpecError, epispec.DataError):
                continue
    raise AssertionError("every spec was refused")


def _write(rng, form, folder):
    hostile = rng.random() < 0.4
    levels = {name: rng.sample(LABELS, 3) if hostile else [f"{name}{i}" for i in range(3)] for name in "xzgs"}
    levels = {name: values[: rng.choice([2, 2, 3]) if name in "xg" else 2] for name, values in levels.items()}
    levels["age"] = ["0-39", "40-59", "60-79"]
    (folder / "data.csv").write_text(_csv(_rows(rng, form, levels)), encoding="utf-8")
    census = [dict(zip(levels, cell, strict=True)) | {"t": rng.randint(50, 9999)} for cell in _cells(levels)]
    (folder / "census.csv").write_text(_csv(census), encoding="utf-8")
    design = {"controls": "case_control", "published": "meta_analysis"}.get(form, "cohort")
    design = rng.choice([design, "case_control" if form == "matched" else design, design, "meta_analysis"])
    spec = {"epispec": 1, "title": "A random study", "design": design, "data": "data.csv"}
    spec["tables"] = {"census": {"file": "census.csv"}} if form == "line_list" else None
    spec["variables"] = {name: {"label": rng.choice(LABELS[2:5] * 2 + LABELS)} for name in "xzgsef" if hostile}
    spec["analyses"] = {f"a{i}": _analysis(rng, form, design, levels) for i in range(rng.choice([1, 1, 1, 2]))}
    has_persons = form in ("persons", "matched", "controls", "risks", "both")
    spec["report"] = {"describe": ["z", "age"]} if has_persons else None
    if rng.random() < 0.3:
        spec["analyses"]["again"] = spec["analyses"]["a0"] | {"role": "sensitivity"}
        spec["analyses"]["counts"] = {"tabulate": ["x", {"rows": "g", "columns": "s"}]}
    text = json.dumps({key: value for key, value in spec.items() if value}, ensure_ascii=False)
    (folder / "study.yaml").write_text(text, encoding="utf-8")
    return folder / "study.yaml"


def _cells(levels):
    return itertools.product(*levels.values())


def _csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _rows(rng, form, levels):
    size, chance = rng.choice([(3, 0.1), (40, 0.3), (40, 0.3), (40, 0.3), (9, 0), (9, 1), (10**9, 1e-8), (3000, 0.2)])
    years, rows = rng.choice([1, 1, 1e-4, 500]), []
    for number, cell in enumerate(_cells(levels)):
        row, n = dict(zip(levels, cell, strict=True)), rng.randint(size // 3, size)
        e, f = (min(n, round(n * chance * rng.uniform(0, 2) + rng.random() * chance)) for _ in "ef")
        if form == "persons":
            rows += [row | {"e": i % 2, "f": i // 2, "n": rng.randint(0, min(size, 50))} for i in range(4)]
        elif form == "matched":
            members = range(rng.randint(2, 4))
            for i in members:
                mixed = {name: rng.choice(levels[name]) for name in "xz"}
                rows.append(row | mixed | {"set": number, "e": int(i == 0), "f": rng.randint(0, 1)})
        elif form == "published":
            estimates = {name: rng.lognormvariate(0, 0.6) * years for name in "ef"}
            rows.append(row | estimates | {"study": f"Study {number}", "se": rng.uniform(0.05, 0.6)})
        else:
            rows.append(row | {"e": e, "f": f, "n": n, "t": n * years * rng.uniform(1, 3), "due": rng.uniform(0.1, 9)})
    return rng.sample(rows, 12) if form == "published" else rows


def _analysis(rng, form, design, levels):
    outcomes = [_outcome(form, name) for name in rng.choice(["e", "e", "ef"])]
    exposures = [{"variable": name, "reference": levels[name][0]} for name in rng.choice(["x", "x", "x", "xz", ""])]
    analysis = {
        "title": rng.choice(["The same title", rng.choice(LABELS)]),
        "outcome": outcomes,
        "exposure": exposures,
        "strata": rng.choice([[], ["age"], ["age"], ["age", "s"], ["s"]]),
        "by": rng.choice([[], [], ["g"]]),
        "per": rng.choice([None, 1000, 100000]),
        "confidence": rng.choice([None, 0.9]),
    }
    analysis["totals"] = bool(analysis["by"]) and rng.random() < 0.6
    measures = ["risk", *RISKS, *FRACTIONS, "number_needed_to_treat"]
    if form in ("rates", "both", "line_list"):
        rates = ["rate", "rate", *RATES, "smr", "cumulative_rate", "cumulative_risk"]
        measures = rates + (measures if form == "both" else FRACTIONS)
        analysis["person_time"] = "t"
    if form == "line_list":
        analysis |= {"person_time": None, "denominator": {"table": "census", "person_time": "t"}}
    elif form == "persons":
        analysis["frequency"] = "n"
    elif form == "matched":
        analysis |= {"matching": "set", "strata": []}
    elif form == "published":
        measures = ["odds_ratio", "hazard_ratio", "smr", "mean_difference"]
        analysis |= {"exposure": [], "strata": ["study"]}
    elif form in ("expected", "observed"):
        measures = ["smr", "rate"]
        analysis["person_time"] = "t"
    if design == "case_control":
        measures = ["odds_ratio", *FRACTIONS]
    analysis["measures"] = list(dict.fromkeys(some(rng, measures, 1 if form == "published" else 3)))
    analysis["methods"] = _methods(rng, form, analysis)
    if form == "observed":
        rates = {"inline": "age,rate\n0-39,0.001\n40-59,0.01\n60-79,0.05\n"}
        analysis |= {"outcome": [], "exposure": [], "by": [], "totals": False, "strata": ["age"]}
        analysis["methods"] = {"method": "indirect", "rates": rates, "observed": rng.randint(0, 40)}
    return {key: value for key, value in analysis.items() if value}


def _outcome(form, name):
    if form in ("persons", "matched"):
        return name
    if form == "published":
        return {"estimate": name, "se": "se"}
    others = {"rates": {}, "line_list": {}, "expected": {"expected": "due"}}.get(form, {"persons": "n"})
    return {"each_row": True} if (form, name) == ("line_list", "f") else {"events": name} | others


def _methods(rng, form, analysis):
    """Each method has some chance to suit the measures; epispec refuses those that do not."""
    measures, effects = set(analysis["measures"]), {*RATES, *RISKS, *FRACTIONS, "number_needed_to_treat"}
    pooling = ["inverse_variance", "random_effects", "random_effects"]
    names = ["crude"] if measures & {*effects, "rate", "risk"} else []
    if form == "published":
        names = pooling
    elif form == "matched":
        names += ["conditional", "mantel_haenszel"]
    elif analysis["strata"] and names:
        names += ["stratum_specific", "standardized", "standardized"]
        names += ["mantel_haenszel", "maximum_likelihood", "conditional", *pooling] if measures & effects else []
    names = some(rng, names, 4) if names else []
    names += names[:1] if rng.random() < 0.2 else []
    names += ["indirect"] * rng.randint(1, 2) if "smr" in measures and form != "published" else []
    names += ["cumulative"] if measures & {"cumulative_rate", "cumulative_risk"} else []
    methods = [{"method": name} | _options(rng, name) for name in names]
    return [m | {"name": f"use_{i}"} if names.count(m["method"]) > 1 else m for i, m in enumerate(methods)]


def _options(rng, method):
    intervals = {
        "mantel_haenszel": ["wald", "test_based"],
        "random_effects": ["wald", "hartung_knapp"],
        "maximum_likelihood": ["wald"],
        "inverse_variance": ["wald"],
        "standardized": ["gamma", "wald"],
        "cumulative": ["gamma", "wald"],
    }.get(method, ["score" if method != "conditional" else "exact", "wald"])
    options = {"interval": some(rng, intervals)} if rng.random() < 0.5 else {}
    if rng.random() < 0.08:
        options["p_value_function"] = True
    if method in ("crude", "mantel_haenszel") and rng.random() < 0.3:
        options["tests"] = "wald"
    if method == "standardized":
        options["standard"] = rng.choice(["total", "exposed", "unexposed"])
    if method == "random_effects" and rng.random() < 0.4:
        options["moderators"] = some(rng, ["s", "age"], 1)
    return options
