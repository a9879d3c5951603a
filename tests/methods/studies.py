"""Runs a spec on tables of counts: exposed events and denominator, then the reference's, one table a stratum."""

import json
from contextlib import contextmanager

import pytest

import epispec
from evidence import as_printed
from support import Refusal, one, run

RISKS = "outcome: {events: events, persons: size}"
RATES = "outcome: {events: events}\nperson_time: size"
CASES = "outcome: {events: events, non_events: size}"


def analyse(outcome, tables, measures, methods="crude", design="cohort", **keys):
    """With two numbers to a table there is no exposure; with six, a further level, `other`. Strata count from 1."""
    rows = [
        f"{stratum},{level},{events},{size}\n"
        for stratum, table in enumerate(tables, 1)
        for level, events, size in zip(("yes", "no", "other"), table[::2], table[1::2], strict=False)
    ]
    keys |= {"measures": measures.split(), "methods": methods}
    if len(tables[0]) > 2:
        keys["exposure"] = {"variable": "exposed", "reference": "no"}
    if len(tables) > 1:
        keys["strata"] = ["stratum"]
    body = "\n".join([outcome, *(f"{key}: {json.dumps(value)}" for key, value in keys.items())])
    return run(body, "stratum,exposed,events,size\n" + "".join(rows), design)


def risks(*arguments, **keys):
    return analyse(RISKS, *arguments, **keys)


def rates(*arguments, **keys):
    return analyse(RATES, *arguments, **keys)


def case_control(*arguments, **keys):
    """The denominators are the controls alone."""
    return analyse(CASES, *arguments, design="case_control", **keys)


def method(name, intervals="", **options):
    return {"method": name, **({"interval": intervals.split()} if intervals else {}), **options}


def pick(results, measure, interval=None, stratum=None, **fields):
    fields |= {"interval": interval} if interval else {}
    return one(results.estimates, measure=measure, group={"stratum": str(stratum)} if stratum else {}, **fields)


def limits(estimate):
    return estimate.lower, estimate.upper


def association(results, kind="score", **fields):
    return one(results.tests, test="association", kind=kind, **fields)


def homogeneity(results, kind="wald", **fields):
    return one(results.tests, test="homogeneity", kind=kind, **fields)


def printed(text):
    """Equal to whatever rounds to these figures: one number, or a tuple of several."""
    each = [as_printed(word) for word in text.split()]
    return each[0] if len(each) == 1 else tuple(each)


@contextmanager
def refused(code, *quoted):
    """Expects one problem, of this kind, whose text holds each of the names or values."""
    with pytest.raises(epispec.SpecError) as caught:
        yield
    text = Refusal.of(caught.value)
    assert text.codes == [code]
    assert all(words in text for words in quoted), text
