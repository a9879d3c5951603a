"""What a report, a protocol, dummy data and an export say of multiple imputation."""

import csv
import json

import pytest
from pytest import approx

import epispec
from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Paragraph
from epispec.workflows.protocol import build_protocol
from report.reading import shows
from support import invoke, one, run, write_spec

ROWS = [("no", "no", 1), ("no", "yes", 2), ("yes", "no", 3), ("yes", "yes", 4), ("no", "no", 5)] * 8
ROWS += [("yes", "", 4), ("no", "", 1), ("no", "no", ""), ("", "yes", 2)]
DATA = "ill,ate,age\n" + "".join(f"{ill},{ate},{age}\n" for ill, ate, age in ROWS)
BODY = """
variables: {age: {type: number}}
outcome: ill
exposure: ate
measures: risk_difference
imputation: {m: 3, iterations: 2, auxiliary: age}
report: {describe: age, compare_excluded: true}
"""


@pytest.fixture(scope="module")
def results():
    return run(BODY, DATA)


@pytest.fixture(scope="module")
def report(results):
    return build_report(results._findings)


def exhibit(report, id):
    (found,) = (block for block in report.exhibits if block.id == id)
    return found


def texts(table):
    return [[each.text for each in row.cells] for row in table.rows]


def prose(report):
    return " ".join(b.text for section in report.sections.values() for b in section if isinstance(b, Paragraph))


def test_the_missing_values_are_those_of_the_persons_analysed(report):
    assert [row[2:] for row in texts(exhibit(report, "missing_values"))] == [
        ["41", "2 (4.7%)"],
        ["42", "1 (2.3%)"],
        ["41", "2 (4.7%)"],
    ]


def test_the_pooled_estimate_stands_beside_that_of_the_complete_cases(results, report):
    """By hand, the complete cases have the risks 8/16 and 8/25."""
    (row,) = texts(exhibit(report, "imputation"))
    pooled, complete, fmi, error = (
        one(results.estimates, term=t) for t in (None, "complete_case", "fmi", "monte_carlo_error")
    )
    assert complete.estimate == approx(0.5 - 0.32)
    for text, record in ((row[1], pooled), (row[2], complete)):
        assert shows(text, [100 * record.estimate, 100 * record.lower, 100 * record.upper])
    assert shows(row[3], [100 * fmi.estimate])
    assert shows(row[4], [100 * error.estimate])


def test_the_observed_distribution_is_that_of_the_data(results, report):
    """By hand: the ages 1 to 5 eight times each, with a further 4 and 1."""
    age = one(results._findings.imputed_distributions, variable="age", values="observed")
    assert (age.mean, age.median) == (approx(125 / 42), 3)
    assert age.bin_edges == (0.5, 1.5, 2.5, 3.5, 4.5, 5.5)
    assert age.bin_shares == approx([9 / 42, 8 / 42, 8 / 42, 9 / 42, 8 / 42], abs=1e-5)
    assert one(results._findings.imputed_distributions, level="yes", values="observed").share == approx(16 / 41)
    assert {"imputed_distributions", "imputed_values", "convergence"} <= {b.id for b in report.exhibits}
    assert [len(line) for line in one(results._findings.imputation_traces, variable="age").means] == [2, 2, 2]


def test_tables_say_whether_their_counts_are_observed_or_imputed(results, report):
    means = one(results.counts, level="yes").notes[0].message
    assert means in [note.text for note in exhibit(report, "estimates").footnotes]
    assert "before imputation" in exhibit(report, "characteristics").footnotes[0].text
    assert exhibit(report, "excluded").headers[-3:-1] == ("Complete data (n = 41)", "Any missing value (n = 3)")


def test_the_methods_state_the_imputation_and_claim_no_complete_case_analysis(report, tmp_path):
    protocol = build_protocol(epispec.load(write_spec(tmp_path, BODY)))
    for document, tense in ((report, "were"), (protocol, "will be")):
        text = prose(document)
        for fact in ("missing at random", f"There {tense} 3 imputed", "2 iterations", "Rubin’s rules", "auxiliary"):
            assert fact in text
        assert not any(claim in text for claim in ("a complete-case analysis,", "not be imputed", "the observed data"))
        assert any(reference.startswith("Rubin DB") for reference in document.references)
    assert {"missing_values", "imputation", "excluded"} <= {table.id for table in protocol.exhibits}


@pytest.mark.parametrize("imputation", ["m: 5, iterations: 1, auxiliary: age", "column: imp"])
def test_dummy_data_have_values_to_impute(imputation, tmp_path):
    spec = write_spec(tmp_path, BODY.replace("m: 3, iterations: 2, auxiliary: age", imputation))
    outcome = invoke("run", spec, "--dummy", 200, "--format", "json", "--out", tmp_path / "out")
    assert outcome.exit_code == 0, outcome.output
    stored = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))
    assert stored["study"]["analyses"][0]["imputation"]["m"] == 5
    assert 0 < next(record["missing"] for record in stored["missing_values"] if record["variable"] == "ate") < 40


def test_an_export_has_the_persons_analysed_with_their_values_as_observed(tmp_path):
    spec = write_spec(tmp_path, BODY.replace("variables: {age: {type: number}}", "").split("report:")[0], DATA)
    assert invoke("export", spec, "--out", tmp_path / "rows.csv").exit_code == 0
    with (tmp_path / "rows.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), sum(not row["ate"] for row in rows), sum(not row["age"] for row in rows)) == (43, 2, 1)
