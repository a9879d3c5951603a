"""The reference level and the coding of an outcome, by the language's rules."""

import pytest

from support import one, refusal, run


def spec(declaration="{}", reference=""):
    exposure = f"{{variable: x, reference: {reference}}}" if reference else "x"
    return f"variables: {{x: {declaration}}}\nexposure: {exposure}\noutcome: d\nmeasures: risk_ratio"


def table(low, high):
    """Risks of 1/2 and 1."""
    return f"d,x\n1,{high}\n1,{low}\n0,{low}\n"


@pytest.mark.parametrize(
    ("declaration", "written", "low", "high", "reference"),
    [
        ("{}", "", "0", "1", "0"),
        ("{}", "", "N", "Y", "N"),
        ("{}", "no", "FALSE", "TRUE", "FALSE"),
        ("{}", "010", "010", "10", "010"),
        ("{type: boolean}", "", "0", "1", "no"),
        ("{expression: x > 5}", "", "1", "9", "no"),
        ("{levels: {2: Women, 1: Men}}", "", "2", "1", "Women"),
        ("{levels: {1: Men, 2: Women}}", "2", "2", "1", "Women"),
        ("{from: x, breaks: [50]}", "", "49", "50", "<50"),
        ("{type: number}", "2.0", "2", "1", "2"),
    ],
)
def test_the_reference_is_the_one_written_else_false_else_the_first_of_two(declaration, written, low, high, reference):
    estimate = one(run(spec(declaration, written), table(low, high)).estimates)
    assert (estimate.reference, estimate.estimate) == (reference, 2)


@pytest.mark.parametrize(
    ("declaration", "low", "high"),
    [("{}", "1", "2"), ("{}", "a", "b"), ("{levels: [a, b, c]}", "a", "b"), ("{levels: [yes, no]}", "no", "yes")],
)
def test_a_reference_is_never_guessed(declaration, low, high):
    message = refusal(spec(declaration), table(low, high))
    assert message.codes == ["missing_reference"]
    assert f"'{high}'" in message


def test_a_reference_that_is_not_in_the_data_is_an_error():
    assert "did you mean 'Never'" in refusal(spec(reference="never"), table("Never", "Current"))


def test_two_spellings_of_a_level_are_an_error():
    assert refusal(spec(reference="never"), table("never", "Never")).codes == ["two_spellings"]


def test_an_outcome_coded_one_and_two_needs_its_event():
    assert "event:" in refusal("outcome: d\nmeasures: risk", "d\n1\n2\n")


def test_a_code_for_unknown_is_never_taken_for_a_non_case():
    csv = "d\n1\n2\n3\n9\n"
    assert "'non_event'" in refusal("outcome: {variable: d, event: 2, competing: 3}\nmeasures: risk", csv)
    mended = "variables: {d: {missing: 9}}\noutcome: {variable: d, event: 2, competing: 3}\nmeasures: risk"
    count = one(run(mended, csv).counts)
    assert (count.events, count.persons) == (1, 3)
