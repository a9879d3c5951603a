"""`run --each`. All data are synthetic. What a report must be is what a single run with --set writes."""

import json
import os
import random
import re
from contextlib import closing
from functools import partial

import pytest

from epispec.data.backends.duckdb import DuckDbBackend
from epispec.storage.folder_names import folder_names
from epispec.workflows.batch import run
from epispec.workflows.batch.processes import WorkerPool
from support import invoke, write_spec
from workflows.periodic.notifications import BY_DISTRICT, COUNT, contents, line_list

DISTRICT = "parameters: {district: {type: text}}\n"
STEP = "eligibility: {include: district = $district}\n"
CENSUS = """tables:
  census: {key: [district], inline: "district,people\\nNorth,1000\\nSouth,2500\\nEast,400\\n"}
denominator: {table: census, person_time: people}
"""
VISITS = 'tables: {visits: {key: [sex], inline: "sex,place\\nF,North\\nF,North\\nM,South\\nF,East\\n"}}\n'
WEEK = "variables: {week: {from: onset, calendar: iso_week}}\nby: week\n"
REPEATS = "{repeats: {same: person, date: onset, days: 30}}"
LATEST = "max(case when district = $district then age end) > 50 and min(onset) < date '2024-02-01'"
SHARED = {
    "weeks": BY_DISTRICT + WEEK + f'checks: {{overall: "{LATEST}"}}',
    "denominators": BY_DISTRICT.replace("count", "rate") + CENSUS,
    "person-time": DISTRICT
    + STEP
    + "outcome: ill\nperson_time: years\nmeasures: rate\nby: sex\nreport: {describe: age}",
    "as exposure": DISTRICT + "variables: {here: {expression: district = $district}}\n"
    "outcome: ill\nexposure: here\nstrata: sex\nmeasures: risk_ratio",
    "repeats first": COUNT + DISTRICT + f"eligibility: [{REPEATS}, {{include: district = $district}}]",
    "repeats last": COUNT + DISTRICT + f"eligibility: [{{include: district = $district}}, {REPEATS}]",
    "in a sum": DISTRICT + "variables: {own: {expression: case when district = $district then ill else 0 end}}\n"
    "outcome: {events: own}\nperson_time: years\nmeasures: rate",
    "related": BY_DISTRICT + VISITS + "variables: {n: {table: visits, where: place = $district, take: count}}\nby: n",
    "disclosure": BY_DISTRICT + WEEK + "totals: true\ndisclosure: cms",
}


def each(spec, values="district", *more, formats=("json",)):
    return invoke(
        "run", spec, "--each", values, "--out", spec.parent / "out", *(f"--format={f}" for f in formats), *more
    )


def alone(spec, setting, formats=("json",)):
    folder = spec.parent / "alone" / setting.partition("=")[2]
    result = invoke("run", spec, "--set", setting, "--out", folder, *(f"--format={own}" for own in formats))
    assert result.exit_code == 0, result.output
    return contents(folder)


def index(spec):
    return (spec.parent / "out/index.md").read_text(encoding="utf-8")


def folders(spec):
    return sorted(path.name for path in (spec.parent / "out").iterdir() if path.is_dir())


@pytest.mark.parametrize("body", SHARED.values(), ids=SHARED)
def test_the_data_are_read_once_and_each_report_is_that_of_a_single_run(body, tmp_path, monkeypatch):
    spec, scans, collapse = write_spec(tmp_path, body, line_list()), [], DuckDbBackend.collapse
    with monkeypatch.context() as patch:
        patch.setattr(
            DuckDbBackend, "collapse", lambda own, scan: (scans.append(own.paths[0].name), collapse(own, scan))
        )
        result = each(spec, "district", "--values-from", "district")
    assert result.exit_code == 0, result.output
    assert scans.count("data.csv") == 1
    assert folders(spec) == ["East", "North", "South"]
    for district in folders(spec):
        assert contents(tmp_path / "out" / district) == alone(spec, f"district={district}")


