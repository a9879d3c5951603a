"""What the design of a survey expects of the dummy columns."""

from collections.abc import Iterator

from epispec.dummy.column_specs import Clue
from epispec.spec.model import SpecText, Survey

_REPLICATES = 20
_POPULATION = "1000000000"


def design_clues(survey: Survey) -> Iterator[tuple[SpecText, Clue]]:
    """Positive weights, a few strata with many PSUs in each, and a population that is larger than any sample."""
    weights = [survey.weights]
    if replicates := survey.replicate_weights:
        pattern, count = replicates.columns, len(replicates.scales) or _REPLICATES
        weights += dict.fromkeys(SpecText(_matching(pattern.value, n + 1), pattern.at) for n in range(count))
    yield from ((name, Clue("number", role="frequency")) for name in weights)
    named = (survey.strata, Clue(role="category")), (survey.psu, Clue(role="unit"))
    yield from ((name, clue) for name, clue in named if name)
    if survey.fpc:
        yield survey.fpc, Clue("number", (_POPULATION,), closed=True, role="category")


def _matching(pattern: str, number: int) -> str:
    """A header that matches the pattern. Each ? takes one digit of the number, and the first * takes all of it."""
    digits = iter(f"{number:0{pattern.count('?')}}")
    name = "".join(next(digits) if character == "?" else character for character in pattern)
    return name.replace("*", str(number), 1).replace("*", "")
