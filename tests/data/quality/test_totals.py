"""A row of totals among synthetic cells of counts would count everyone twice."""

import random

import pytest

from data.writers import frame_of, workbook
from epispec.data.quality.totals.in_counts import LabelledRows, find_totals
from support import one, refusal, run

BODY = "outcome: {events: e, persons: n}\nstrata: age\nmeasures: risk\n"
CELLS = "age,e,n\nyoung,1,100\nold,9,50\n"


@pytest.mark.parametrize("label", ["Total", "All ages", "grand total"])
def test_a_total_is_refused_and_its_remedy_works(label):
    remedy = refusal(BODY, f"{CELLS}{label},10,150\n").partition("Exclude it: ")[2]
    assert one(run(BODY + remedy, f"{CELLS}{label},10,150\n").estimates).estimate == pytest.approx(10 / 150)


@pytest.mark.parametrize("row", ["total,3,40", "middle,10,150"])
def test_a_name_alone_or_a_sum_alone_is_no_total(row):
    assert len(run(BODY, f"{CELLS}{row}\n").counts) == 3


CRUDE = "outcome: {events: e, persons: n}\nmeasures: risk\n"
BY_SEX = "age,sex,e,n\nyoung,f,1,100\nold,f,9,50\nTotal,f,10,150\nyoung,m,2,30\nold,m,3,20\nTotal,m,5,50\n"


@pytest.mark.parametrize(
    ("body", "content", "risk"),
    [
        (CRUDE, f"{CELLS}Total,10,150\n", 10 / 150),
        (CRUDE, f"{CELLS}Subtotal,10,150\nSubtotal,10,150\n".replace("age", "age group"), 10 / 150),
        (CRUDE, f"{CELLS},10,150\n", 10 / 150),
        (CRUDE + "exposure: sex\n", BY_SEX, 10 / 150),
        (
            BODY.replace("age", "g") + "variables: {g: {from: age, groups: {a: [x]}, otherwise: b}}\n",
            f"{CELLS}All,10,150\n",
            10 / 150,
        ),
        ("outcome: e\nfrequency: n\nmeasures: risk\n", "a,e,n\nx,1,2\nx,0,8\ny,0,10\nSum,1,2\nSum,0,18\n", 2 / 20),
    ],
    ids=["no factor", "subtotals", "no label", "within levels", "gathered in a group", "frequencies"],
)
def test_a_total_in_a_column_that_is_no_factor_is_refused_and_its_remedy_works(body, content, risk):
    message = refusal(body, content)
    assert message.codes == ["row_of_totals"]
    assert run(body + message.partition("Exclude it: ")[2], content).estimates[0].estimate == pytest.approx(risk)


@pytest.mark.parametrize("body", [CRUDE, BODY])
def test_a_total_is_refused_where_eligibility_leaves_out_some_of_its_parts(body):
    assert "line 4: age = 'Total'" in refusal(body + "eligibility: {exclude: age = 'young'}\n", BY_SEX)


@pytest.mark.parametrize(
    ("body", "content", "persons"),
    [
        (CRUDE, f"{CELLS}total,3,150\n", 300),
        (CRUDE + "eligibility: {include: age = 'Total'}\n", BY_SEX, 200),
        (CRUDE + "eligibility: {include: age = 'old'}\n", BY_SEX, 70),
    ],
    ids=["no sum", "only the totals", "only parts"],
)
def test_rows_that_count_nobody_twice_are_read(body, content, persons):
    assert run(body, content).counts[0].persons == persons


COUNT = "outcome: {events: e}\nmeasures: count\n"


def excluded(body, content):
    """The events that are counted once the refusal's own line is added."""
    line = refusal(body, content).partition("Exclude it: ")[2]
    assert line
    return sum(count.events for count in run(body + line, content).counts)


