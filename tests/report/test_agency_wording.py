"""Sentences of survey and registry reports that must agree with their tables. All data are synthetic."""

from epispec.core.time.periods import in_words
from epispec.features.areas.choropleth import MapClass
from support import refusal, run

AREAS = "outcome: {events: n}\nperson_time: years\nby: area\nareas: area\nper: 1000\n"
DATA = "area,age,n,years\nA,1,0,9000\nB,1,12,6000\nC,1,14,5000\nD,1,9,4000\nE,1,1468,728354\n"


def written(results, folder):
    results.write(folder, ["md"])
    return (folder / "report.md").read_text("utf-8")


def test_only_a_month_is_put_into_words():
    labels = ["2017-09", "2017-W09", "2017-13", "2017-09-01", "2017"]
    assert [in_words(label) for label in labels] == ["September 2017", *labels[1:]]


def test_a_survey_model_of_prevalence_never_speaks_of_risk(tmp_path):
    csv = "y,x,z,w\n" + "".join(f"{int(n % 3 == 0)},{n % 7},{n % 5 if n % 11 else ''},{1 + n % 4}\n" for n in range(60))
    body = (
        "survey: {weights: w}\nvariables: {high: {from: x, breaks: [3]}, z: {type: number}}\noutcome: y\n"
        "exposure: high\nmeasures: prevalence_ratio\nmethods: {method: regression, covariates: z}\n"
        "imputation: {m: 2, iterations: 1}"
    )
    text = written(run(body, csv, "cross_sectional"), tmp_path)
    assert "The prevalence ratio was estimated by" in text
    assert "risk ratio" not in text
    assert "The sampling weights were also predictors" in text
    assert "a cut-point at 3," in text
    assert "exceeds zero even where nothing was imputed" in text


def test_the_overall_rate_has_the_digits_of_its_table(tmp_path):
    """By hand, 1,503 / 752,354 is 1.998 per 1,000."""
    text = written(run(AREAS + "measures: rate", DATA.replace("1468,728354", "734,364177\nF,1,734,364177")), tmp_path)
    assert "was 2.00 per 1,000" in text
    assert "1.998" not in text


def test_an_smr_that_is_one_by_definition_is_no_finding_and_rounding_is_admitted(tmp_path):
    body = "measures: smr\nstrata: age\nmethods: {method: indirect, standard: total}\ndisclosure: {round: 5}"
    text = written(run(AREAS + body, DATA), tmp_path)
    assert "was 1.00" not in text
    assert "only if the rounding could not explain" in text
    assert "An estimate of zero has no place on a log scale" in text


def test_nothing_is_called_suppressed_without_disclosure_control(tmp_path):
    text = written(run(AREAS + "measures: rate", DATA + "F,1,0,0\nG,1,0,0\n"), tmp_path)
    assert "Another 2 areas were not compared" in text
    assert "suppressed" not in text


def test_crude_levels_of_an_inequality_index_have_plain_wilson_intervals(tmp_path):
    body = "outcome: {events: n, persons: of}\nexposure: fifth\nmeasures: slope_index\nmethods: inequality"
    text = written(run(body, "fifth,n,of\n1,10,100\n2,20,100\n3,30,100\n"), tmp_path)
    assert "Wilson score intervals" in text
    assert "effective sample size" not in text


def test_an_smr_without_denominators_is_shown_how_to_give_persons():
    error = refusal("outcome: {events: n}\nby: area\nmeasures: smr", DATA)
    assert error.codes == ["needs_person_time"]
    assert "persons: births" in error


def test_dark_areas_of_a_map_have_light_boundaries():
    assert MapClass("highest", [], "#0a3263").edge == "white"
    assert MapClass("lowest", [], "#dcebf7").edge != "white"
