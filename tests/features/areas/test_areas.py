"""The key `areas`, from the spec to the table, the ranked chart and the map."""

import json
import re
from dataclasses import replace

import pytest

import epispec
from epispec.features.areas import geojson
from epispec.features.areas.area_sets import area_sets
from epispec.features.areas.choropleth import map_classes
from epispec.features.areas.compute import matching_keys
from epispec.pipeline.write_output import build_report
from epispec.report.analysis_views import views
from epispec.results.formats.json import read_findings
from epispec.workflows.protocol import build_protocol
from report.translation import greek_style, untranslated
from support import invoke, mistakes, run, write_spec

DATA = "area,cases,years\n01,30,1000\n02,20,1000\n03,8,1000\n04,40,2000\n05,2,1000\n"
RATES = "outcome: {events: cases}\nperson_time: years\nby: area\nmeasures: rate\nper: 1000\n"
MAPPED = RATES + "areas: {variable: area, map: {file: map.geojson, key: code}}\n"


def square(code, x, **more):
    ring = [[x, 50], [x + 1, 50], [x + 1, 51], [x, 51], [x, 50]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"code": code, **more}, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


MAP = collection(*(square(code, place) for place, code in enumerate([2, 3.0, "04", 5, 9])))
"""It lacks the area 01, and has an area 9 that the data lack."""


def study(folder, body=MAPPED, boundaries=MAP, data=DATA):
    (folder / "map.geojson").write_bytes(boundaries if isinstance(boundaries, bytes) else boundaries.encode())
    return write_spec(folder, body, data)


def exhibits(findings):
    return {block.id: block for block in reversed(build_report(findings).exhibits)}


def rows(table):
    return [[cell.text or cell.repeats for cell in row.cells] for row in table.rows]


@pytest.fixture(scope="module")
def suppressed(tmp_path_factory):
    """The folder of a run with a map and suppression, and the findings as results.json holds them."""
    folder = tmp_path_factory.mktemp("areas")
    epispec.run(study(folder, MAPPED + "disclosure: {suppress_below: 5}")).write(folder / "out", ["json", "html"])
    return folder, read_findings(folder / "out" / "results.json")


@pytest.mark.evidence("areas", "r_stats", "the position of each exact interval against the overall rate")
def test_each_interval_is_placed_against_the_overall_rate():
    """The overall rate is 100/6,000 = 16.7 per 1,000. From poisson.test, the intervals are 20.2 to 42.8, 12.2 to 30.9,
    3.5 to 15.8, 14.3 to 27.2 and 0.2 to 7.2.
    """
    results = run(RATES + "areas: area", DATA)
    assert [(record.area, record.position, record.rank) for record in results.areas] == [
        *(("01", "above", 1), ("02", "around", 2), ("03", "below", 4), ("04", "around", 2), ("05", "below", 5))
    ]
    header, *lines = DATA.splitlines()
    assert run(RATES + "areas: area", "\n".join([header, *lines[::-1]])).areas == results.areas


def test_rounding_alone_puts_no_area_above_or_below():
    """The overall rate is about 10 per 1,000. From poisson.test, the limits for 0, 2, 8 and 10 events are 0 to 3.7,
    0.2 to 7.2, 3.5 to 15.8 and 4.8 to 18.4. So A and B, which expect 4.5 and 4, are outside only once rounded.
    """
    data = "area,cases,years\nA,2,450\nB,8,400\nC,2,3000\nD,32,1000\nE,1000,100000\n"
    body = RATES + "areas: area\nfunnel: {areas: area, overdispersion: false}\n"
    exact, rounded = run(body, data), run(body + "disclosure: {round: 5}", data)
    for results in (exact, rounded):
        assert [record.position for record in results.areas] == ["around", "around", "below", "above", "around"]
        assert [area.side for area in results.funnels[0].areas] == ["within", "within", "below", "above", "within"]


def test_a_suppressed_area_has_no_rank_position_or_class(suppressed):
    _, findings = suppressed
    hidden = {e.group["area"] for e in findings.estimates if e.estimate is None}
    assert "05" in hidden
    assert {a.area for a in findings.areas if a.rank is None} == {a.area for a in findings.areas if not a.position}
    assert {a.area for a in findings.areas if a.rank is None} == hidden
    (view,) = views(findings)
    classes = {each.label: each for each in map_classes(view, area_sets(view)[0], view.map)}
    assert "5" in classes["Suppressed"].keys
    assert classes["No data"].keys == ["9"]
    assert sorted(key for each in classes.values() for key in each.keys) == ["04", "2", "3", "5", "9"]
    assert ">05<" not in exhibits(findings)["area_ranking"].picture.svg