def test_later_reports_work_on_sums_not_on_rows(tmp_path, monkeypatch):
    spec, kept, keep = write_spec(tmp_path, SHARED["repeats first"], line_list()), [], DuckDbBackend.keep
    monkeypatch.setattr(DuckDbBackend, "keep", lambda own, name, query: (kept.append(query), keep(own, name, query)))
    assert each(spec).exit_code == 0
    assert ["LAG(" in query for query in kept] == [True, True, False, False, False]  # The values, the sums, 3 reports.


def test_other_processes_write_the_same_bytes_with_figures(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "_FEWEST_TO_SHARE_OUT", 2)
    spec = write_spec(tmp_path, BY_DISTRICT + WEEK + "epidemic_curve: week", line_list())
    formats = ("html", "md", "json", "csv")
    assert each(spec, "district", "--threads=2", formats=formats).exit_code == 0
    made = contents(tmp_path / "out/South")
    assert "figures/figure-2.png" in made
    assert made == alone(spec, "district=South", formats)
    assert "[South](South/report.md)" in index(spec)
    assert '<a href="South/report.html">South</a>' in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_a_parameter_may_name_a_column_a_limit_or_a_file(tmp_path):
    rows = "a,b,c,age\n" + '"1,5",2,3.5,30\n"2,5",4,1.5,50\n"0,5",9,2.5,70\n'
    body = 'parameters: {p: a}\noutcome: {value: "${p}"}\nmeasures: mean'
    limit = COUNT + "parameters: {p: 0}\neligibility: {include: age >= $p}"
    for place, (text, values) in enumerate(((body, "abc"), (limit, ("0", "40", "60")))):
        (tmp_path / str(place)).mkdir()
        spec = write_spec(tmp_path / str(place), text, rows)
        assert each(spec, "p=" + ",".join(values)).exit_code == 0
        assert all(contents(spec.parent / "out" / value) == alone(spec, f"p={value}") for value in values)
    spec = write_spec(tmp_path, COUNT + "parameters: {p: x}\ndata: ${p}.csv")
    (tmp_path / "x.csv").write_text("a\n1\n2\n")
    assert each(spec, "p=y,x").exit_code == 2
    assert contents(tmp_path / "out/x") == alone(spec, "p=x")


def test_one_values_excuse_for_a_suspect_cell_is_not_anothers(tmp_path):
    spec = write_spec(tmp_path, BY_DISTRICT, "district\n#N/A\nNorth\n")
    assert invoke("run", spec, "--set=district=North", "--out", tmp_path / "alone").exit_code == 2
    result = each(spec, "district=#N/A,North")
    assert result.exit_code == 2
    assert "Failed for district 'North'" in result.stderr
    assert [name.partition("--")[0] for name in folders(spec)] == ["N-A"]


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        ("parameters: {district: {choices: [South, West]}}", ["South", "West"]),
        (DISTRICT + "variables: {district: {levels: [North, South, East, West]}}", ["East", "North", "South", "West"]),
        ("parameters: {district: North}", ["East", "North", "South"]),
    ],
)
def test_declared_values_have_a_report_even_without_cases(declared, expected, tmp_path):
    spec = write_spec(tmp_path, COUNT + STEP + declared, line_list())
    assert each(spec).exit_code == 0
    assert folders(spec) == expected
    assert ("| [West](West/results.json) | 0 |" in index(spec)) == ("West" in expected)