@pytest.mark.parametrize(
    ("content", "events"),
    [
        ("area,e\nA,15\nB,10\nC,20\nTotal,40\n", 45),
        ("area,e\nA,120\nB,45\nC,19\nTotal,260\n", 184),
        ("area,e\nTOTAL,200\nA,120\nB,45\n", 165),
        ("area,e\nA,120\nB,45\nC,19\n,191\n", 184),
        ("area,e\nA,120\nB,45\nC,19\nNA,184\n", 184),
        ("area,e\nNorland,2084\nA,1120\nB,945\nC,19\n", 2084),
        ("area,e\nNorland,208400\nA,112000\nB,94600\nC,1900\n", 208500),
        ("sex,year,e\nF,1,12\nM,1,17\nT,1,29\nF,2,21\nM,2,14\nT,2,36\n", 64),
        ("sex,year,e\n0,1,129\n1,1,62\n2,1,67\n0,2,135\n1,2,71\n2,2,64\n", 264),
        ("area,e\nA,3\nB,4\nTotal North,7\nC,5\nD,1\nTotal South,6\n", 13),
        ("year,area,e\n1,A,3\n1,B,4\n1,Total,7\n2,A,50\n2,B,60\n", 117),
        ("age,e\nAll ages,100\n65+,40\n", 40),
        ("Notes,state,year,e\n,A,1,3\n,A,2,4\nTotal,A,,7\n,B,1,5\n,B,2,1\nTotal,B,,6\nTotal,,,13\n", 13),
        ("sex,e\nF,10\nM,15\nT,25\n", 25),
        ("area,e\nA,61\nB,44\nC,29\nTotal,130\n", 134),
        ("area,e\nA,120\nB,45\nC,19\nAll counties,230\n", 184),
        ("age,e\n0-64,20\n65+,80\nTous âges,100\n", 100),
        ("area,e\nEngland,56536000\nA,15500000\nB,10900000\nC,30100000\n", 56500000),
        ("地域,e\n北,3\n南,4\n合計,7\n", 7),
    ],
    ids=[
        *("rounded", "incomplete", "above its rows", "unlabelled and incomplete", "NA", "unnamed"),
        *("unnamed and rounded", "coded T", "coded 0", "subtotals", "in one year", "all ages", "WONDER"),
        *("T beside the sexes", "rounded alone", "all of a kind", "French", "rounded unalike", "Japanese"),
    ],
)
def test_totals_as_agencies_publish_them_are_refused_and_the_remedy_leaves_the_parts(content, events):
    assert excluded(COUNT, content) == events


@pytest.mark.parametrize(
    "content",
    [
        "resection,e\ntotal,300\npartial,100\nnone,50\n",
        "operation,e\nTotal hip replacement,300\nOsteotomy,100\nPinning,50\n",
        "alcohol,e\nTotal abstainer,900\nModerate,400\nHeavy,100\n",
        "doses,e\nAll doses,9000\nSome doses,400\nNo doses,300\n",
        "leukaemia,e\nALL,410\nAML,95\nCML,20\n",
        "cause,e\ncancer,300\nheart,280\nAll other,585\n",
        "gender,e\nT,4\nF,300\nM,280\n",
        "lineage,e\nT,12\nB,7\nNK,5\n",
        "sex,e\nF,100123\nM,100120\nU,3\n",
        "arm,e\nplacebo,246\nlow,123\nhigh,123\n",
        "area,e\nA,1500\nB,2500\nC,4000\n",
        "area,year,e\nA,1,601\nB,1,400\nC,1,990\nA,2,500\nB,2,300\nC,2,811\n",
        "week,e\n" + "".join(f"{week},{e}\n" for week, e in enumerate([13, 21, 34, 55, 89, 144, 233, 377, 610, 987])),
    ],
    ids=lambda content: content.split("\n")[1],
)
def test_levels_that_only_resemble_totals_are_read(content):
    expected = sum(int(line.rpartition(",")[2]) for line in content.splitlines()[1:])
    assert run(COUNT, content).counts[0].events == expected


def test_a_total_of_causes_that_share_a_population_is_refused():
    assert "line 4: cause = 'Total'" in refusal(CRUDE, "cause,e,n\ncancer,31,9000\nother,42,9000\nTotal,73,9000\n")


def test_all_causes_may_be_a_subgroup_beside_some_of_them():
    content = "cause,e\nAll causes,900\ncancer,300\nheart,280\n"
    assert [count.events for count in run(COUNT + "by: cause\n", content).counts] == [900, 300, 280]
    assert excluded(COUNT, content) == 580


NORTH, SOUTH = 31207 + 8411 + 12950, 20113 + 7706
AREAS = f"""code,name,tier,e
K1,Norland,nation,{NORTH + SOUTH}
R1,North,region,{NORTH}
D1,Alby,district,31207
D2,Bexa,district,8411
D3,Cora,district,12950
R2,South,region,{SOUTH}
D4,Dale,district,20113
D5,Esk,district,7706
"""


def test_nested_areas_are_refused_until_one_level_is_kept_or_each_stands_alone():
    assert "Keep the rows of one level" in refusal(COUNT, AREAS)
    assert "Keep the rows of one level" in refusal(COUNT + "eligibility: {exclude: tier = 'nation'}\n", AREAS)
    assert run(COUNT + "eligibility: {include: tier = 'district'}\n", AREAS).counts[0].events == NORTH + SOUTH
    assert len(run(COUNT + "by: name\n", AREAS).counts) == 8
    assert refusal(COUNT + "by: name\ntotals: true\n", AREAS).codes == ["row_of_totals"]


def test_nested_areas_in_a_census_are_refused(tmp_path):
    (tmp_path / "census.csv").write_text(AREAS.replace(",tier,e", ",tier,population"))
    body = "outcome: {each_row: true}\nmeasures: rate\ndenominator: {table: census, person_time: population}\n"
    body += f"tables: {{census: {{file: '{tmp_path / 'census.csv'}'%s}}}}\n"
    assert "Select one level" in refusal(body % "", "id\n1\n2\n")
    assert run(body % ", where: tier = 'region'", "id\n1\n2\n").counts[0].person_time == NORTH + SOUTH


