"""The statistical methods describe the primary analysis in full, and of each later one what differs."""

from epispec.core.text.sentences import Wording, worded_as
from epispec.report.analysis_views import views
from epispec.report.sections.methods_text import Bibliography, methods_text
from epispec.results.formats.json import read_findings
from epispec.results.wording import reworded
from support import run

DATA = "y,x,a,b,c,g,z\n" + "".join(
    f"{int(i * 7 % 11 < 5)},{i % 2},{i % 3},{i % 5},{i % 7},{i % 13},{i // 60}\n" for i in range(120)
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
  fewer: {title: Fewer, methods: [{method: regression, covariates: [a]}]}
  some: {title: Some, role: sensitivity, eligibility: [{exclude: a = 0, label: The youngest}]}
  subgroups: {title: Subgroups, by: z}
"""


def prose(folder, wording, spec=SPEC):
    (path,) = run(spec, DATA).write(folder, "json")
    with worded_as(wording):
        return [block.text for block in methods_text(views(reworded(read_findings(path))), Bibliography())]


def test_each_later_analysis_is_described_by_what_differs(tmp_path):
    paragraphs = prose(tmp_path, Wording())
    text, of = " ".join(paragraphs), {paragraph.split()[0]: paragraph for paragraph in paragraphs}
    assert [text.count(label) for label in ("maternal age and parity", "income", "clinic")] == [2, 1, 1]
    assert "‘" not in text
    # The robust model is of another kind, and is described in full.
    assert [title for title in of if "logistic regression" in of[title]] == ["First", "Grouped"]
    assert all("the primary analysis" in of[title] for title in ("Second", "Fuller", "Fewer", "Some"))
    assert "additionally adjusted for income" in of["Fuller"]
    assert "adjustment for parity was omitted" in of["Fewer"]
    assert "The youngest (maternal age = 0)" in of["Some"]
    assert "by z" in of["Subgroups"]
    # Only the clustered analysis departs from the confidence intervals that the last paragraph names.
    assert "clinic" in of["Grouped"]
    assert "Cluster-robust" in of["Grouped"]
    assert "cluster" not in paragraphs[-1]


def test_a_method_is_described_afresh_where_it_lacks_an_option_of_the_primary_analysis(tmp_path):
    spec = SPEC.replace("{title: First}", "{title: First, methods: {method: regression, covariates: a, cluster: g}}")
    second = next(paragraph for paragraph in prose(tmp_path, Wording(), spec) if paragraph.startswith("Second"))
    assert "primary analysis" not in second
    assert all(words in second for words in ("logistic regression", "maternal age and parity", "Wald intervals"))


def test_plain_counts_have_no_confidence_intervals_in_their_methods(tmp_path):
    text = " ".join(prose(tmp_path, Wording(), "outcome: y\nby: x\nmeasures: count\n"))
    assert "counted by x" in text
    assert not any(word in text.lower() for word in ("interval", "crude"))


def test_a_protocol_has_no_past_tense(tmp_path):
    words = set(" ".join(prose(tmp_path, Wording(is_protocol=True))).split())
    assert "will" in words
    assert not words & {"was", "were", "had"}
