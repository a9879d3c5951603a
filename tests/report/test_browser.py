"""The example reports in a real browser. `make browser` runs these."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import epispec
from support import SPECS, example_results, invoke

AXE = os.environ.get("AXE_CORE")
pytestmark = pytest.mark.skipif(not AXE, reason="the tests in a browser were skipped: run `make browser`")
FLAGS = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
MM = 72 / 25.4
PRINTED_WIDTH = round((210 - 2 * 18) / 25.4 * 96)
BEYOND_THE_PAGE = """() => [...document.querySelectorAll('table, img, svg')]
    .filter(e => e.getBoundingClientRect().right > document.documentElement.clientWidth + 1)
    .map(e => e.closest('figure')?.id ?? e.tagName)"""
SCROLLING_BOXES = """() => [...document.querySelectorAll('.scroll')]
    .filter(box => box.scrollWidth > box.clientWidth).map(box => box.closest('figure').id)"""
SIDEWAYS = "() => document.documentElement.scrollWidth - document.documentElement.clientWidth"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium")
    assert program, "install chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


def opened(browser, path):
    """The page, and the addresses that it asked for. None is ever fetched."""
    page, asked = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.route(re.compile("^(?!file:|data:)"), lambda route: (asked.append(route.request.url), route.abort()))
    page.on("console", lambda message: "Content Security Policy" in message.text and asked.append(message.text))
    page.goto(path.as_uri())
    return page, asked


def violations(page):
    page.evaluate(Path(AXE).read_text(encoding="utf-8"))
    # The watermark of a dummy report is meant to be faint. It is decoration, and a banner says the same.
    result = page.evaluate("axe.run({exclude: ['body > div[aria-hidden]']})")
    return [(found["id"], found["nodes"][0]["html"]) for found in result["violations"]]


def cut_in_print(page, pdf):
    """Tables and figures wider than the paper allows, and words that the PDF sets in its margins."""
    page.pdf(path=pdf, format="A4")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": 800})
    boxes = subprocess.run(["pdftotext", "-bbox", pdf, "-"], capture_output=True, text=True, check=True).stdout
    words = re.findall(r'<word xMin="([\d.]+)"[^>]* xMax="([\d.]+)"[^>]*>(.*?)</word>', boxes)
    assert words
    outside = [word for left, right, word in words if float(left) < 17 * MM or float(right) > 193 * MM]
    return page.evaluate(BEYOND_THE_PAGE) + outside


@pytest.mark.parametrize("spec", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_an_example_is_self_contained_accessible_and_fits_a_phone_and_a_page(spec, browser, tmp_path):
    for page in epispec.run(spec).write(tmp_path, "html"):
        assert_sound(browser, page, tmp_path)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (["protocol", SPECS / "synthetic-drug-study.yaml"], "protocol.html"),
        (["run", SPECS / "synthetic-district-reports.yaml", "--each", "district=North,South"], "index.html"),
        (["run", SPECS / "british-doctors.yaml", "--dummy", 1000], "report.html"),
    ],
)
def test_so_are_a_protocol_an_index_and_a_dummy_report(call, name, browser, tmp_path):
    invoke(*call, "--out", tmp_path, "--format", "html")
    assert_sound(browser, tmp_path / name, tmp_path)


def test_the_weekly_bulletin_has_its_key_messages_and_its_whole_curve_on_the_first_screen(browser, tmp_path):
    (report,) = example_results("synthetic-weekly-surveillance").write(tmp_path, "html")
    page, _ = opened(browser, report)
    page.set_viewport_size({"width": 1200, "height": 900})
    assert page.get_attribute("#figure-1 img", "alt").startswith("Epidemic curve")
    assert page.locator("#summary li").count() == 3
    for part in ("#summary", "#figure-1", "#table-1"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 900, part
        assert box["x"] + box["width"] <= 1200, part


def assert_sound(browser, report, tmp_path):
    page, asked = opened(browser, report)
    assert asked == []
    assert page.evaluate("() => [...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate(SIDEWAYS) == 0
    assert violations(page) == []
    page.set_viewport_size({"width": 1280, "height": 800})
    assert page.evaluate(SCROLLING_BOXES) == []
    assert cut_in_print(page, tmp_path / "report.pdf") == []


def test_each_check_fails_on_a_bad_page(browser, tmp_path):
    bad = '<img src="http://localhost/picture.png"><table style="width:2000px"><tr><td>wide</td></tr></table>'
    (tmp_path / "bad.html").write_text(bad, encoding="utf-8")
    page, asked = opened(browser, tmp_path / "bad.html")
    assert asked == ["http://localhost/picture.png"]
    assert page.evaluate(SIDEWAYS) > 0
    assert "image-alt" in dict(violations(page))
    assert "TABLE" in cut_in_print(page, tmp_path / "bad.pdf")
