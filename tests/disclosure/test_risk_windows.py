"""Counts in risk windows that differ by a day or two, and recurrent events of a few persons. The data are synthetic."""

import json

import pytest

from support import run

RULE = "measures: rate\ndisclosure: {suppress_below: 5}\n"


def events_shown(times, windows, *, recurrent=True, apart=False):
    """Each person has a dose at time 10 and the events in `times`. Each set of windows is one analysis."""
    events = json.dumps("id,t\n" + "".join(f"{n},{10 + t}\n" for n, each in enumerate(times) for t in each))
    rules = {name: f"{name}: {{table: doses, start: dose, windows: {sets}}}" for name, sets in windows.items()}
    body = f"tables: {{doses: {{file: data.csv, key: id}}, e: {{inline: {events}, key: id}}}}\n{RULE}"
    body += "outcome: {table: e, date: t, recurrent: true}" if recurrent else "outcome: {date: first}"
    body += "\nanalyses:"
    for name in windows:
        episodes = rules[name] if apart else ", ".join(rules.values())
        body += f"\n  {name}: {{by: {name}, follow_up: {{entry: '0', exit: '60', episodes: {{{episodes}}}}}}}"
    csv = "id,dose,first\n" + "".join(f"{n},10,{10 + each[0]}\n" for n, each in enumerate(times))
    return [count.events for count in run(body, csv).counts if count.group[count.analysis] == "risk"]


TWO = {"a": "{risk: [0, 14]}", "b": "{risk: [0, 15]}"}
USUAL = [[5]] * 20 + [[40]] * 30


@pytest.mark.parametrize("recurrent", [True, False])
@pytest.mark.parametrize("apart", [True, False])
@pytest.mark.parametrize("between", [2, 9])
def test_two_windows_differ_by_no_small_count(recurrent, apart, between):
    shown = events_shown(USUAL + [[15]] * between, TWO, recurrent=recurrent, apart=apart)
    assert shown == ([20, None] if between == 2 else [20, 29])


def test_two_windows_do_not_differ_by_the_many_events_of_one_person():
    assert events_shown([*USUAL, [14 + n / 10 for n in range(1, 10)]], TWO) == [20, None]


def test_two_windows_do_not_nearly_fill_a_third():
    windows = {"a": "{risk: [0, 14]}", "b": "{risk: [14, 28]}", "c": "{risk: [0, 29]}"}
    assert None in events_shown(USUAL + [[20]] * 12 + [[29]] * 2, windows)


def test_a_window_that_is_wider_at_both_ends_adds_no_small_count():
    windows = {"a": "{before: [-8, 0], risk: [0, 14]}", "b": "{before: [-9, -1], risk: [-1, 15]}"}
    assert None in events_shown(USUAL + [[-4]] * 20 + [[-8]] * 10 + [[0], [15]], windows)


@pytest.mark.parametrize("persons", [1, 3])
def test_the_total_of_two_suppressed_cells_is_not_that_of_a_few_persons(persons):
    """In each of the groups u and v, `persons` have ten events each. In w and x, twenty have one."""
    events = [(first + n, t / 20) for first in (0, 40) for n in range(persons) for t in range(1, 11)]
    events += [(first + n, 0.5) for first in (80, 120) for n in range(20)]
    table = json.dumps("id,t\n" + "".join(f"{id},{t}\n" for id, t in events))
    body = f"tables: {{e: {{inline: {table}, key: id}}}}\noutcome: {{table: e, date: t, recurrent: true}}\n{RULE}"
    csv = "id,g\n" + "".join(f"{n},{'uvwx'[n // 40]}\n" for n in range(160))
    counts = run(body + "follow_up: {entry: '0', exit: '1'}\nby: g\ntotals: true", csv).counts
    assert sum(count.events is None for count in counts) == (3 if persons == 1 else 2)
