"""Every example gives, on every engine, the results that it gives from its files."""

import re
import shutil
from functools import cache
from json import dumps

import pytest

import epispec
from backends.comparing import assert_same, figures_of, table_of
from support import SPECS

QUICK = ("british-doctors",)
_FILE = re.compile(r"(file: )?(data/[\w-]+\.csv)")
_INLINE = re.compile(r"inline: \|\n((?: {4}.*\n)+)")


def moved(text, engine):
    @cache
    def keys(content):
        return [f"{key}: {dumps(value)}" for key, value in engine.load(table_of(content)).items()]

    def file(found):
        own, before = keys((SPECS / found[2]).read_text(encoding="utf-8")), text[: found.start()].rpartition("\n")[2]
        if before.lstrip().startswith("#"):
            return found[0]
        return (", " if before.strip() else f"\n{before}").join(own) if found[1] else f"{{{', '.join(own)}}}"

    return _INLINE.sub(lambda found: "\n  ".join(keys(found[1])) + "\n", _FILE.sub(file, text))


@pytest.mark.parametrize(
    "name",
    [pytest.param(own.stem, marks=[pytest.mark.quick] * (own.stem in QUICK)) for own in sorted(SPECS.glob("*.yaml"))],
)
def test_an_example_has_the_same_results(engine, name, tmp_path):
    shutil.copytree(SPECS, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.csv"))
    shutil.copytree(SPECS / "codelists", tmp_path / "codelists", dirs_exist_ok=True)
    for path in tmp_path.glob("*.yaml"):
        if path.stem == name or f"extends: {path.name}" in (SPECS / f"{name}.yaml").read_text(encoding="utf-8"):
            path.write_text(moved(path.read_text(encoding="utf-8"), engine), encoding="utf-8")
    assert_same(figures_of(epispec.run(tmp_path / f"{name}.yaml")), figures_of(epispec.run(SPECS / f"{name}.yaml")))