def test_the_table_replaces_the_usual_ones_and_unmatched_areas_are_named(suppressed):
    shown = exhibits(suppressed[1])
    assert not shown.keys() & {"counts", "estimates", "forest"}
    assert rows(shown["area_comparison"])[0][:3] == ["All areas", "100", "6,000"]
    assert [row[0] for row in rows(shown["area_comparison"])[1:]] == ["01", "02", "03", "04", "05"]
    assert all(name in shown["area_map"].caption for name in ("‘01’", "‘9’"))


def test_a_map_is_drawn_again_from_the_results_and_stays_out_of_the_lock(suppressed, tmp_path):
    folder, findings = suppressed
    (tmp_path / "results.json").write_bytes((folder / "out" / "results.json").read_bytes())
    assert invoke("render", tmp_path / "results.json", "--out", tmp_path, "--format", "html").exit_code == 0
    assert (tmp_path / "report.html").read_bytes() == (folder / "out" / "report.html").read_bytes()
    assert invoke("lock", folder / "study.yaml").exit_code == 0
    lock = (folder / "study.lock.json").read_text("utf-8")
    assert "rings" not in lock
    assert json.loads(lock)["data"]["map.geojson"] == findings.provenance.data[-1].sha256 is not None
    assert not any("map" in key for key in findings.plans["main"])


def test_a_house_style_can_replace_every_word(suppressed):
    findings = suppressed[1]
    report = build_report(replace(findings, study=replace(findings.study, house_style=greek_style())))
    assert untranslated(report, MAPPED + "A synthetic study data.csv yaml main") == {}


def test_areas_are_compared_within_each_level_of_another_variable(tmp_path):
    """Women have 20 per 1,000 overall, and men 200, so the same rate lies above the one and below the other."""
    data = "area,sex,cases,years\nA,F,100,1000\nB,F,100,9000\nA,M,100,1000\nB,M,1900,9000\n"
    results = epispec.run(write_spec(tmp_path, RATES.replace("by: area", "by: [area, sex]") + "areas: area", data))
    positions = {record.group.get("sex"): record.position for record in results.areas if record.area == "A"}
    assert positions == {"F": "above", "M": "below", None: "around"}
    assert len(rows(exhibits(results._findings)["area_comparison"])) == 9


def test_the_standardised_rate_is_compared_in_preference_to_the_crude():
    """Both areas have 10 per 1,000 in the young and 100 in the old, and differ only in their ages."""
    data = "area,age,cases,years\nA,young,90,9000\nA,old,100,1000\nB,young,10,1000\nB,old,900,9000\n"
    body = RATES + "strata: age\nmethods: [crude, {method: standardized, standard: {young: 1, old: 1}}]\nareas: "
    assert [record.position for record in run(body + "area", data).areas] == ["around", "around"]
    assert [record.position for record in run(body + "{variable: area, method: crude}", data).areas] == [
        "below",
        "above",
    ]


def test_cases_of_unknown_area_have_a_row_and_are_not_compared(tmp_path):
    (tmp_path / "census.csv").write_text("area,years\nA,100\nB,100\n")
    body = "tables: {census: census.csv}\ndenominator: {table: census, person_time: years}\noutcome: {each_row: true}\n"
    spec = write_spec(tmp_path, body + "by: area\nmeasures: rate\nareas: area", "id,area\n1,A\n2,B\n3,B\n4,\n")
    results = epispec.run(spec)
    assert [record.area for record in results.areas] == ["A", "B"]
    table = exhibits(results._findings)["area_comparison"]
    assert [row[:2] for row in rows(table)] == [["All areas", "4"], ["A", "1"], ["B", "2"], ["(unknown)", "1"]]
    assert "areas.unknown_included" in [getattr(note.text, "id", "") for note in table.footnotes]


def test_without_events_the_report_is_still_drawn(tmp_path):
    results = epispec.run(study(tmp_path, data="area,cases,years\n02,0,10\n03,0,10\n04,0,0\n"))
    assert [record.position for record in results.areas][:2] == ["around", "around"]
    assert exhibits(results._findings).keys() >= {"area_comparison", "area_map", "area_ranking"}


def test_a_level_is_matched_by_its_code_but_never_ambiguously(tmp_path):
    levels = "variables: {area: {levels: {'01': Ash, '02': Box, '03': Elm, '04': Fir, '05': Oak}}}"
    boundaries = collection(square("1", 0), square("001", 1), square("02", 2), square(3, 3), square(3, 5))
    results = epispec.run(study(tmp_path, MAPPED + levels, boundaries))
    assert {a.area: a.outline for a in results.areas if a.outline} == {"Box": "02", "Elm": "3"}


