import pytest

from epispec.core.text.readable_expressions import readable

LABELS = {"age": "age at entry", "e3": "third exposure", "birth weight": "weight"}


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("age >= 18 and age <= 64", "age at entry ≥ 18 and age at entry ≤ 64"),
        ("age(born, seen) <> 1e3", "age(born, seen) ≠ 1e3"),
        ("note = 'age >= 5, it''s said'", "note = ‘age >= 5, it's said’"),
        ("seen < date '2020-01-01'", "seen < 2020-01-01"),
        ('"birth weight" < 2500', "weight < 2500"),
    ],
)
def test_only_variables_and_signs_are_reworded(expression, words):
    assert readable(expression, lambda name: LABELS.get(name, name)) == words
