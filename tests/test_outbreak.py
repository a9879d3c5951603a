"""What a field team's line list asks of the product. The rows are synthetic, and every figure is counted by hand."""

import pytest
import yaml

from report.reading import rows_of, tables
from support import invoke, mistakes, one, refusal, run

LINE_LIST = """
sex,onset time,diarrhoea,vomiting,tuna,veal,pasta
F,3 pm,Yes,,Yes,yes,yes
f,15:00,no,Y,yes,,yes
female,9:00,Y,no,DK,no,yes
M,,,,no,no,
male,,no,,No,yes,
Male,,No,N,?,no,no
F,,no,no,Y,yes,no
M,,no,no,N,no,no
"""
FOODS = """
variables:
  case: {expression: (diarrhoea or vomiting) is true}
  tuna: {type: boolean, missing: ["?", DK]}
outcome: case
exposure: [tuna, veal, pasta]
measures: [risk, risk_ratio]
"""


@pytest.mark.parametrize(
    ("definition", "cases", "persons"),
    [
        ("diarrhoea or vomiting", 3, 6),
        ("(diarrhoea or vomiting) is true", 3, 8),
        ("diarrhoea is true", 2, 8),
        ("diarrhoea is not true", 6, 8),
        ("vomiting is false", 4, 8),
        ("vomiting is not false", 4, 8),
        ("not diarrhoea is false", 3, 8),
    ],
)
def test_is_true_and_is_false_are_never_unknown(definition, cases, persons):
    results = run(f"variables: {{case: {{expression: {definition}}}}}\noutcome: case\nmeasures: risk", LINE_LIST)
    assert (one(results.counts).events, one(results.counts).persons) == (cases, persons)


def test_a_number_is_neither_true_nor_false():
    body = "variables: {age: {type: number}}\neligibility: {include: age is true}\noutcome: ill\nmeasures: risk"
    assert "age" in refusal(body, "age,ill\n1,1\n30,0\n")


@pytest.mark.parametrize(("written", "meant"), [("attack_rate", "risk"), ("relative risk", "risk_ratio")])
def test_another_name_for_a_measure_leads_to_ours(written, meant):
    assert f"Write {meant}" in mistakes(f"outcome: ill\nexposure: veal\nmeasures: {written}")[0].remedy


def test_yes_no_and_not_known_get_the_line_that_mends_them():
    message = refusal("outcome: diarrhoea\nexposure: tuna\nmeasures: risk_ratio", LINE_LIST)
    assert 'tuna: {type: boolean, missing: ["?", "DK"]}' in message


def test_a_first_spec_declares_what_is_plain_and_offers_the_rest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line list.csv").write_text(LINE_LIST)
    invoke("init", "line list.csv")
    text = (tmp_path / "line list.yaml").read_text()
    assert "# onset time: times of day" in text
    spec = yaml.safe_load(text.replace("# sex:", "sex:"))
    assert (spec["outcome"], spec["variables"]["tuna"]) == ("diarrhoea", {"type": "boolean", "missing": ["?", "DK"]})
    assert spec["variables"]["sex"]["levels"] == dict.fromkeys(["F", "f", "female"], "female") | dict.fromkeys(
        ["M", "male", "Male"], "male"
    )
    assert invoke("run", "line list.yaml", "--format", "json").exit_code == 0


def test_foods_that_differ_only_in_who_answered_share_one_flow():
    results = run(FOODS + "eligibility: {exclude: sex = 'X'}", LINE_LIST.replace("f,", "F,").replace("Male", "male"))
    shared, missing_values = tables(results, "flow")
    # The first food's table has the steps that all share, and each other food adds only its own row.
    assert (len(shared.rows), len(missing_values.rows)) == (4, 2)
    assert rows_of(results, "flow")[1:] == [
        ["Met the exclusion criterion sex = ‘X’", "0", "8"],
        ["Missing data on tuna", "2", "6"],
        ["Total", "2", "6"],
        ["Case by veal", "Missing data on veal", "1", "7"],
        ["Case by pasta", "Missing data on pasta", "2", "6"],
    ]


def test_the_terminal_gives_the_attack_rates_strongest_first():
    lines = [line.split() for line in repr(run(FOODS, LINE_LIST)).splitlines() if "%)" in line]
    assert [line[:2] + line[3:4] for line in lines] == [
        ["Tuna", "2/3", "0/3"],
        ["Pasta", "3/3", "0/3"],
        ["Veal", "1/3", "1/4"],
    ]


def test_variables_that_each_use_the_last_twice_are_not_written_out_in_full():
    """In full, the last would have over sixteen million terms, and the run would not end."""
    chain = "".join(f"  x{n + 1}: {{expression: x{n} + x{n}}}\n" for n in range(24))
    results = run(f"variables:\n{chain}outcome: {{value: x24}}\nby: sex\nmeasures: mean", "x0,sex\n1,F\n3,F\n")
    assert one(results.estimates, group={"sex": "F"}).estimate == 2 * 2**24


def test_the_differences_of_several_doses_have_a_table_of_their_own():
    """The ages of each dose have a standard deviation of 1, so a difference is that of the means."""
    rows = "".join(
        f"{dose},{mean + step},{step % 2}\n" for dose, mean in enumerate((20, 22, 25)) for step in (-1, 0, 1)
    )
    body = "outcome: ill\nexposure: {variable: dose, reference: 0}\nmeasures: risk\nreport: {describe: age}"
    results = run(body + "\nvariables: {age: {type: number}}", "dose,age,ill\n" + rows)
    assert tables(results, "characteristics")[0].headers[-2:] == ("2 (n = 3)", "Total (n = 9)")
    assert [row[1:] for row in rows_of(results, "standardized_differences")] == [["2.00", "5.00"]]
