"""The manual stays true to the product."""

import json
import re
import runpy

import pytest
import yaml
from jsonschema import Draft202012Validator

import epispec
from epispec.pipeline.load_spec import registry
from epispec.spec.document.schema import spec_schema
from support import ROOT, SPECS

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_generated_files_are_current():
    for path, content in runpy.run_path(ROOT / "docs" / "generate.py")["generated"]().items():
        assert path.read_text(encoding="utf-8") == content, "run make generated"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_yaml_example_fits_the_schema():
    schema = {key: value for key, value in spec_schema(registry()).items() if key not in ("if", "then")}
    examples = [block for page in PAGES for block in blocks(page, "yaml")]
    assert len(examples) > 5
    for example in examples:
        Draft202012Validator(schema).validate(json.loads(json.dumps(yaml.safe_load(example), default=str)))


def test_the_readme_shows_what_its_spec_gives():
    (spec,), (printed,) = blocks("README.md", "yaml"), blocks("README.md", "text")
    assert printed.strip() in repr(
        epispec.run(
            yaml.load(spec, yaml.BaseLoader) | {"epispec": 1, "per": 10000}, data=SPECS / "data" / "british-doctors.csv"
        )
    )


def test_the_python_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(blocks("docs/commands.md", "python")[0])
    assert capsys.readouterr().out == "1.42 (1.15 to 1.76)\n"
