"""A small synthetic cohort, and a folder with its spec, for the tests of a study under version control."""

from pathlib import Path

from support import write_spec

SPEC = """\
variables:
  sex: {levels: {1: men, 2: women}}
  old: {expression: age >= 60}
eligibility:
  - {include: age >= 18, label: Adults}
outcome: died
exposure: smoker
measures: [risk, odds_ratio]
analyses:
  main:
    methods: [crude, {method: regression, covariates: [old]}]
  by_sex:
    by: sex
"""
# Among adults, 12 of 40 smokers died and 8 of 60 others: the crude odds ratio is (12 × 52) / (28 × 8) = 2.786.
CELLS = [
    (70, 1, "yes", 5, 5), (70, 2, "yes", 3, 7), (40, 1, "yes", 2, 8), (40, 2, "yes", 2, 8),
    (70, 1, "no", 3, 12), (70, 2, "no", 2, 13), (40, 1, "no", 2, 13), (40, 2, "no", 1, 14),
    (15, 1, "no", 0, 4),
]  # fmt: skip
DATA = "age,sex,smoker,died\n" + "".join(
    f"{age},{sex},{smoker},{died}\n" * count
    for age, sex, smoker, dead, alive in CELLS
    for died, count in ((1, dead), (0, alive))
)


def study(folder, *, with_data=True):
    return write_spec(folder, SPEC, DATA if with_data else None)


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), encoding="utf-8")


def amend(spec, printed, date="2026-03-01", reason="A reviewer asked for it."):
    """Pastes the lines that verify printed, as an author would."""
    lines = printed[printed.index("amendments:\n") :].split("\n")[:3]
    entry = "\n".join([*lines[1:], f"    reason: {reason}\n"]).replace("YYYY-MM-DD", date)
    text = spec.read_text(encoding="utf-8")
    spec.write_text(text + "amendments:\n" * ("amendments:" not in text) + entry, encoding="utf-8")
