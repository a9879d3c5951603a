"""The data are synthetic, and Python's codecs write them."""

import pytest

import epispec
from data.samples import NEXT_LINE, PADDING, RATES, SMALL, SMALL_TOTALS, big, detected, refused, totals
from support import refusal, run, write_spec


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_common_encodings_are_recognised(encoding):
    assert totals(SMALL.encode(encoding)) == SMALL_TOTALS


def test_a_stated_encoding_overrides_the_guess():
    assert totals(SMALL.encode("mac-roman"), "encoding: mac-roman") == SMALL_TOTALS


def test_a_windows_byte_late_in_a_big_file_is_read():
    assert totals(big("Malmö,3,1,a\n").encode("cp1252"))["Malmö"] == (1, 1, 3)


@pytest.mark.parametrize("utf8_rows", [1, 300])
def test_two_encodings_cannot_give_one_label_two_spellings(utf8_rows):
    message = refused((SMALL + "Malmö,1,0\n" * utf8_rows).encode() + "Malmö,3,1\n".encode("cp1252"))
    assert "differ only in their text encoding" in message
    assert f"line 3 and line {5 + utf8_rows}" in message


def test_a_label_that_was_garbled_before_the_file_was_saved_is_refused():
    assert "both 'Malmö' and 'MalmÃ¶'" in refused(SMALL + "MalmÃ¶,3,1\n")


def test_a_second_encoding_late_in_a_big_file_is_refused_by_its_line():
    content = big("", row=f"Malmö,2,0,{PADDING}\n").encode() + "Malmö,3,1,a\n".encode("cp1252")
    assert f"line {NEXT_LINE} is not valid UTF-8" in refused(content)


@pytest.mark.parametrize(("stated", "place"), [("utf-8", "line 3 is not valid UTF-8"), ("ascii", "line 3 is not")])
def test_a_stated_encoding_that_does_not_fit_is_refused_by_line(stated, place):
    assert place in refused(SMALL.encode("cp1252"), f"encoding: {stated}")


def towns(*names, header="town,years,died"):
    return header + "\n" + "".join(f"{name},{years},1\n" for years, name in enumerate(names, 1))


SCRIPTS = [
    ("cp1251", "Windows-1251", ["Москва", "Казань", "Новосибирск"]),
    ("cp1253", "Windows-1253", ["Αθήνα", "Πάτρα", "Λάρισα"]),
    ("cp932", "Shift-JIS", ["東京都", "大阪府", "北海道"]),
    ("cp949", "Windows-949", ["서울", "부산", "대구"]),
]


@pytest.mark.parametrize(("encoding", "name", "names"), SCRIPTS)
def test_other_scripts_are_recognised_however_often_their_labels_recur(encoding, name, names):
    results = run(RATES, towns(*names * 100).encode(encoding))
    assert {count.level: count.events for count in results.counts} == dict.fromkeys(names, 100)
    assert detected(results) == f"encoded as {name}"


def test_a_spec_in_another_script_is_recognised(tmp_path):
    path = write_spec(tmp_path, "title: Смертность в городах\noutcome: умер\nmeasures: risk", "умер\n1\n0\n")
    path.write_bytes(path.read_text(encoding="utf-8").encode("cp1251"))
    assert epispec.run(path).counts[0].events == 1


@pytest.mark.parametrize(
    "lines",
    [
        "eligibility: {exclude: town = 'Trenčín'}",
        "eligibility: {exclude: \"lower(town) in ('trenčín', 'brno')\"}",
        "eligibility: {exclude: town like 'Trenč%'}",
        "variables: {town: {missing: [Trenčín]}}",
        "eligibility: {include: g = 'b'}\nvariables: {g: {from: town, groups: {a: [Trenč*]}, otherwise: b}}",
        "eligibility: {exclude: t = 'Trenčín'}\nvariables: {t: {expression: \"coalesce(town, '')\"}}",
    ],
)
def test_text_that_the_encoding_cannot_hold_is_refused_until_the_encoding_is_given(lines):
    content, body = towns("Trenčín", "Nitra").encode("cp1250"), f"{RATES}{lines}\n"
    assert refused(content, body=body).codes == ["unencodable_text"]
    assert totals(content, "encoding: windows-1250", body) == {"Nitra": (1, 1, 2)}


def test_a_header_that_the_encoding_cannot_hold_names_the_encoding():
    content = towns("Nitra", header="town,years,počet").encode("cp1250")
    assert refused(content, body=RATES.replace("died", "počet")).codes == ["unencodable_text"]


def test_labels_of_the_specs_own_need_not_fit_the_encoding():
    lines = "variables: {town: {levels: {Lund: Лунд, Malmö: ≥ Malmö}}}\neligibility: {exclude: town = 'Лунд'}\n"
    assert totals(SMALL.encode("cp1252"), body=RATES + lines) == {"≥ Malmö": (0, 1, 2.25)}


