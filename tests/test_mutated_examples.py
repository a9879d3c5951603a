"""Seeded mutations of the examples. Each must give a report or an explained refusal, and never a traceback.

EPISPEC_MUTATIONS sets the number of seeds, for a longer search.
"""

import copy
import csv
import os
import random
import shutil
from datetime import date

import pytest
import yaml

import epispec
from support import SPECS


def example(path):
    spec = yaml.safe_load(path.read_text(encoding="utf-8"))
    base = example(SPECS / spec.pop("extends")) if "extends" in spec else {}
    return base | spec | {"variables": base.get("variables", {}) | spec.get("variables", {})}


SEEDS = range(int(os.environ.get("EPISPEC_MUTATIONS", "40")))
EXAMPLES = [example(path) for path in sorted(SPECS.glob("*.yaml"))]
NUMBERS = [0, -1, 1, 2, 0.5, 1e-9, 1e-100, 1e-300, 1 - 1e-16, 1e9, 10**19, 1e100, -1e100, 1e308]
DATES = ["0001-01-01", "1900-02-28", "2024-02-29", "9999-12-31"]
DECLARATIONS = [{"levels": {1: "one", 2: "two"}}, *({"type": kind} for kind in ("number", "date", "category", "text"))]
LEFT_ALONE = ("epispec", "title", "label", "report", "amendments")


def places(value):
    """Each container in a spec with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            if key not in LEFT_ALONE:
                yield value, key
                yield from places(value[key])


VALUES = {}
"""By key, every value that some example gives it."""
for owner, key in places(EXAMPLES):
    VALUES.setdefault(key, []).append(owner[key])


def columns_of(spec):
    source = spec["data"].get("file", "") if isinstance(spec["data"], dict) else spec["data"]
    if not (SPECS / source).is_file():
        return []
    with (SPECS / source).open(encoding="utf-8") as file:
        return next(csv.reader(file))


def mutate(spec, names, chance):
    """Most mutations keep the spec valid in form, so that they reach the methods and the report."""
    every = list(places(spec))

    def having(test):
        return [(owner, key) for owner, key in every if test(owner[key])]

    numbers, dates = having(lambda value: type(value) in (int, float)), having(lambda value: type(value) is date)
    named = having(lambda value: value in names)
    kinds = ["number"] * 4 * bool(numbers) + ["date"] * bool(dates) + ["name"] * 2 * bool(named)
    match chance.choice([*kinds, "borrow", "add", "add", "declare", "delete"]):
        case "number":
            owner, key = chance.choice(numbers)
            owner[key] = chance.choice(NUMBERS)
        case "date":
            owner, key = chance.choice(dates)
            owner[key] = chance.choice(DATES)
        case "name":
            owner, key = chance.choice(named)
            owner[key] = chance.choice(names)
        case "borrow":
            owner, key = chance.choice(every)
            owner[key] = copy.deepcopy(chance.choice(VALUES.get(key, NUMBERS)))
        case "add":
            key = chance.choice(["by", "strata", "exposure", "frequency", "methods", "measures", "totals", "per"])
            owner = chance.choice([spec, *filter(None, spec.get("analyses", {}).values())])
            owner[key] = chance.choice(names) if key in ("by", "strata", "exposure", "frequency") else None
            owner[key] = owner[key] or copy.deepcopy(chance.choice(VALUES.get(key, [True])))
        case "declare":
            spec["variables"] = spec.get("variables", {}) | {chance.choice(names): chance.choice(DECLARATIONS)}
        case "delete":
            owner, key = chance.choice(every)
            del owner[key]


def mutant(seed):
    """One analysis of one example, without the prose that would quote the others."""
    chance = random.Random(seed)
    spec = copy.deepcopy(chance.choice(EXAMPLES))
    spec = {key: value for key, value in spec.items() if value and key not in ("report", "amendments")}
    if "analyses" in spec:
        spec["analyses"] = dict([chance.choice(list(spec["analyses"].items()))])
        if not spec.get("planning", {}).keys() <= spec["analyses"].keys():
            del spec["planning"]
    names = [*columns_of(spec), *spec.get("variables", {})] or ["absent"]
    mutate(spec, names, chance)
    return yaml.safe_dump(spec, sort_keys=False)


def ending(folder, text):
    (path := folder / "study.yaml").write_text(text, encoding="utf-8")
    try:
        results = epispec.run(path)
    except (epispec.SpecError, epispec.DataError) as error:
        return "refusal" if error.problems else "a refusal without a message"
    results.write(folder / "out", formats=["json", "md"])
    shutil.rmtree(folder / "out")
    return "report"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    copy = tmp_path_factory.mktemp("mutants")
    for name in ("data", "codelists"):
        shutil.copytree(SPECS / name, copy / name)
    return copy


def test_a_mutated_example_gives_a_report_or_a_refusal(folder):
    endings = set()
    for seed in SEEDS:
        text = mutant(seed)
        print(f"# seed {seed}\n{text}")  # pytest shows it after a failure
        endings.add(ending(folder, text))
    assert endings == {"report", "refusal"}