def test_the_protocol_has_the_empty_table_and_a_dummy_run_takes_its_areas_from_the_map(tmp_path):
    spec = study(tmp_path, data=None)
    shell = next(table for table in build_protocol(epispec.load(spec)).exhibits if table.id == "area_comparison")
    assert set(rows(shell)[1][1:]) == {"…"}
    assert invoke("run", spec, "--dummy", 500, "--out", tmp_path, "--format", "json").exit_code == 0
    assert {record.outline for record in read_findings(tmp_path / "results.json").areas} >= {"2", "3", "04", "5", "9"}


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (RATES + "areas: region", "not_a_subgroup"),
        (RATES + "areas: area\ntotals: false", "key_conflict"),
        (RATES.replace("measures: rate", "measures: count") + "areas: area", "unsupported_measure"),
        (RATES + "areas: {variable: area, measure: smr}", "unlisted_measure"),
        (RATES + "areas: {variable: area, method: indirect}", "unsuitable_method"),
        (RATES + "areas: {variable: area, map: areas.shp}", "wrong_file_type"),
    ],
)
def test_mistakes_are_found_without_data(body, code):
    assert [problem.code for problem in mistakes(body)] == [code]


@pytest.mark.parametrize(
    ("boundaries", "code"),
    [
        (MAP[:-9], "invalid_map"),
        (b"\x89PNG\x00\xff\xfe", "invalid_map"),
        ("[" * 5000, "invalid_map"),
        ('{"type": "Topology"}', "invalid_map"),
        (collection(), "invalid_map"),
        (collection(7), "invalid_map"),
        (MAP.replace("51", "NaN"), "invalid_map"),
        (MAP.replace("51", '"51"'), "invalid_map"),
        (MAP.replace("Polygon", "MultiPolygon"), "invalid_map"),
        (MAP.replace("Polygon", "Point"), "invalid_map"),
        (MAP.replace("code", "name"), "unknown_map_key"),
        (collection(square(1, 0), square(None, 1)), "unknown_map_key"),
        (MAP + " " * 10_000, "file_too_large"),
    ],
    ids=range(13),
)
def test_a_faulty_map_is_refused_without_data(tmp_path, monkeypatch, boundaries, code):
    monkeypatch.setattr(geojson, "MOST_BYTES", 10_000)
    with pytest.raises(epispec.SpecError) as caught:
        epispec.load(study(tmp_path, boundaries=boundaries, data=None))
    assert [problem.code for problem in caught.value.problems] == [code]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"geometryType": "esriGeometryPolygon", "features": []}', "is Esri JSON"),
        ('{"type": "GeometryCollection", "geometries": []}', "no properties"),
    ],
)
def test_other_exports_of_gis_programs_are_named(tmp_path, text, words):
    with pytest.raises(epispec.SpecError, match=words):
        epispec.load(study(tmp_path, boundaries=text, data=None))


def test_an_empty_shape_is_ignored_and_any_space_matches_another():
    empty = square("Elm", 1) | {"geometry": {"type": "Polygon", "coordinates": [[]]}}
    found = geojson._boundaries(collection(square("Old\u00a0Ash", 0), empty).encode(), "code")
    assert matching_keys({"Old Ash": ["Old Ash"], "Elm": ["Elm"]}, found.polygons) == {"Old Ash": "Old\u00a0Ash"}


def test_a_key_that_matches_no_area_is_refused_with_one_that_does(tmp_path):
    with pytest.raises(epispec.SpecError, match="key: number") as caught:
        epispec.run(study(tmp_path, boundaries=collection(square("Ash", 0, number=1))))
    assert [problem.code for problem in caught.value.problems] == ["unmatched_map"]


def test_a_map_must_be_inside_the_repository(tmp_path):
    (tmp_path / "repository" / ".git").mkdir(parents=True)
    study(tmp_path)
    with pytest.raises(epispec.SpecError) as caught:
        epispec.load(write_spec(tmp_path / "repository", MAPPED.replace("map.geojson", "../map.geojson")))
    assert [problem.code for problem in caught.value.problems] == ["outside_repository"]


def test_each_area_has_a_tooltip_with_only_what_is_published(suppressed):
    page = (suppressed[0] / "out" / "report.html").read_text(encoding="utf-8")
    titles = sorted(re.findall("<g><title>(.*?)</title>", page))
    assert [title.partition(" per")[0] for title in titles] == [
        "02: 20.0",
        "03: 8.0",
        "04: 20.0",
        "05: Suppressed",
        "9: No data",
    ]


def test_the_name_in_a_tooltip_stays_text(tmp_path):
    name = "</title><script>&"
    spec = study(tmp_path, boundaries=collection(square("02", 0), square(name, 1)))
    page = epispec.run(spec).write(tmp_path / "out", "html")[0].read_text(encoding="utf-8")
    assert "<title>&lt;/title&gt;&lt;script&gt;&amp;: No data</title>" in page
    assert "<script" not in page
