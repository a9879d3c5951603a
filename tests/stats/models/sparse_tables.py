"""Tiny random data sets, with their likelihoods and fits written out by other means than epispec's."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from scipy import optimize, special

from epispec.stats.models import families
from epispec.stats.models.conditional_logistic import MatchedLikelihood
from epispec.stats.models.design import Conditioner, Design
from epispec.stats.models.glm import Glm
from stats.strategies import groups

_LOG_LINKS = ("poisson", "log_binomial")
FAMILIES = {
    "logistic": families.LOGISTIC,
    "poisson": families.POISSON,
    "log_binomial": families.LOG_BINOMIAL,
    "additive_poisson": families.ADDITIVE_POISSON,
    "identity_binomial": families.IDENTITY_BINOMIAL,
}


@dataclass
class Table:
    model: str
    x: np.ndarray
    y: np.ndarray
    n: np.ndarray
    sets: np.ndarray | None = None

    @classmethod
    def of(cls, model, *rows):
        """Each row holds the covariates, the events and the size."""
        rows = np.array(rows, dtype=float)
        return cls(model, np.column_stack([np.ones(len(rows)), rows[:, :-2]]), rows[:, -2], rows[:, -1])

    @classmethod
    def random(cls, model, seed):
        random = np.random.default_rng(seed)
        size = int(random.integers(6, 13))
        doses, n = np.round(random.normal(size=size), 1), random.integers(1, 3, size)
        return cls.of_doses(model, doses, random.binomial(n, random.choice([0.15, 0.5, 0.8])), n, seed % 2)

    @classmethod
    def of_doses(cls, model, doses, y, n, has_indicator):
        """An intercept, an alternating exposure, a dose and perhaps another indicator. Matched sets have three rows."""
        rows = np.arange(len(doses))
        x = np.column_stack([np.ones(len(rows)), rows % 2, doses, *[rows % 3 == 0] * has_indicator])
        return cls(model, x, y.astype(float), n.astype(float), rows // 3 if model == "conditional" else None)

    def likelihood(self):
        """Epispec's, and the contrast that gives each coefficient."""
        raw = Design(self.x.T.copy())
        conditioner, count = Conditioner.of(raw), len(raw)
        if self.model == "conditional":
            found = MatchedLikelihood(conditioner.design(raw), self.y, self.n, self.sets, np.ones(count))
        else:
            found = Glm(conditioner.design(raw), FAMILIES[self.model], self.y, self.n, np.arange(count))
        return found, conditioner.matrix()

    def choices(self):
        """For each set, the covariates of every possible choice of cases, less those of the real ones."""
        for rows in (np.flatnonzero(self.sets == each) for each in np.unique(self.sets)):
            persons, cases = self.x[np.repeat(rows, self.n[rows].astype(int))], int(self.y[rows].sum())
            sums = [sum(chosen, np.zeros(self.x.shape[1])) for chosen in combinations(persons, cases)]
            yield np.array(sums) - self.y[rows] @ self.x[rows]

    def value(self, beta, added=0.0):
        """`added` is a count given to each cell, or a ridge, which keeps the top finite and off the walls."""
        if self.model == "conditional":
            return -sum(np.logaddexp.reduce(rows @ beta) for rows in self.choices()) - added * beta @ beta / 2
        eta, y, n = self.x @ beta, self.y, self.n
        link = special.expit if self.model == "logistic" else np.exp if self.model in _LOG_LINKS else np.asarray
        mean = link(eta)
        rest = -n * mean if "poisson" in self.model else special.xlog1py(n - y + added, -mean)
        return np.sum(((y + added) * eta if self.model in _LOG_LINKS else special.xlogy(y + added, mean)) + rest)

    def slopes(self, beta, added):
        """The gradient, and a square root of minus the Hessian, which keeps twice the digits."""
        if self.model == "conditional":
            gradient, roots = -added * beta, [np.sqrt(added) * np.eye(len(beta))]
            for rows in self.choices():
                shares = special.softmax(rows @ beta)
                gradient -= shares @ rows
                roots.append(np.sqrt(shares)[:, None] * (rows - shares @ rows))
            return gradient, np.vstack(roots)
        eta, a, b = self.x @ beta, self.y + added, self.n - self.y + added
        e = np.exp(eta)
        first, second = {
            "logistic": ((a - b * e) / (1 + e), (a + b) * e / (1 + e) ** 2),
            "poisson": (a - self.n * e, self.n * e),
            "log_binomial": (a - b * e / (1 - e), b * e / (1 - e) ** 2),
            "additive_poisson": (a / eta - self.n, a / eta**2),
            "identity_binomial": (a / eta - b / (1 - eta), a / eta**2 + b / (1 - eta) ** 2),
        }[self.model]
        return first @ self.x, np.sqrt(second)[:, None] * self.x

    def drift(self, place):
        """By linear programming: whether a direction that lowers no row's likelihood lowers or raises a coefficient."""
        if self.model == "conditional":
            falling, level = np.vstack(list(self.choices())), self.x[:0]
        else:
            none, only = self.y == 0, (self.y == self.n) & (self.model == "logistic")
            falling, level = np.vstack([self.x[none], -self.x[only]]), self.x[~none & ~only]
        goal, zeros = np.eye(self.x.shape[1])[place], (np.zeros(len(falling)), np.zeros(len(level)))
        return tuple(
            bool(optimize.linprog(sign * goal, falling, zeros[0], level, zeros[1], bounds=(-1, 1)).fun < -1e-7)
            for sign in (1, -1)
        )

    def walls(self):
        """A and b, for the range Aβ ≤ b of the coefficients."""
        floor = [(-row, 0) for row in self.x] * (self.model in ("additive_poisson", "identity_binomial"))
        ceiling = [(row, self.model != "log_binomial") for row in self.x] * ("binomial" in self.model)
        rows, ends = zip((0 * self.x[0], 1), *floor, *ceiling, strict=True)
        return np.array(rows), np.array(ends, dtype=float)

    @np.errstate(all="ignore")
    def best(self, place=None, value=None):
        """The top by a barrier method, perhaps with a coefficient held at a value. −∞ if that is outside the range."""
        (rows, ends), width = self.walls(), self.x.shape[1]
        bounds = [(value, value) if each == place else (None, None) for each in range(width)]
        goal, slack = -np.eye(width + 1)[-1], np.column_stack([rows, np.ones(len(rows))])
        *beta, room = optimize.linprog(goal, slack, ends, bounds=[*bounds, (None, 0.3)]).x
        if room <= 0:
            return -np.inf
        beta, free = np.array(beta), np.eye(width)[np.arange(width) != place]
        for added in 10.0 ** -np.arange(11):
            for _ in range(60):
                (gradient, root), here = self.slopes(beta, added), self.value(beta, added)
                inverse = free.T @ np.linalg.pinv(root @ free.T)
                step = inverse @ (gradient @ inverse)
                if gradient @ step < 1e-10:
                    break
                tries = (beta + step / 2**halvings for halvings in range(50))
                beta = next((there for there in tries if self.value(there, added) > here), beta)
        return self.value(beta)


@st.composite
def sparse_tables(draw, model):
    """Six to twelve rows of one or two persons each, whose covariates are not collinear."""
    doses = np.array(draw(st.lists(st.integers(-25, 25), min_size=6, max_size=12, unique=True))) / 10
    y, n = np.array([draw(groups((1, 2))) for _ in doses]).T
    table = Table.of_doses(model, doses, y, n, draw(st.booleans()))
    assume(np.linalg.matrix_rank(table.x) == table.x.shape[1])
    return table
