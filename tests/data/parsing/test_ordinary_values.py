"""Values as agencies and databases write them. The data are synthetic, and the answers are read off them by hand."""

import math

import pytest

from data.samples import MONTHS, detected, refused, totals
from epispec.core.text.band_labels import band_of
from epispec.core.text.literals import natural_order
from epispec.core.time.month_names import BY_MONTH
from support import invoke, one, refusal, run, write_spec

COUNT = "outcome: {events: n}\nmeasures: count\n"
COUNTRIES = "country,n\nZA,5\nNA,7\nBW,2\n.,1\n"


def counts(body, rows=COUNTRIES):
    return {next(iter(own.group.values()), None): own.events for own in run(COUNT + body, rows, "surveillance").counts}


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("by: country", {"BW": 2, "ZA": 5, "(unknown)": 8}),
        ("by: country\nvariables: {country: {levels: [ZA, NA, BW]}}", {"ZA": 5, "NA": 7, "BW": 2, "(unknown)": 1}),
        ("by: country\nvariables: {country: {levels: {NA: Namibia, ZA: rest, BW: rest}}}",
         {"Namibia": 7, "rest": 7, "(unknown)": 1}),
        ("by: part\nvariables: {part: {from: country, groups: {west: [NA]}, otherwise: east}}",
         {"west": 7, "east": 7, "(unknown)": 1}),
        ("by: country\neligibility: {include: \"country in ('NA', 'BW')\"}", {"BW": 2, "NA": 7}),
        ("by: code\nvariables: {code: {expression: upper(country), levels: [ZA, NA, BW]}}",
         {"ZA": 5, "NA": 7, "BW": 2, "(unknown)": 1}),
        ("eligibility: {include: upper(country) = 'NA'}", {None: 7}),
        ("eligibility: {include: lower(country) = 'na'}", {None: 7}),
        ("eligibility: {include: \"coalesce(country, 'none') = 'NA'\"}", {None: 7}),
        ("eligibility: {include: country = 'NA'}\nvariables: {country: {missing_level: none}}", {None: 7}),
        ("eligibility: {include: iso = 'NA'}\nvariables: {iso: {column: country}}", {None: 7}),
        ("eligibility: {include: \"country in ('NA', 'BW')\"}", {None: 9}),
        ("eligibility: {include: country <> 'NA'}", {None: 7}),
    ],
)  # fmt: skip
def test_na_is_a_value_where_the_spec_names_it(body, expected):
    assert counts(body) == expected


def test_the_report_says_where_na_is_a_value():
    results = run(COUNT + "by: country\nvariables: {country: {levels: [ZA, NA, BW]}}", COUNTRIES, "surveillance")
    assert "‘country’ read with ‘NA’ as a value" in detected(results)


def test_na_can_be_the_reference_or_the_event():
    rows = "country,ill\nNA,1\nNA,0\nNA,0\nNA,0\nZA,1\nZA,0\n"
    body = "outcome: ill\nexposure: {variable: country, reference: NA}\nmeasures: risk_ratio"
    assert one(run(body, rows).estimates).estimate == pytest.approx((1 / 2) / (1 / 4))
    assert one(
        run("outcome: {variable: country, event: NA}\nmeasures: risk", rows).estimates
    ).estimate == pytest.approx(4 / 6)


INITIALS = "ill,ate\nt,t\nt,t\nf,t\nt,f\nf,f\nf,f\nf,f\n"


@pytest.mark.parametrize("rows", [INITIALS, "ill,ate\n" + INITIALS[8:].upper()])
@pytest.mark.parametrize(
    "exposure", ["ate", "{variable: ate, reference: false}", "ate\nvariables: {ate: {type: boolean}}"]
)
def test_t_and_f_are_true_and_false(rows, exposure):
    results = run(f"outcome: ill\nmeasures: risk_ratio\nexposure: {exposure}", rows)
    assert one(results.estimates).estimate == pytest.approx((2 / 3) / (1 / 4))


def test_f_beside_other_letters_is_not_false():
    assert "ill = 'F'" in refusal("outcome: ill\nmeasures: risk", "ill\nY\nN\nF\n")
    assert counts("by: result", "result,n\nF,1\nN,2\n") == {"F": 1, "N": 2}


def test_t_and_f_may_stand_beside_a_missing_code():
    body, rows = "outcome: ill\nmeasures: risk\n", "ill\nt\nf\nf\nNULL\n"
    assert "ill = 'NULL'" in refusal(body, rows)
    assert one(run(body + "variables: {ill: {missing: ['NULL']}}", rows).estimates).estimate == pytest.approx(1 / 3)


@pytest.mark.parametrize("word", ["true", "yes"])
def test_a_word_for_true_does_not_miss_t(word):
    body = f"outcome: ill\nmeasures: risk\neligibility: {{include: ate = '{word}'}}"
    assert "spell the same value differently" in refusal(body, INITIALS)


