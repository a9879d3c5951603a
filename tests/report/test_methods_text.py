"""The statistical methods state each fact once, and say to which analyses it applies."""

from epispec.core.text.sentences import Wording, worded_as
from epispec.report.sections.methods_text import Bibliography, methods_text
from epispec.report.view import views
from epispec.results.formats.json import read_findings
from epispec.results.wording import reworded
from support import run

DATA = "y,x,a,b,c,g\n" + "".join(
    f"{int(i * 7 % 11 < 5)},{i % 2},{i % 3},{i % 5},{i % 7},{i % 13}\n" for i in range(120)
)
SPEC = """
variables:
  a: {label: maternal age, type: number}
  b: {label: parity, type: number}
  c: {label: income, type: number}
  g: {label: clinic}
outcome: y
exposure: x
measures: [odds_ratio]
methods: [{method: regression, covariates: [a, b]}]
analyses:
  one: {title: First}
  two: {title: Second}
  more: {title: Fuller, methods: [{method: regression, covariates: [a, b, c]}]}
  grouped: {title: Grouped, methods: [{method: regression, covariates: [a, b], cluster: g}]}
"""


def prose(folder, wording):
    (path,) = run(SPEC, DATA).write(folder, "json")
    with worded_as(wording):
        return [block.text for block in methods_text(views(reworded(read_findings(path))), Bibliography())]


def test_covariates_are_listed_once_under_their_labels_and_variations_name_their_analyses(tmp_path):
    paragraphs = prose(tmp_path, Wording())
    text = " ".join(paragraphs)
    assert [text.count(label) for label in ("maternal age and parity", "income", "clinic")] == [1, 1, 1]
    assert "‘" not in text
    assert "In the analysis “Fuller”, they were additionally adjusted for income." in text
    assert next(paragraph for paragraph in paragraphs if "clinic" in paragraph).count("“Grouped”") == 1


def test_a_protocol_has_no_past_tense(tmp_path):
    words = set(" ".join(prose(tmp_path, Wording(is_protocol=True))).split())
    assert "will" in words
    assert not words & {"was", "were", "had"}
