"""A spec cannot make epispec print or publish a file that is not a part of its study."""

import os
from pathlib import Path

import pytest

import epispec
from support import Refusal, write_spec

BODY = "outcome: ill\nmeasures: risk\n"
NAMING = {"yaml": "extends: {}", "md": "report: {{context: {{file: {}}}}}"}
pytestmark = pytest.mark.skipif(os.name != "posix", reason="makes links and pipes")


@pytest.fixture
def specs(tmp_path):
    """A folder in a repository. The repository has secrets of its own, and more lie beside it."""
    folder = tmp_path / "repository" / "specs"
    for place in (folder, folder.parent / ".git", tmp_path / "style"):
        place.mkdir(parents=True)
    for name in (
        "a.yaml",
        "a.md",
        "style/style.css",
        "repository/.env",
        "repository/.git/a.md",
        "repository/.git/a.yaml",
    ):
        (tmp_path / name).write_text("token = Canary\n")
    return folder


def refusal_codes(spec):
    with pytest.raises(epispec.SpecError) as caught:
        epispec.load(spec)
    assert "Canary" not in str(caught.value)
    return Refusal.of(caught.value).codes


@pytest.mark.parametrize("suffix", NAMING)
@pytest.mark.parametrize("is_linked", [False, True])
@pytest.mark.parametrize(
    ("target", "code"),
    [("../../a.{}", "outside_repository"), ("../.git/a.{}", "outside_repository"), ("../.env", "wrong_file_type")],
)
def test_a_file_outside_the_repository_or_of_another_kind_is_refused(specs, suffix, is_linked, target, code):
    (specs / f"link.{suffix}").symlink_to(target := target.format(suffix))
    assert refusal_codes(
        write_spec(specs, BODY + NAMING[suffix].format(f"link.{suffix}" if is_linked else target))
    ) == [code]


@pytest.mark.parametrize("suffix", NAMING)
def test_a_pipe_is_refused_rather_than_waited_for(specs, suffix):
    os.mkfifo(specs / f"pipe.{suffix}")
    assert refusal_codes(write_spec(specs, BODY + NAMING[suffix].format(f"pipe.{suffix}"))) == ["not_a_file"]


def test_the_rule_holds_for_a_base_a_house_style_and_a_spec_that_is_a_link(specs):
    (specs / "base.yaml").write_text("extends: ../../a.yaml")
    assert refusal_codes(write_spec(specs, BODY + "extends: base.yaml")) == ["outside_repository"]
    assert refusal_codes(write_spec(specs, BODY + "report: {template: ../../style}")) == ["outside_repository"]
    (specs / "link.yaml").symlink_to("../../a.yaml")
    assert refusal_codes(specs / "link.yaml") == ["outside_repository"]


def test_files_elsewhere_in_the_repository_and_data_anywhere_are_read(specs, tmp_path):
    (specs.parent / "base.yml").write_text(BODY)
    (specs.parent / "Context.TXT").write_text("Some prose.")
    (tmp_path / "data.csv").write_text("ill\n1\n0\n")
    body = "extends: ../base.yml\nreport: {context: {file: ../Context.TXT}}\ndata: ../../data.csv"
    assert epispec.run(write_spec(specs, body)).estimates[0].estimate == 0.5


def test_without_a_repository_only_the_kind_of_file_matters(specs, tmp_path):
    Path.rename(specs.parent / ".git", tmp_path / "moved")
    assert epispec.load(write_spec(specs, BODY + NAMING["md"].format("../../a.md"))).report.prose
    assert refusal_codes(write_spec(specs, BODY + NAMING["md"].format("../.env"))) == ["wrong_file_type"]
