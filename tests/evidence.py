"""Holds a test to what its `evidence` marker says, so that docs/validation.md claims no more than the tests show."""

import math
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Decimal

from pytest import approx

from epispec.core.method.registry import Method
from epispec.methods.built_in import BUILT_IN

APPROX = type(approx(0))
RELATIVE, FLOOR = 1e-6, 1e-12
"""The defaults of `approx`."""


@dataclass
class Seen:
    """The methods that one test ran, and the loosest of its comparisons."""

    methods: set = field(default_factory=set)
    printed: set = field(default_factory=set)
    rel: float = 0.0
    abs: float = 0.0


_watching = []


def compared(rel=0.0, abs=0.0):
    """For a comparison that is made without `approx`."""
    for seen in _watching:
        seen.rel, seen.abs = max(seen.rel, float(rel)), max(seen.abs, float(abs) * (abs > FLOOR))


def as_printed(text):
    """Equal to whatever rounds to this figure."""
    figure = approx(float(text), rel=0, abs=10.0 ** Decimal(text).as_tuple().exponent / 2)
    figure.text = text
    return figure


def watch(monkeypatch):
    """`approx` compares sequences, mappings and arrays one number at a time, so one method sees them all."""
    seen, equal, function = Seen(), APPROX.__eq__, Method.function

    def comparing(self, actual):
        if hasattr(self, "text"):
            seen.printed.add(self.text)
        else:
            compared(RELATIVE if self.rel is None and self.abs is None else self.rel or 0, self.abs or 0)
        return equal(self, actual)

    def running(self):
        seen.methods.add(self.name)
        return function(self)

    monkeypatch.setattr(APPROX, "__eq__", comparing)
    monkeypatch.setattr(Method, "function", running)
    monkeypatch.setitem(globals(), "_watching", [seen])
    return seen


def _rounded_up(number):
    exact = Decimal(f"{number:.6g}")
    return float(exact.quantize(Decimal(1).scaleb(math.floor(math.log10(exact))), ROUND_CEILING))


def overstatements(seen, subjects, sources, what, *, printed=False, rel=0.0, abs=0.0, differs=None):
    """Takes the marker's arguments. A test of the numerics alone runs no method, and is taken at its word."""
    named = set(subjects.split()) & {method.name for method in BUILT_IN}
    if seen.methods and named - seen.methods:
        yield f"it never ran {', '.join(sorted(named - seen.methods))}"
    if seen.printed and not printed:
        yield "it needs printed=True"
    for key, used, declared in (("rel", seen.rel, rel), ("abs", seen.abs, abs)):
        if used and _rounded_up(used) > declared:
            yield f"it needs {key}={_rounded_up(used):g}"
    if missing := set((differs or {}).values()) - seen.printed:
        yield f"it compared nothing with {', '.join(sorted(missing))}"
