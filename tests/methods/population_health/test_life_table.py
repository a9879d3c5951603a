import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from epispec.core.measures import MEASURES
from epispec.core.method.cells import UNKNOWN_LEVEL, Cell, Cells, Stratification
from epispec.core.method.question_answer import Question
from epispec.methods.population_health import life_table
from epispec.stats.survival.life_expectancy import life_expectancy
from epispec.stats.types import Arm
from support import codes, figures, invoke, mistakes, one, refusal, run, write_spec

AGES = ["0", "1-4", "5-14", "15-24", "25-34", "35-44", "45-54", "55-64", "65-74", "75-84", "85+"]
STARTS = [0, 1, 5, 15, 25, 35, 45, 55, 65, 75, 85]
YEARS = [1000, 4000, 10000, 11000, 12000, 12000, 11000, 10000, 8000, 5000, 1500]
MEN = [5, 0, 2, 6, 9, 18, 40, 95, 190, 310, 270]
WOMEN = [4, 1, 1, 3, 4, 10, 25, 60, 120, 220, 230]
# R 4.2.2, forwards from a radix of 1: l <- c(1, cumprod(1 - q)); e <- rev(cumsum(rev(L))) / l, with Chiang's sum
# of l^2 * ((1 - a) * n + e[-1])^2 * q^2 * (1 - q) / D and Silcocks' term l^2 / (D * M^2).
FROM_R = {
    ("men", 0): (77.3733432125, 0.461192311006),
    ("men", 65): (17.2565994285, 0.302035534780),
    ("women", 0): (81.5622323088, 0.478007546610),
    ("women", 65): (19.9431450878, 0.367731002363),
}
SPEC = """
outcome: {events: deaths}
person_time: years
exposure: {variable: sex, reference: men}
strata: age
measures: [life_expectancy, life_expectancy_difference]
methods: {method: life_table, at: [65, 0]}
"""


def table(ages=AGES, men=MEN, years=YEARS, without=()):
    sexes = (("men", men), ("women", WOMEN))
    rows = [(sex, *row) for sex, deaths in sexes for row in zip(ages, deaths, years, strict=True)]
    return "sex,age,deaths,years\n" + "".join(",".join(map(str, r)) + "\n" for r in rows[::-1] if r[1] not in without)


def expectancy(results, level="men", time=0):
    return one(results.estimates, measure="life_expectancy", level=level, time=time)


@pytest.mark.evidence("life_table", "r_formulas", "life expectancy, its difference and standard errors", rel=1e-9)
def test_against_chiangs_sums():
    results = run(SPEC, table())
    for (level, age), (years, se) in FROM_R.items():
        record = expectancy(results, level, age)
        assert (record.estimate, record.se) == approx((years, se), rel=1e-9)
        assert record.upper == approx(years + 1.959963985 * se, rel=1e-9)
        assert codes(record) == []
    (women, first), (men, second) = FROM_R["women", 65], FROM_R["men", 65]
    difference = one(results.estimates, measure="life_expectancy_difference", time=65, level="women", reference="men")
    assert (difference.estimate, difference.se) == approx((women - men, np.hypot(first, second)), rel=1e-9)


@given(st.floats(0.001, 0.1), st.lists(st.integers(1, 10), min_size=1, max_size=12))
def test_a_constant_rate_gives_its_reciprocal_at_every_age(rate, widths):
    starts = np.cumsum([0.0, *widths])
    sizes = 1000 + starts
    assert life_expectancy(starts, Arm(rate * sizes, sizes)).value == approx(1 / rate)


@pytest.mark.parametrize(
    ("spec", "csv"),
    [
        (SPEC, table(["Y_LT1", *(f"Y{age}" for age in AGES[1:-1]), "Y_GE85"])),
        (SPEC, table(["under 1", *(age.replace("-", " to ") for age in AGES[1:-1]), "85-120"])),
        (
            SPEC.replace("strata: age", f"strata: band\nvariables: {{band: {{from: age, breaks: {STARTS[1:]}}}}}"),
            table(STARTS),
        ),
        (SPEC.replace("time: years", "time: {variable: years, unit: months}"), table(years=[12 * y for y in YEARS])),
    ],
)
def test_other_forms_of_ages_and_of_time(spec, csv):
    assert expectancy(run(spec, csv)).estimate == approx(FROM_R["men", 0][0])


def test_it_starts_at_the_first_band_analysed():
    results = run(SPEC.replace(", at: [65, 0]", ""), table(without=AGES[:8]))
    assert {record.time for record in results.estimates} == {65}
    assert expectancy(results, time=65).estimate == approx(FROM_R["men", 65][0])


def test_a_gap_leaves_only_the_ages_above_it():
    results = run(SPEC, table(without=["25-34"]))
    assert (expectancy(results).estimate, codes(expectancy(results))) == (None, ["no_denominator"])
    assert expectancy(results, time=65).estimate == approx(FROM_R["men", 65][0])


def test_no_deaths_in_the_last_band():
    results = run(SPEC, table(men=[*MEN[:-1], 0]))
    lacking = [e for e in results.estimates if "men" in (e.level, e.reference)]
    assert [(e.estimate, codes(e)) for e in lacking] == [(None, ["no_deaths_in_last_band"])] * 4
    assert expectancy(results, "women").estimate == approx(FROM_R["women", 0][0])