@pytest.mark.parametrize(
    "content",
    [
        towns("Lund", "Malmö").encode("mac-roman"),
        towns("Lund", "Malmö").encode("cp850"),
        towns("Lund", "Växjö").encode("cp1252") + "Malmö,3,1\n".encode(),
    ],
    ids=["Macintosh", "MS-DOS", "mixed"],
)
def test_a_condition_cannot_miss_a_value_that_is_in_another_encoding(content):
    assert "is read in the encoding" in refused(content, body=RATES + "eligibility: {exclude: town = 'Malmö'}\n")


@pytest.mark.parametrize(
    "name", ["Malmö", "Umeå", "Köln", "Tromsø", "Sí", "A Coruña", "CÓRDOBA", "Äänekoski", "à jeun"]
)
def test_one_accented_word_is_not_taken_for_another_script(name):
    assert totals(towns(name, "Lund").encode("cp1252")) == {name: (1, 1, 1), "Lund": (1, 1, 2)}


@pytest.mark.parametrize(
    ("encoding", "name"), [("koi8-r", "Москва"), ("cp866", "Москва"), ("euc-jp", "東京都"), ("big5", "臺北市")]
)
def test_a_condition_cannot_miss_a_value_in_an_undetected_encoding_of_its_script(encoding, name):
    content, body = towns(name, "Lund").encode(encoding), f"{RATES}eligibility: {{exclude: town = '{name}'}}\n"
    assert "is read in the encoding" in refused(content, body=body)
    assert totals(content, f"encoding: {encoding}", body) == {"Lund": (1, 1, 2)}


def test_a_pattern_cannot_miss_a_value_that_is_in_another_encoding():
    content = towns("Lund", "Växjö").encode("cp1252") + "Malmö,3,1\n".encode()
    assert refused(content, body=RATES + "eligibility: {exclude: town like 'Malmö%'}\n").codes == ["mixed_encodings"]


@pytest.mark.parametrize(
    "keys",
    [
        "eligibility: [{exclude: \"town in ('Malmö', 'Ystad')\"}]",
        "eligibility: [{exclude: \"lower(town) like '%mö'\"}]",
        "parameters: {place: Malmö}\neligibility: [{exclude: town = $place}]",
        "variables: {g: {from: town, groups: {S: ['Malmö*']}, otherwise: O}}\neligibility: [{exclude: g = 'S'}]",
        "variables: {town: {levels: {Malmö: M, Lund: L}}}\neligibility: [{exclude: town = 'M'}]",
        'tables: {visits: {inline: "id,clinic\\n1,Malmö", key: id}}\ndata: {file: data.csv, id: id}\n'
        "variables: {seen: {table: visits, where: clinic = 'Malmö', take: exists}}\neligibility: [{exclude: seen}]",
    ],
)
def test_a_value_with_a_separate_accent_is_refused_rather_than_matching_nothing(keys):
    body, csv = f"outcome: ill\nmeasures: risk\n{keys}", "id,town,ill\n1,Malmo\u0308,1\n2,Lund,0\n3,Lund,1\n"
    assert run(body, csv).flow[-1].remaining == 2
    assert refusal(body.replace("ö", "o\u0308"), csv).codes == ["separate_accent"]


def test_a_label_may_have_a_separate_accent():
    body = "outcome: ill\nmeasures: risk\nvariables: {town: {levels: {1: Malmo\u0308, 2: Lund}}}\nby: town"
    assert [count.persons for count in run(body, "town,ill\n1,1\n2,0\n2,1\n").counts] == [1, 2]


def test_a_condition_on_a_related_table_is_checked_against_that_tables_encoding(tmp_path):
    body = """
        data: {file: data.csv, id: id}
        tables: {visits: {file: visits.csv, key: id}}
        variables: {seen: {table: visits, where: clinic = 'Trenčín', take: exists}}
        eligibility: [{include: seen}, {exclude: clinic = 'Київ'}]
        outcome: ill
        measures: risk
    """
    people = "id,clinic,ill\n1,Lund,1\n2,Lund,0\n3,Київ,0\n"
    (tmp_path / "visits.csv").write_bytes("id,clinic\n1,Trenčín\n2,Lund\n3,Trenčín\n".encode("cp1250"))
    with pytest.raises(epispec.DataError) as caught:
        epispec.run(write_spec(tmp_path, body, people))
    assert [problem.code for problem in caught.value.problems] == ["unencodable_text"]
    stated = body.replace("key: id", "key: id, encoding: windows-1250")
    assert epispec.run(write_spec(tmp_path, stated, people)).flow[-1].remaining == 1
