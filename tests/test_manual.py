"""Every spec and command that the manual shows is run, and prints what the manual says.

A ```text block right after one holds lines of its output. A comment above a spec can say `save as FILE`, or give the
keys that a fragment takes for granted: `given KEYS`. A spec whose data do not exist is run on dummy data.

`EPISPEC_UPDATE_MANUAL=1 pytest tests/test_manual.py` rewrites each ```text block that is empty or out of date with the
whole output. A comment above the block chooses a part, which is then always rewritten:

    <!-- output first 8 -->              the first eight lines
    <!-- output first 8 from PATTERN --> eight lines, starting at the first that matches the regular expression
    <!-- output matching PATTERN -->     every line that matches it
"""

import os
import re
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pandas
import pytest
import yaml

from epispec.pipeline.load_spec import load_to_check
from support import ROOT, SPECS, invoke, write_spec
from workflows.protocols.studies import DATA, SPEC

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- (save as|given) ([^\n]*) -->\n)?```(yaml|sh)\n(.*?)```\n"
    r"(?:\n(?:<!-- output ([^\n]*) -->\n)?(```text\n.*?```))?",
    re.DOTALL,
)
USUAL = (
    "{epispec: 1, title: T, design: cohort, data: absent.csv, outcome: died, exposure: smoker, measures: risk_ratio}"
)


@dataclass(frozen=True)
class Shown:
    directive: str
    argument: str
    language: str
    code: str
    part: str
    block: str
    page: Path
    place: int


def shown_in(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [Shown(*groups, page, place) for place, groups in enumerate(found)]


def lines_not_printed(output, block):
    lines = [" ".join(line.split()) for line in output.splitlines()]
    wanted = [" ".join(line.split()) for line in block.splitlines()[1:-1]]
    return [text for text in wanted if text and not any(text in line for line in lines)]


def excerpt(output, part):
    lines = [line.rstrip() for line in output.strip("\n").splitlines()]
    if part.startswith("matching "):
        return [line for line in lines if re.search(part.removeprefix("matching "), line)]
    if not part:
        return lines
    count, pattern = re.fullmatch(r"first (\d+)(?: from (.*))?", part).groups("")
    start = next((place for place, line in enumerate(lines) if re.search(pattern, line)), len(lines))
    return lines[start : start + int(count)]


def rewrite(shown, output):
    printed = "\n".join(excerpt(output, shown.part)).strip("\n")
    assert printed, f"nothing for {shown.part!r} in:\n{output}"
    text = shown.page.read_text(encoding="utf-8")
    start, end = list(BLOCK.finditer(text))[shown.place].span(6)
    shown.page.write_text(f"{text[:start]}```text\n{printed}\n```{text[end:]}", encoding="utf-8")


def assert_prints(output, shown, folder):
    """The test's own folder is not shown."""
    output = output.replace(f"{folder}{os.sep}", "")
    missing = lines_not_printed(output, shown.block)
    is_empty = shown.block == "```text\n```"
    if os.environ.get("EPISPEC_UPDATE_MANUAL") and (missing or is_empty or shown.part):
        rewrite(shown, output)
    else:
        assert not is_empty, "set EPISPEC_UPDATE_MANUAL=1 to fill the block"
        assert not missing, f"{missing} are not in:\n{output}"


def completed(shown):
    """A fragment with the keys that it lacks. Where a key stands twice, to show two forms, each is run."""
    own = yaml.compose(shown.code).value
    given = yaml.compose(f"{{{shown.argument}}}" if shown.directive == "given" else "{}").value
    usual = yaml.compose(USUAL).value[: 2 if {"design", "data"} <= {key.value for key, _ in own} else None]
    for last in [pair for pair in own if sum(key.value == pair[0].value for key, _ in own) > 1] or own[-1:]:
        pairs = {key.value: (key, value) for key, value in [*usual, *given, *own, last]}
        kept = [(key, value) for key, value in pairs.values() if value.tag != "tag:yaml.org,2002:null"]
        yield yaml.serialize(yaml.MappingNode("tag:yaml.org,2002:map", kept), allow_unicode=True, width=1000)


SPECS_SHOWN = [
    pytest.param(shown, id=f"{page.stem}-{shown.place + 1}")
    for page in PAGES
    for shown in shown_in(page)
    if shown.language == "yaml" and shown.directive != "save as"
]


@pytest.mark.parametrize("shown", SPECS_SHOWN)
def test_a_spec_in_the_manual_runs(tmp_path, shown):
    for folder in ("data", "codelists"):
        (tmp_path / folder).symlink_to(SPECS / folder)
    for name in re.findall(r"file: ([\w-]+\.md)", shown.code):
        (tmp_path / name).write_text("Some prose.")
    spec = tmp_path / "shown.yaml"
    for text in completed(shown):
        spec.write_text(text, encoding="utf-8")
        if "amendments:" in text:
            spec.write_text(text.partition("amendments:")[0], encoding="utf-8")
            invoke("protocol", spec, "--register", "--out", tmp_path, "--format", "md")
            spec.write_text(text, encoding="utf-8")
        has_data = re.search(r"\bdata/|inline:", text)
        options = [f"--set={name}={value}" for name, value in load_to_check(spec, {})[1].items()]
        result = invoke(
            "run", spec, "--out", tmp_path, "--format", "json", *options, *[] if has_data else ["--dummy", 1000]
        )
        assert result.exit_code == 0, f"{text}\n{result.output}"
        # The files that this test asks for are not those that a reader's run writes.
        assert_prints(re.sub(r"(?m)^Wrote .*", "", result.stdout), shown, tmp_path)


def workplace(folder):
    """The files that commands in the manual name: the examples, and a study under version control."""
    shutil.copytree(SPECS, folder / "specs")
    shutil.copy(SPECS / "data" / "london-births.csv", folder)
    write_spec(folder, SPEC.replace("by_sex:", "older:"), DATA)
    (folder / "cohort.csv").write_text(DATA)
    pandas.read_csv(folder / "cohort.csv").to_excel(folder / "cohort.xlsx", index=False)


def commit_all():
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    invoke("lock", "study.yaml")
    for arguments in (["init", "-b", "main"], ["add", "*.lock.json"], ["commit", "--no-verify", "-m", "Lock"]):
        subprocess.run(["git", *identity, *arguments], check=True, capture_output=True)


def has_commands(shown):
    return shown.language == "sh" and re.search("^epispec ", shown.code, re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if any(map(has_commands, shown_in(p)))], ids=lambda page: page.stem)
def test_the_commands_of_a_page_run_in_their_order(tmp_path, monkeypatch, page):
    """Lines that start with make or pip install the project, as .ci/run does."""
    monkeypatch.chdir(tmp_path)
    workplace(tmp_path)
    for shown in shown_in(page):
        if shown.directive == "save as":
            Path(shown.argument).write_text(shown.code, encoding="utf-8")
        output = ""
        for line in shown.code.replace("\\\n", "").splitlines() if has_commands(shown) else ():
            program, *arguments = shlex.split(line, comments=True) or [""]
            if program == "git":
                commit_all()
                subprocess.run(line, shell=True, check=True)
            elif program == "epispec":
                result = invoke(*arguments)
                stated = re.search(r"#.*exits with (\d)", line)
                assert result.exit_code == (int(stated[1]) if stated else 0), f"{line}\n{result.output}"
                output += result.output
            else:
                assert program in ("", "make", "pip", "export"), line
        if has_commands(shown):
            assert_prints(output, shown, tmp_path)