def test_any_value_gets_a_safe_folder_and_stays_text_in_the_index(tmp_path):
    values = ["../x", "North", "north", "CON", "index.html", "<b>&|[a](b)", "Bath, East"]
    body = f"{BY_DISTRICT}variables: {{district: {{levels: {json.dumps(values)}}}}}"
    spec = write_spec(tmp_path, body, "district\n" + "".join(f'"{value}"\n' for value in values))
    assert each(spec, "district=" + ",".join(f'"{value}"' for value in values)).exit_code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.csv", "out", "study.yaml"]
    links = re.findall(r"\]\(([\w-]+/results.json)\)", index(spec))
    written = [json.loads((tmp_path / "out" / link).read_text()) for link in links]
    assert [own["provenance"]["parameters"]["district"] for own in written] == values
    assert r"\<b\>\&\|\[a\](b)" in index(spec)
    assert "&lt;b&gt;&amp;" in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_folder_names_differ_in_more_than_case_and_suit_every_system():
    draw = random.Random(5)
    parts = ["a", "A", "con", "NUL", "com1", ".", "/", "\\", " ", "-", "é", "e\u0301", "K", "\u212a", "区", "x" * 70]
    values = list({"".join(draw.choices(parts, k=draw.randint(1, 3))) for _ in range(3000)})
    values += [folder_names(["a/"])["a/"]]
    names = list(folder_names(values).values())
    assert len({name.lower() for name in names}) == len(values)
    assert all(re.fullmatch("[A-Za-z0-9][A-Za-z0-9_-]{0,59}", name) for name in names)
    assert not {name.lower() for name in names} & {"con", "nul", "com1"}


CHECKED = BY_DISTRICT + (
    "checks: {overall: count(case when district = $district then 1 end) >= 2, label: Enough rows}\n"
    "thresholds: {label: Many cases, above: 3, exit: true}\n"
)


def test_a_failure_leaves_the_other_reports_and_its_own_earlier_one(tmp_path):
    spec = write_spec(tmp_path, CHECKED, "district\nA\nA\nB\nB\n")
    assert each(spec).exit_code == 0
    earlier = contents(tmp_path / "out/B")
    (tmp_path / "data.csv").write_text("district\nA\nA\nA\nB\nC\n")
    result = each(spec)
    assert result.exit_code == 1
    assert "2 of 3 reports failed" in result.stderr
    assert contents(tmp_path / "out/B") == earlier
    assert folders(spec) == ["A", "B"]
    assert "| [A](A/results.json) | 3 |" in index(spec)
    failed = "**No new report.** The data failed the check ‘Enough rows’."
    assert f"| B |  | {failed} [See the earlier report](B/results.json). |" in index(spec)
    assert f"| C |  | {failed} |" in index(spec)


def test_where_every_value_fails_nothing_is_touched(tmp_path):
    spec = write_spec(tmp_path, CHECKED, "district\nA\nA\nB\nB\n")
    each(spec)
    earlier = contents(tmp_path / "out")
    (tmp_path / "data.csv").write_text("district\nA\nB\n")
    assert each(spec).exit_code == 1
    assert contents(tmp_path / "out") == earlier


@pytest.mark.parametrize(("values", "status"), [("B", 0), ("A,B", 3), ("A,B,C", 1), ("A,B,C,D", 2)])
def test_a_mistake_outranks_a_failed_check_and_that_a_threshold(values, status, tmp_path):
    spec = write_spec(
        tmp_path, CHECKED + "variables: {district: {levels: [A, B, C]}}", "district\n" + "A\n" * 5 + "B\nB\n"
    )
    assert each(spec, f"district={values}").exit_code == status
    assert ("▲ Exceeded: Many cases." in index(spec)) == ("A" in values)


def test_a_folder_that_cannot_be_written_or_a_fault_of_ours_costs_one_report(tmp_path, monkeypatch):
    spec, run_spec = write_spec(tmp_path, BY_DISTRICT, line_list()), run.run_spec
    (tmp_path / "out").mkdir()
    (tmp_path / "out/East").write_text("in the way")
    monkeypatch.setattr(
        run,
        "run_spec",
        lambda own, *rest, **more: 1 / 0 if "North" in own.overrides.values() else run_spec(own, *rest, **more),
    )
    result = each(spec)
    assert (result.exit_code, folders(spec)) == (2, ["South"])
    assert "cannot write" in result.stderr
    assert "ZeroDivisionError" in result.stderr
    assert index(spec).count("The run failed.") == 2