def test_doubtful_tables_have_notes():
    small = expectancy(run(SPEC, table(years=[years / 20 for years in YEARS])), time=65)
    # 190 deaths in 400 person-years: all die in the band, on average half-way through it.
    assert (small.estimate, codes(small)[:2]) == (5, ["zero_variance", "small_population"])
    assert "no_survivors" in codes(small)
    coarse = run(SPEC, "sex,age,deaths,years\nmen,0-64,9,9000\nmen,65+,90,1500\nwomen,0-64,9,9000\nwomen,65+,90,1500")
    assert codes(expectancy(coarse)) == ["wide_bands"]


@pytest.mark.parametrize(
    ("spec", "csv", "code"),
    [
        (SPEC, table([*AGES[:-1], "85-89"]), "closed_band"),
        (SPEC, table(["0", "1-5", *AGES[2:]]), "overlapping_bands"),
        (SPEC, table([*AGES[:-1], "old"]), "not_an_age_band"),
        (SPEC.replace("65, 0", "70"), table(), "cut_band"),
        (SPEC, table(without=["0"]), "cut_band"),
    ],
)
def test_refused_ages(spec, csv, code):
    assert refusal(spec, csv).codes == [code]


@pytest.mark.parametrize(
    ("spec", "code"),
    [
        (SPEC.replace("strata: age", "strata: [age, year]"), "ages_alone"),
        (SPEC.replace("strata: age", ""), "needs_strata"),
        (SPEC + "bias: {e_value: true}", "unsupported_measure"),
        (
            SPEC.replace("person_time: years", "tables: {census: {file: census.csv, key: [sex, age]}}")
            + "by: cause\ndenominator: {table: census, person_time: years, cases_only: cause}",
            "no_own_denominators",
        ),
    ],
)
def test_refused_without_data(spec, code):
    assert [problem.code for problem in mistakes(spec)] == [code]


def test_deaths_of_unknown_age_are_spread_over_the_census(tmp_path):
    census = "age,years\n" + "".join(f"{age},{1.2 * years}\n" for age, years in zip(AGES, YEARS, strict=True))
    (tmp_path / "census.csv").write_text(census)
    # A fifth more deaths in a fifth more person-time leave the rates as they were.
    deaths = "".join(f"{age},{n}\n" for age, n in zip([*AGES, ""], [*MEN, sum(MEN) // 5], strict=True))
    spec = f"""
        tables: {{census: {{file: {json.dumps(str(tmp_path / "census.csv"))}, key: [age]}}}}
        outcome: {{events: deaths}}
        denominator: {{table: census, person_time: years}}
        strata: age
        measures: life_expectancy
        methods: life_table
    """
    (record,) = run(spec, "age,deaths\n" + deaths).estimates
    assert (record.estimate, record.se) == approx(FROM_R["men", 0])
    assert codes(record) == ["unknown_cases"]


def test_a_suppressed_count_suppresses_it():
    results = run(SPEC + "disclosure: {suppress_below: 5}", table())
    assert (expectancy(results).estimate, codes(expectancy(results))) == (None, ["withheld"])


def test_it_is_published_without_the_deaths_by_age():
    results = run(SPEC + "disclosure: {suppress_below: 5, standardized_min_events: 10}", table())
    assert {count.events for count in results.counts} == {None}
    for (level, age), (years, _) in FROM_R.items():
        record = expectancy(results, level, age)
        assert (record.estimate, record.se) == (round(years, record.decimals), None)


@pytest.mark.parametrize("reference", [None, "women"])
def test_the_quick_path_of_disclosure_control_repeats_the_method(reference):
    strata, measure = tuple((age,) for age in AGES), MEASURES["life_expectancy" + "_difference" * bool(reference)]

    def asking(men):
        deaths = {"men": men, "women": [*WOMEN, 0]}
        cells = {sex: tuple(map(Cell, row, [None] * 12, [*YEARS, 0])) for sex, row in deaths.items()}
        table = Cells((*strata, (UNKNOWN_LEVEL,)), cells)
        return Question(
            table, "men", reference, {measure: ("wald",)}, 0.95, {"at": [0, 65]}, Stratification(("age",), strata)
        )

    tables = [[*MEN, 0], [*WOMEN, 30], [*MEN[:-1], 0, 0]]
    events = [np.array(tables), np.array([[*WOMEN, 0]] * 3)][: 1 + bool(reference)]
    quick = life_table.for_other_events(asking(tables[0]), [0, 65])(events, True)
    slow = [[figures(fit) for fit in life_table.estimate(asking(men)).fits] for men in tables]
    assert quick == approx(np.array(slow, float), nan_ok=True)


def test_protocol_and_dummy_data(tmp_path):
    spec = write_spec(tmp_path, SPEC)
    assert invoke("protocol", spec, "--out", tmp_path / "plan", "--format", "md").exit_code == 0
    assert "| 65 | … |" in next((tmp_path / "plan").glob("*.md")).read_text(encoding="utf-8")
    assert invoke("run", spec, "--out", tmp_path / "dummy", "--format", "json", "--dummy", 2000).exit_code == 0
    estimates = json.loads((tmp_path / "dummy/results.json").read_text(encoding="utf-8"))["estimates"]
    assert {record["time"] for record in estimates} == {0, 65}