def test_declared_levels_are_no_totals_under_their_codes_either():
    content, levels = "code,area,e\nx,A,1201\ny,B,1322\nz,C,2523\n", "variables: {area: {levels: [A, B, C]}}\n"
    assert refusal(COUNT, content).codes == ["row_of_totals"]
    assert run(COUNT + levels, content).counts[0].events == 2 * 2523


def test_a_column_of_totals_in_a_wide_table_is_refused():
    stack = "data: {file: data.csv, stack: {sex: {F: {e: f}, M: {e: m}, T: {e: t}}}}\nstrata: sex\n"
    assert "Remove 'T' from 'stack'" in refusal(COUNT + stack, "area,f,m,t\nA,61,70,131\nB,40,33,73\n")


def test_totals_late_in_a_large_table_are_found(monkeypatch):
    monkeypatch.setattr("epispec.data.quality.totals.refuse.MOST_ROWS", 30)
    cases = {"F": lambda area: 10 + area, "M": lambda area: 70 - area, "T": lambda area: 80}
    rows = "".join(f"{sex},a{area},{number(area)}\n" for sex, number in cases.items() for area in range(40))
    assert excluded(COUNT, "sex,area,e\n" + rows) == 40 * 80


def test_random_tables_without_totals_are_seldom_refused_and_those_with_totals_always():
    generator, false_alarms = random.Random(1), 0
    for _ in range(500):
        scale, labels, strata = 10 ** generator.uniform(1, 5), generator.randint(3, 30), generator.randint(1, 4)
        sizes = [scale * generator.lognormvariate(0, 1) for _ in range(labels)]
        table = [
            LabelledRows((f"area {area}", f"year {year}"), [round(generator.gauss(size, size**0.5)) + 5])
            for year in range(strata)
            for area, size in enumerate(sizes)
        ]
        false_alarms += bool(find_totals(table, [(), ()]))
        years = {rows.labels[1] for rows in table}
        sums = [LabelledRows(("T", year), [sum(r.amounts[0] for r in table if r.labels[1] == year)]) for year in years]
        assert find_totals(table + sums, [(), ()]).labels == ("T",)
    assert false_alarms <= 2


MEAN = "outcome: {value: age}\nmeasures: mean\n"
PERSONS = "id,sex,age\n1,F,31\n2,M,44\n3,F,52\n4,M,23\n"
NAMED = "name,sex,age\nAnn,F,31\nBo,M,44\nCy,F,52\nDi,M,23\n"


@pytest.mark.parametrize(
    "content",
    [
        f"{PERSONS}Total,,150",
        f"{PERSONS}Mean,,37.5",
        f"{PERSONS},,150",
        f"{PERSONS},,37.5",
        f"{PERSONS}Mean age,,37.5",
        f"{PERSONS}N,4,4",
        f"{PERSONS},4,4",
        f"{PERSONS},,150\n,,37.5",
        f"{NAMED}Cases:,4,4",
        f"{NAMED}North Total,,75\nEd,M,",
        f"{PERSONS}Max,,52",
        f"{NAMED}Total,4,150",
        f"{NAMED}Average,,38",
        f"{NAMED}Total cases,4,4",
    ],
    ids=lambda content: content.rpartition("\n")[2],
)
def test_a_row_that_sums_up_a_list_of_persons_is_refused_and_its_remedy_works(content):
    message = refusal(MEAN, content)
    assert "line 6: " in message
    assert run(MEAN + message.partition("Exclude it: ")[2], content).estimates[0].estimate == 150 / 4


def test_a_total_under_persons_is_refused_in_a_long_file_a_workbook_and_a_frame(tmp_path):
    rows = "".join(f"{n},F,40\n" for n in range(25_000))
    assert "line 25002: id = missing" in refusal(MEAN, f"id,sex,age\n{rows},,{40 * 25_000}\n")
    rows = [line.split(",") for line in f"{PERSONS}Total,,150".splitlines()]
    assert "row 6: id = 'Total'" in refusal(MEAN, data=workbook(tmp_path / "a.xlsx", rows))
    assert "row 5: id = 'Total'" in refusal(MEAN, data=frame_of(rows).astype({"age": int}))


@pytest.mark.parametrize(
    "content",
    [
        f"{PERSONS},,60",
        f"{PERSONS}5,,150",
        f"{NAMED}Max,,30",
        f"{NAMED}Sum,F,30",
        "test,sex,age\nUrea,F,31\nSodium,M,44\nUrea,F,52\nUrea,M,23\nTotal bilirubin,F,9",
        "resection,age\npartial,31\ntotal,44\nnone,52\ntotal,23\ntotal,9",
    ],
)
def test_a_person_who_resembles_a_total_is_read(content):
    assert run(MEAN, content).counts[0].persons == 5


def test_a_total_under_persons_is_named_rather_than_the_check_that_it_fails():
    body, content = "outcome: died\nmeasures: risk\n", "id,died\n1,1\n2,0\n3,1\nTotal,2\n"
    assert "line 5: id = 'Total'\n  Delete the row." in refusal(body, content)
