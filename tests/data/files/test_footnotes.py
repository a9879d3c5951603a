"""Notes under a table are no rows, and sparse rows are no notes. The data are synthetic, and are counted by hand."""

import pytest

from data.samples import detected, spec_for
from data.writers import workbook
from support import run

CASES = "outcome: {each_row: true}\nmeasures: count\n"
BY_ID = "id,sex,onset\n1,M,2024-03-01\n2,F,2024-03-02\n3,F,2024-03-02\n"
BY_TOWN = "town,sex,remark\nLund,M,\nNew York,F,moved\nLund,F,\n"
NOTES = [
    "Source: field team, provisional",
    "Source: field team,,",
    '"Last updated: 3 May, 2024",,',
    "* Provisional,,\nAsk the team,,",
    "Data are provisional,,",
    "Source:,field team,",
    "Notes,,\n1. Suspected cases,,",
    "n=3,,",
    "Provisional data,,",
    "Prepared by J. Smith,,",
    "Page 1 of 1,,",
    "https://example.org/data,,",
    "Last updated:,2024-05-03,",
    "Generated on,03/05/2024,",
    "Note: age in years,,Source: field team",
    "Source: field team,,\n2024-05-03,,",
    ",,\nKey,,\nF,Female,\nM,Male,",
    ",,\nNotes,,\n1,Provisional figures,\n2,Excludes visitors,",
    "(3 rows)",
    "# Exported by the registry",
    '"Note: one line\nand another",,',
    ",Source: field team,",
    "出典\uff1a保健所,,",
    '"---"\n"Dataset: Made up"\n\n"2001-2020"\n"---"\n"Caveats"',
]


@pytest.mark.parametrize("note", NOTES)
@pytest.mark.parametrize("table", [BY_ID, BY_TOWN], ids=["identifiers", "names"])
def test_a_note_directly_under_the_table_is_left_out_and_the_results_say_so(table, note):
    results = run(CASES, f"{table}{note}\n")
    assert results.counts[0].events == 3
    assert "of notes below the table ignored" in detected(results)


@pytest.mark.parametrize("note", ["Provisional", "Provisional Figures"])
def test_words_under_identifiers_are_a_note(note):
    assert run(CASES, f"{BY_ID}{note},,\n").counts[0].events == 3


@pytest.mark.parametrize(
    "content",
    [
        f"{BY_ID}4,,",
        f"{BY_ID}NA,,",
        f"{BY_TOWN}Other:,5,",
        f"{BY_TOWN}Confidential,F,",
        f"{BY_ID}4,left before the interview,",
        f"{BY_TOWN}Rio de Janeiro,,",
        f"{BY_TOWN}Note: Ystad,F,",
        f"{BY_TOWN},,could not be reached by phone",
        "code,sex\nICD: C34,F\nICD: C50,F\nICD: C34,M\nICD: C61,",
        "cause,remark\nStroke,sudden\nSepsis,\nAcute myocardial infarction,\nStroke,",
        "age,sex\n30,F\n30,M\n41,F\nunknown,",
    ],
    ids=lambda content: content.rpartition("\n")[2],
)
def test_a_last_row_with_few_values_is_counted(content):
    assert run(CASES, content + "\n").counts[0].events == 4


@pytest.mark.parametrize("notes", [[[None, "Source: field team"]], [["Data are provisional"], [None, "* Suspected"]]])
def test_a_note_directly_under_a_sheets_table_is_left_out(tmp_path, notes):
    rows = [[None, *line.split(",")] for line in BY_TOWN.splitlines()] + notes
    assert run(spec_for(workbook(tmp_path / "a.xlsx", rows), body=CASES)).counts[0].events == 3


@pytest.mark.parametrize("table", ["sex\nF\nM\n", "id sex age\n1 F 3\n2 M 4\n"], ids=["one column", "spaces"])
def test_a_note_is_left_out_where_it_has_as_many_cells_as_a_row(table):
    assert [count.events for count in run(CASES + "by: sex\n", f"{table}Data are provisional\n").counts] == [1, 1]
