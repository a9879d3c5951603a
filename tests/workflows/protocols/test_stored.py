"""Registrations, amendments and locks that a release wrote. These files are never written again."""

from pathlib import Path

import pytest

from support import invoke

STORED = Path(__file__).parent / "stored"


def specs_with(ending, folder=STORED):
    return [path.with_name(path.name.replace(ending, ".yaml")) for path in sorted(folder.rglob(f"*{ending}"))]


@pytest.mark.parametrize("spec", specs_with(".plan.json"), ids=lambda path: path.stem)
def test_a_registered_plan_and_its_amendments_still_cover_their_spec(spec):
    result = invoke("verify", "--plan-only", spec)
    assert result.exit_code == 0, result.output
    assert "as registered" in result.stdout


@pytest.mark.parametrize("spec", specs_with(".lock.json", STORED / "format-1"), ids=lambda path: path.stem)
def test_a_lock_still_agrees_with_its_study(spec):
    result = invoke("verify", spec)
    assert result.exit_code == 0, result.output
    assert "Spec:" not in result.stdout
