import numpy as np
import pytest
from pytest import approx

from epispec.stats.models import steps
from epispec.stats.models.design import Design
from epispec.stats.models.likelihood import Constraints, Point

POINT = Point(0.0, np.array([-3.0, 2.0]), np.eye(2))
CONSTRAINTS = Constraints(Design(np.eye(2)), np.ones(2), np.ones(2))
"""Neither coefficient may fall by more than 1."""


def test_a_step_ends_on_the_wall_that_holds_it_back():
    step, binding = steps.newton_step(POINT, np.eye(2), CONSTRAINTS)
    assert (step.tolist(), binding.tolist()) == (approx([-1, 2]), [[1, 0]])  # by hand


@pytest.mark.parametrize("wrong", [([-3.0, 2.0], np.zeros((0, 2))), ([-1.0, -1.0], np.eye(2))], ids=["through", "held"])
def test_a_step_that_rests_on_the_wrong_walls_is_never_taken(wrong, monkeypatch):
    monkeypatch.setattr(steps, "_constrained_step", lambda *_: (np.array(wrong[0]), wrong[1]))
    assert steps.newton_step(POINT, np.eye(2), CONSTRAINTS) is None