@pytest.mark.parametrize(
    ("label", "band"),
    [
        ("00 years", (0, 1)), ("01-04 years", (1, 5)), ("07 years", (7, 8)), ("85+ years", (85, math.inf)),
        ("Y_LT1", (0, 1)), ("Y1-4", (1, 5)), ("Y7", (7, 8)), ("Y_GE85", (85, math.inf)), ("Y_LE14", (0, 15)),
        ("Y_GT64", (65, math.inf)), ("Y5T9", (5, 10)), ("From 5 to 9 years", (5, 10)),
        ("Less than 1 year", (0, 1)), ("85 years or over", (85, math.inf)),
        ("Y05", (5, 6)), ("Y85_MAX", (85, math.inf)),
        ("07", None), ("Y_OPEN", None), ("UNK", None),
    ],
)  # fmt: skip
def test_seer_and_eurostat_labels_are_bands_of_age(label, band):
    assert band_of(label) == band


@pytest.mark.parametrize(
    "labels",
    [
        ["Y_LT1", "Y1-4", "Y5-9", "Y10-14", "Y_GE15"],
        ["Less than 5 years", "From 5 to 9 years", "From 10 to 14 years", "15 years or over"],
    ],
)
def test_eurostat_bands_sort_by_age(labels):
    assert sorted(set(labels), key=natural_order) == labels


WRITTEN_DATES = {
    "1er janvier 2021": 1, "3 févr. 2021": 2, "2. März 2021": 3, "02-abr-2021": 4, "5 mei 2021": 5, "7 giugno 2021": 6,
    "30 juillet 2021": 7, "2 AOÛT 2021": 8, "9 de septiembre de 2021": 9, "1 października 2021": 10,
    "4 Nov 2021 14:30": 11, "1º de dezembro de 2021": 12,
}  # fmt: skip


MORE_WRITTEN_DATES = {
    "5 ianuarie 2021": 1, "3. února 2021": 2, "8 марта 2021 \u0433.": 3, "2. huhtikuuta 2021": 4, "9 Мая 2021": 5,
    "7\u00a0juin\u00a02021": 6, "30 juill. 2021": 7, "2. srpna 2021": 8, "9 września 2021 r.": 9, "1  okt  2021": 10,
    "4 noi. 2021": 11, "1 дек. 2021": 12,
}  # fmt: skip


@pytest.mark.parametrize("dates", [WRITTEN_DATES, MORE_WRITTEN_DATES])
def test_months_may_be_named_in_the_main_european_languages(dates):
    rows = "entry,deaths,n\n" + "".join(f"{date},0,{month}\n" for date, month in dates.items())
    assert {int(month): cell[1] for month, cell in totals(rows, body=MONTHS).items()} == {n: n for n in range(1, 13)}


def test_no_name_stands_for_two_months():
    names = [name for month in BY_MONTH for name in month]
    assert len(names) == len(set(names))


@pytest.mark.parametrize("date", ["2 jui 2021", "31 avril 2021"])
def test_an_ambiguous_or_impossible_date_is_refused(date):
    assert f"entry = '{date}'" in refused(f"entry,deaths,n\n2 août 2021,0,1\n{date},0,1\n", body=MONTHS)


def test_a_time_of_day_follows_a_month_in_any_language():
    body = "by: hour\nvariables: {hour: {from: onset, calendar: hour}}"
    assert counts(body, "onset,n\n2 de agosto de 2021 14:30,3\n") == {"2021-08-02 14:00": 3}


@pytest.mark.parametrize("cell", ["227 p", "227 bep", "227 b e", "227 [provisional]", "227*", "227 [e]", "1 227(p)"])
def test_a_flag_after_a_number_is_named_and_not_offered_as_missing(cell):
    message = refusal(COUNT, f"geo,n\nXA,{cell}\nXB,202\n", "surveillance")
    assert "followed by a flag" in message
    assert "{missing:" not in message


FORMS = "id,form,ill\n1,,1\n1,visit,\n2,,0\n2,visit,\n2,visit,\n"
BY_ID = "data: {file: data.csv, id: id}\noutcome: ill\nmeasures: risk\n"


def test_an_id_need_only_be_unique_among_eligible_rows():
    assert one(run(BY_ID + "eligibility: {include: form is null}", FORMS).estimates).estimate == 1 / 2


def test_an_id_must_be_unique_in_every_analysis():
    analyses = "analyses: {a: {eligibility: {include: form is null}}, b: {eligibility: {include: form = 'visit'}}}"
    assert "'2' is at line 5 and line 6" in refusal(BY_ID + analyses, FORMS)


def test_only_eligible_rows_are_exported_as_duplicated(tmp_path):
    spec = write_spec(tmp_path, BY_ID + "eligibility: {include: form = 'visit'}", FORMS)
    invoke("export", spec, "--rows", "failed", "--out", tmp_path / "failed.csv")
    assert [line.split(",")[0] for line in (tmp_path / "failed.csv").read_text().splitlines()] == ["row", "4", "5"]
