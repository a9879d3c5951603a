"""Nothing that a dummy run writes can be taken for a real result."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from jsonschema import Draft202012Validator
from matplotlib.image import imread

import epispec
from support import ROOT, invoke, write_spec

STAMP = "SYNTHETIC DATA"
BODY = """
    eligibility: {include: age >= 18 and region <> 'abroad'}
    checks: {overall: count(*) = 4, label: Nobody is lacking}
    outcome: ill
    exposure: smoker
    by: region
    strata: sex
    variables: {sex: {levels: [F, M]}}
    measures: risk_ratio
    report:
      implications: In Fife it was {{ estimate(group={'region':'Fife'}) }}, among {{ analysed() }} in all.
"""
REAL = "age,region,ill,smoker,sex\n20,Fife,1,1,F\n30,Fife,0,1,F\n40,Fife,1,0,F\n50,Fife,0,0,F\n"
EVERY_FORMAT = [part for name in ("html", "md", "json", "csv", "docx") for part in ("--format", name)]


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dummy")
    result = invoke("run", write_spec(folder, BODY), "--dummy", 200, "--seed", 7, "--out", folder, *EVERY_FORMAT)
    assert result.exit_code == 0, result.output
    return folder, result


def text(folder, name):
    return (folder / name).read_text(encoding="utf-8")


def has_red(png):
    """The stamp is the only red in any figure."""
    pixels = imread(png)
    return ((pixels[..., 0] > 0.5) & (pixels[..., 1] < 0.15) & (pixels[..., 2] < 0.15)).any()


def test_every_output_is_marked(ran):
    folder, result = ran
    lines, markdown = result.stdout.splitlines(), text(folder, "report.md").splitlines()
    assert all(STAMP in line for line in (lines[0], lines[-1], markdown[0], markdown[-1]))
    assert f"{STAMP}: a dummy run (size 200, seed 7)" in text(folder, "report.html")
    assert {row["data"] for row in csv.DictReader(io.StringIO(text(folder, "estimates.csv")))} == {"synthetic"}
    with zipfile.ZipFile(folder / "report.docx") as word:
        assert STAMP in word.read("word/header1.xml").decode()
    figures = list(folder.glob("figures/*.svg"))
    assert len(figures) > 1
    assert all(STAMP in path.read_text(encoding="utf-8") and has_red(path.with_suffix(".png")) for path in figures)


def test_the_results_record_the_size_and_the_seed(ran):
    results = json.loads(text(ran[0], "results.json"))
    Draft202012Validator(json.loads(text(ROOT, "schemas/results.schema.json"))).validate(results)
    assert results["study"]["synthetic"] == {"size": 200, "seed": 7, "notes": []}
    assert set(epispec.Results.read(ran[0] / "results.json").to_pandas()["data"]) == {"synthetic"}


def test_an_unmet_check_and_a_lacking_quote_are_shown_as_such(ran):
    page = text(ran[0], "report.html")
    assert "Not met by the dummy data" in page
    assert "In Fife it was [not in the dummy data], among 1" in page
    assert "do not meet the check ‘Nobody is lacking’" in ran[1].stderr


def test_a_house_style_of_its_own_keeps_the_mark(ran, tmp_path):
    for name in ("report.html.j2", "report.md.j2"):
        (tmp_path / name).write_text("{{ report.title }}")
    invoke("render", ran[0] / "results.json", "--template", tmp_path, "--out", tmp_path)
    assert all(STAMP in text(tmp_path, name) for name in ("report.html", "report.md", "figures/figure-1.svg"))


@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("pdftotext")), reason="needs chromium and pdftotext")
def test_every_printed_page_is_marked(ran, tmp_path):
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--no-pdf-header-footer"]
    flags += [f"--user-data-dir={tmp_path}", f"--print-to-pdf={tmp_path / 'report.pdf'}"]
    subprocess.run(["chromium", *flags, (ran[0] / "report.html").as_uri()], check=True, capture_output=True)
    printed = subprocess.run(["pdftotext", tmp_path / "report.pdf", "-"], check=True, capture_output=True, text=True)
    pages = printed.stdout.split("\f")[:-1]
    assert len(pages) > 1
    assert all(STAMP in page for page in pages)


def test_a_real_run_is_unmarked_and_is_not_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec, formats = write_spec(tmp_path, BODY, REAL), ("--format", "html", "--format", "json", "--format", "csv")
    assert invoke("run", spec, *formats).exit_code == 0
    real = {path: path.read_bytes() for path in (tmp_path / "out" / "study").iterdir()}
    assert not any(STAMP.encode() in content or b"\nsynthetic," in content for content in real.values())
    assert invoke("run", spec, "--dummy", 50, "--format", "json").exit_code == 0
    assert real == {path: path.read_bytes() for path in real}
    shutil.copy("out/study/results.json", "out/study-dummy/results.json")
    refused = invoke("run", spec, "--dummy", 50)
    assert refused.exit_code == 2
    assert "holds the results of a real run" in refused.stderr


def test_the_seed_alone_decides_the_bytes(ran, tmp_path):
    """Another process, with another order of sets."""
    spec = ran[0] / "study.yaml"
    command = [sys.executable, "-m", "epispec", "run", spec, "--dummy", "200", "--seed", "7", "--format", "json"]
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    subprocess.run([*command, "--out", tmp_path], check=True, capture_output=True, env=environment)
    assert text(tmp_path, "results.json") == text(ran[0], "results.json")
    invoke("run", spec, "--dummy", 200, "--seed", 8, "--format", "json", "--out", tmp_path)
    assert (
        epispec.Results.read(tmp_path / "results.json").counts != epispec.Results.read(ran[0] / "results.json").counts
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--dummy", 19], "from 20 to 100,000 rows"),
        (["--dummy", 100_001], "from 20 to 100,000 rows"),
        (["--dummy", "many"], "not a valid integer"),
        (["--seed", 3], "--seed can be used only with --dummy"),
    ],
)
def test_a_wrong_call_is_refused(arguments, words, ran, tmp_path):
    result = invoke("run", ran[0] / "study.yaml", "--out", tmp_path, *arguments)
    assert result.exit_code == 2
    assert words in result.stderr
    assert not list(tmp_path.iterdir())
