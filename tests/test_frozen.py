"""`frozen` makes classes that behave as those of `dataclass(frozen=True)`, which is the oracle."""

import copy
import inspect
import pickle
from dataclasses import FrozenInstanceError, dataclass, field, replace
from functools import partial
from itertools import product

import pytest

from epispec.frozen import changed, frozen


def classes(decorator, **options):
    @decorator(**options)
    class Base:
        age: int

    @decorator(**options)
    class Person(Base):
        note: str = field(default="", compare=False)
        password: str = field(default="", repr=False)
        visits: list = field(default_factory=list, hash=False, kw_only=True)

        def __post_init__(self):
            if self.age < 0:
                raise ValueError

    return Base, Person


def attempt(action):
    try:
        return action()
    except (TypeError, ValueError, FrozenInstanceError) as error:
        return type(error)


def behaviour(base, person):
    calls = [((), {}), ((1,), {}), ((-1,), {}), ((1, "a", "b", []), {}), ((1,), {"age": 1}), ((), {"age": 1, "x": 1})]
    people = [base(age=1), person(age=1), person(age=1, note="a"), person(age=2, password="x")]
    people += [person(age=1, visits=[3]), replace(people[3], age=0), copy.deepcopy(people[3])]
    pairs = list(product(people, repeat=2))
    return {
        "calls": [attempt(lambda a=a, k=k: repr(person(*a, **k))) for a, k in calls],
        "signature": [(p.name, p.kind) for p in inspect.signature(person).parameters.values()],
        "text": list(map(repr, people)),
        "equal": [(a == b, a != b, hash(a) == hash(b)) for a, b in pairs],
        "order": [attempt(lambda a=a, b=b: (a < b, a <= b, a > b, a >= b)) for a, b in pairs],
        "changes": [attempt(partial(setattr, people[1], "age", 2)), attempt(partial(delattr, people[1], "age"))],
        "shared default": people[1].visits is people[2].visits,
    }


@pytest.mark.parametrize("options", [{}, {"kw_only": True}, {"eq": False}, {"order": True}, {"slots": True}])
def test_a_class_behaves_as_a_frozen_dataclass(options):
    assert behaviour(*classes(frozen, **options)) == behaviour(*classes(partial(dataclass, frozen=True), **options))


@frozen(slots=True)
class Slotted:
    age: int


@frozen
class WithDictionary(Slotted):
    town: str


@pytest.mark.parametrize("value", [Slotted(1), WithDictionary(1, "Lund")])
def test_a_changed_copy_is_the_one_that_replace_makes(value):
    other = changed(value, age=2)
    assert (other, type(other), value.age) == (replace(value, age=2), type(value), 1)
    with pytest.raises(FrozenInstanceError):
        other.age = 3


@pytest.mark.parametrize("value", [Slotted(1), WithDictionary(1, "Lund")])
def test_a_value_can_be_sent_to_another_process(value):
    assert pickle.loads(pickle.dumps(value)) == value