def test_under_disclosure_control_a_rare_value_leaves_no_trace(tmp_path):
    body, common = CHECKED.replace(">= 2", ">= 13") + "disclosure: cms", "district\n" + "A\n" * 30 + "B\n" * 12
    outputs = []
    for place, rare in enumerate(("", "Rose Cottage\n" * 10)):
        (tmp_path / str(place)).mkdir()
        spec = write_spec(tmp_path / str(place), body, common + rare)
        result = each(spec)
        assert "Rose" not in result.output
        outputs.append(contents(spec.parent / "out"))
    assert outputs[0] == outputs[1]
    assert "| B |  | | **No new report.** The data failed a check. |" in index(spec)
    assert "fewer than 11 persons" in index(spec)


def test_a_value_that_names_a_population_is_not_rare(tmp_path):
    body = DISTRICT + STEP + "outcome: {events: deaths}\nperson_time: years\nmeasures: rate\ndisclosure: cms"
    spec = write_spec(tmp_path, body, "district,deaths,years\nA,2,900\nB,40,8000\n")
    assert each(spec).exit_code == 0
    assert folders(spec) == ["A", "B"]
    assert "suppressed" in index(spec).partition("[A]")[2].partition("\n")[0]


def test_quiet_values_keeps_the_datas_values_out_of_the_log(tmp_path):
    body = CHECKED.replace("Enough rows", '"Rows of ${district}"').replace("Many cases", '"Many in ${district}"')
    spec = write_spec(tmp_path, body, "district\n" + "Ash\n" * 5 + "Birch\n")
    result = each(spec, "district", "--quiet-values")
    assert result.exit_code == 1
    assert "Threshold exceeded (1 report)" in result.output
    assert not re.search("Ash|Birch", result.output)


def test_a_dummy_run_is_marked_in_the_index(tmp_path):
    spec = write_spec(tmp_path, BY_DISTRICT)
    assert each(spec, "district=A,B", "--dummy=200").exit_code == 0
    assert index(spec).startswith("> **SYNTHETIC DATA")


@pytest.mark.parametrize(
    ("body", "call", "words"),
    [
        (BY_DISTRICT, "distrct", "did you mean 'district'"),
        (BY_DISTRICT, "district=A,,B", "a value that is empty"),
        (BY_DISTRICT, "district --set=district=A", "both --each and --set"),
        (BY_DISTRICT, "district --each=sex", "takes only one parameter"),
        (BY_DISTRICT, "district --dummy=100", "a dummy run reads no data"),
        (BY_DISTRICT, "district --values-from=distrct", "has no column 'distrct'"),
        (BY_DISTRICT, "district=A --values-from=sex", "has no effect"),
        (BY_DISTRICT, "district --history=h", "declares no 'period'"),
        (BY_DISTRICT, "district --audit=a.csv", "--audit applies to a single report"),
        (BY_DISTRICT + "per: nothing", "district=A,B", "'per'"),
        (COUNT + DISTRICT, "district", "is not used in a condition such as district = $district"),
        (BY_DISTRICT.replace("= $district", "= $district or sex = $district"), "district", "'district', 'sex'"),
    ],
)
def test_a_mistake_in_the_call_is_explained_and_writes_nothing(body, call, words, tmp_path):
    result = each(write_spec(tmp_path, body, line_list(20)), *call.split())
    assert result.exit_code == 2
    assert words in result.stderr
    assert not (tmp_path / "out").exists()


def test_the_work_of_a_process_that_dies_is_done_by_the_first():
    with closing(WorkerPool(2)) as processes:
        dying = processes.begin(partial(exec, f"import os\nif os.getpid() != {os.getpid()}: os._exit(1)"))
        assert dying() is None
        assert processes.begin(os.getpid)() == os.getpid()
