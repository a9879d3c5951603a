"""A synthetic survey with follow-up: 240 persons in 24 PSUs of 6 strata, with jackknife replicate weights."""

from functools import cache
from random import Random

import support

DESIGN = "{weights: w, strata: stratum, psu: psu}"
JACKKNIFE = '{weights: w, replicate_weights: {columns: "rep*", type: jkn, scales: [' + ", ".join(["0.75"] * 24) + "]}}"
VARIABLES = """
variables:
  x: {levels: [a, b, c]}
  age: {type: number}
  status: {levels: [alive, dead, other]}
  died: {expression: status = 'dead'}
"""


@cache
def rows():
    """The times are whole numbers, so that many are tied. `random()` gives the same values in every version."""
    draw, made = Random(2009).random, []
    for n in range(240):
        stratum, psu, x, age = n % 6, n // 6 % 4, int(3 * draw()), 20 + int(60 * draw())
        weight, risk = 5 * (1 + int(4 * draw())) + stratum, 0.1 + 0.1 * x + age / 400 + 0.04 * psu
        row = {"id": n, "stratum": stratum, "psu": psu, "size": 10 + stratum, "many": 100 + stratum, "w": weight}
        row |= {"x": "abc"[x], "age": age, "band": "old" if age > 49 else "young", "sex": "mf"[draw() < 0.5]}
        row |= {"ill": int(draw() < risk), "value": round(50 + 3 * x + age / 5 + 2 * psu + 10 * draw(), 1)}
        row |= {"years": 1 + int(9 * draw()), "status": "dead" if draw() < risk else ("other", "alive")[draw() < 0.7]}
        for r in range(24):
            row[f"rep{r}"] = weight if r // 4 != stratum else 0 if r % 4 == psu else round(weight * 4 / 3, 10)
        made.append(row)
    return tuple(made)


def as_csv(listed=None, design=DESIGN):
    """The replicate weights take time to read, so only a design that uses them gets them."""
    listed = listed or rows()
    names = [name for name in listed[0] if "replicate_weights" in design or not name.startswith("rep")]
    return "\n".join([",".join(names), *(",".join(str(row[name]) for name in names) for row in listed)]) + "\n"


def spec(body, design=DESIGN):
    return f"{VARIABLES}survey: {design}\n" + "\n".join(line.strip() for line in body.strip().splitlines())


def run(body, design=DESIGN, listed=None):
    return _run_once(spec(body, design), as_csv(listed, design))


_run_once = cache(support.run)


def refusal(body, design=DESIGN, listed=None):
    return support.refusal(spec(body, design), as_csv(listed, design))
