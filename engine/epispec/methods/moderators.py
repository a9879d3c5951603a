"""The design matrix of a meta-regression."""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.core.answers import Note
from epispec.core.discretion import from_data
from epispec.core.errors import OptionError
from epispec.core.tables import Covariate, Labels
from epispec.core.wording import joined
from epispec.stats.shapes import Array

_TOO_FEW = Note("undefined", "There are too few strata to fit the moderators and the variance between strata.")


def design_of(moderators: Sequence[Covariate], strata: Sequence[Labels]) -> tuple[list[str], Array] | Note:
    """The columns' names and the matrix, the intercept first; or why these strata cannot fit them."""
    columns = dict([("intercept", [1.0] * len(strata)), *(pair for m in moderators for pair in _columns(m, strata))])
    design = np.array(list(columns.values())).T
    if moderators and len(strata) <= len(columns):
        return _TOO_FEW
    spread = design[:, 1:] - design[:, 1:].mean(axis=0)
    scaled = spread / np.where(np.ptp(design[:, 1:], axis=0) > 0, np.abs(spread).max(axis=0, initial=0), np.inf)
    names = list(columns)
    for count in range(1, len(names)):
        if np.linalg.matrix_rank(scaled[:, :count], tol=1e-9) < count:
            earlier = (
                f"a combination of {from_data(joined(names[1:count]), 'those before it')}"
                if scaled[:, count - 1].any()
                else "the same in every stratum"
            )
            name = from_data(names[count], names[count].partition("=")[0])
            message = f"the moderator '{name}' is {earlier}"
            raise OptionError("moderators", message, "Its coefficient cannot be told from the others. Remove it.")
    return names, design


def _columns(moderator: Covariate, strata: Sequence[Labels]) -> Iterator[tuple[str, list[float]]]:
    """A category is compared with the first of its levels that occurs."""
    values = [moderator.values[stratum] for stratum in strata]
    present = [level for level in moderator.levels if level in values]
    if not moderator.levels:
        yield moderator.name, list(map(float, values))
    for level in present[1:] or present:
        yield f"{moderator.name}={level}", [float(value == level) for value in values]
