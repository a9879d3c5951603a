"""A reader who has results.json and the spec, and narrows counts by linear programming. It shares no code with epispec.

Its unknowns are the persons of each kind: each combination of the columns of the data. It reads counts, lower bounds
and estimates, from any number of reports. Where an estimate is not linear in the counts, as an odds ratio or a pooled
or standardised estimate is not, it tries the whole numbers that could have given it.
"""

import json
import math
import re
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

from support import run

MOST_TRIALS = 200_000
TABLE_METHODS = ("crude", "stratum_specific", "mantel_haenszel", "standardized")
TABLE_MEASURES = ("risk", "risk_ratio", "risk_difference", "odds_ratio", "rate")


def table_estimate(method, measure, a, n, c, m, weights):
    """By the textbook formulas. Events `a` of `n`, against `c` of `m`: each has a row for each stratum."""
    if method == "mantel_haenszel":
        if measure == "odds_ratio":
            return (a * (m - c) / (n + m)).sum(0) / (c * (n - a) / (n + m)).sum(0)
        weights = n * m / (n + m)
    elif method != "standardized":
        a, n, c, m, weights = (*(each.sum(0, keepdims=True) for each in (a, n, c, m)), np.ones((1, 1)))
    one, other = (np.nansum(weights * x / y, 0) / weights.sum(0) for x, y in ((a, n), (c, m)))
    if measure == "odds_ratio":
        return one / (1 - one) / (other / (1 - other))
    return one / other if measure.endswith("_ratio") else one - other if measure.endswith("_difference") else one


def published(body, csv, design="cohort"):
    with tempfile.TemporaryDirectory() as folder:
        (path,) = run(body, csv, design).write(folder, "json")
        return json.loads(Path(path).read_text(encoding="utf-8"))


def kinds_of(**columns):
    return [dict(zip(columns, values, strict=True)) for values in product(*columns.values())]


def line_list(kinds, persons):
    rows = [",".join(kind.values()) for kind, count in zip(kinds, persons, strict=True) for _ in range(count)]
    return "\n".join([",".join(kinds[0]), *rows]) + "\n"


def printed_range(record):
    """The values that an estimate may stand for. The tests print risks as percentages."""
    if record.get("decimals") is None:
        return record["estimate"], record["estimate"]
    half = 0.5 * 10.0 ** -record["decimals"] / (100 if record["measure"] in ("risk", "risk_difference") else 1)
    return record["estimate"] - half, record["estimate"] + half


def reports_in(folder):
    """Those that one call of --each wrote."""
    return [json.loads(path.read_text(encoding="utf-8")) for path in sorted(Path(folder).glob("*/results.json"))]


class Intruder:
    """`meanings` gives a kind's label for each derived variable, and its truth for each condition of eligibility.

    A condition such as `area = a`, or a span of dates, needs no meaning. Further reports are added with `read`.
    `standard` gives the weight of each stratum's labels, unless the standard is the total of the persons analysed.
    """

    def __init__(self, results, kinds, meanings=None, standard=None, **how):
        self.kinds, self.meanings, self.standard = kinds, meanings or {}, standard
        self.threshold = results["study"]["disclosure"]["suppress_below"]
        self.shown, self.withheld, self.implied = [], [], []
        self.limits = []
        """Pairs of weights and the most that the weighted sum of the kinds can be."""
        self.formulas = []
        """For each estimate from a table: the counts that it reads, its formula, and the range of its digits."""
        self._columns = {}
        self.read(results, **how)

    def read(self, results, extract=None, flow_counts_persons=True):
        """`extract` marks the kinds that the data held when this report was made."""
        everyone, eligible = np.ones(len(self.kinds), bool) if extract is None else np.array(extract), {}
        incomplete = {}
        for step in results["flow"]:
            key = step["analysis"], step["outcome"], step["exposure"]
            stays = before = eligible.get(key, everyone)
            if step["kind"] in ("include", "period", "exclude"):
                stays = before & (self.having({step["condition"]: True}) == (step["kind"] != "exclude"))
            elif step["kind"] == "missing" and (name := step["label"].removeprefix("Missing ")) in self.kinds[0]:
                stays = before & ~self.having({name: ""})
            if step["kind"] == "missing":
                incomplete[key] = incomplete.get(key, False) | before & ~stays
            eligible[key] = stays
            if flow_counts_persons:
                self._read(step, remaining=stays, excluded=before & ~stays)
        for count in results["counts"] + results["totals"]:
            persons, events = self._behind(count, count["level"], eligible)
            self._read(count, events=events, persons=persons)
            self.implied.append(persons & ~events)
            if count["mean"] is not None:
                self._read_mean(count["outcome"], persons, count["mean"], count["mean"])
        for record in results["subgroup_exclusions"]:
            analysed = eligible[record["analysis"], record["outcome"], record["exposure"]]
            self._read(record, excluded=analysed & self.having({record["variable"]: ""}))
        for record in results["missing_values"]:
            analysed = next(rows for key, rows in eligible.items() if key[0] == record["analysis"])
            names = [record["variable"]] if record["variable"] else self.kinds[0]
            lacking = np.any([self.having({name: ""}) for name in names], axis=0)
            self._read(record, missing=analysed & lacking, known=analysed & ~lacking)
        for record in results["descriptives"]:
            column = next(rows for key, rows in eligible.items() if key[0] == record["analysis"])
            if record["table"] == "excluded" and results["missing_values"]:
                is_complete = np.array(["" not in kind.values() for kind in self.kinds])
                column = column & (is_complete == (record["column"] == "complete"))
            elif record["column"] == "incomplete":
                column = incomplete[next(key for key in eligible if key[0] == record["analysis"])]
            elif not record["of_all"] and record["table"] != "excluded":
                column = column & self.having({record["across"]: record["column"] or ""})
            lacking = self.having({record["variable"]: ""})
            at_level = self.having({record["variable"]: record["level"]})
            self._read(record, count=column & at_level, known=column & ~lacking, missing=column & lacking)
        self._shut_out_absent_rows(results, eligible)
        estimates = [record for record in results["estimates"] if isinstance(record["estimate"], int | float)]
        for record in estimates:
            self._read_estimate(record, estimates, eligible)
            self._read_formula(record, results, eligible)

    def having(self, labels):
        found = np.ones(len(self.kinds), bool)
        for name, value in labels.items():
            if name not in self._columns:
                self._columns[name] = np.array([self._label(kind, name) for kind in self.kinds], object)
            matches = self._columns[name] == value
            if not matches.any() and (years := re.fullmatch(r"(\d{4})-(\d{4})", str(value))):
                matches = np.array([years[1] <= year <= years[2] for year in self._columns[name]])
            found &= matches
        return found

    def _label(self, kind, name):
        if name in self.meanings:
            return self.meanings[name](kind)
        if limit := re.fullmatch(r"(\w+) >= (\d+)", name):
            return float(kind[limit[1]]) >= int(limit[2])
        if span := re.fullmatch(r"(\w+) between (\S+) and (\S+)", name):
            return span[2] <= kind[span[1]] <= span[3]
        if equality := re.fullmatch(r"(\w+) (=|<>) (\w+)", name):
            return (self._label(kind, equality[1]) == equality[3]) == (equality[2] == "=")
        return kind[name]

    def _behind(self, record, level, eligible):
        """The persons and the events of a record's group at one level."""
        labels = record["group"] | ({record["exposure"]: level} if level else {})
        persons = eligible[record["analysis"], record["outcome"], record["exposure"]] & self.having(labels)
        has_outcome = self.kinds[0].get(record["outcome"]) in ("no", "yes")
        return persons, persons & self.having({record["outcome"]: "yes"}) if has_outcome else persons

    def _read(self, record, **meanings):
        """The first field is the one that `at_least` is about."""
        for field, who in meanings.items():
            if field in record["withheld"]:
                self.withheld.append(who)
            elif record[field] is not None:
                self.shown.append((who, record[field]))
        if record.get("at_least"):
            self.limits.append((-1.0 * next(iter(meanings.values())), -record["at_least"]))

    def _between(self, numerator, denominator, low, high):
        """Both are weights of the kinds. A little slack allows for the twelve digits that are stored."""
        self.limits += [(numerator - high * denominator, 1e-4), (low * denominator - numerator, 1e-4)]

    def _read_mean(self, outcome, persons, low, high):
        self._between(np.array([float(kind[outcome]) for kind in self.kinds]) * persons, persons, low, high)

    def _read_estimate(self, record, estimates, eligible):
        """Each of these gives linear limits on the kinds."""
        persons, events = self._behind(record, record["level"], eligible)
        measure, (low, high) = record["measure"], printed_range(record)
        alike = [e for e in estimates if all(e[key] == record[key] for key in ("analysis", "name", "group"))]
        if record["term"] == "coefficient:intercept":
            self._read_model(record, alike, persons, events)
        elif record["term"] in ("entering", "events", "withdrawn"):
            self.shown.append((self._life_table(record, alike, persons, events), round(record["estimate"])))
        elif (
            any(e["term"] == "entering" for e in alike)
            or record["term"]
            or record["method"] not in ("crude", "stratum_specific", "kaplan_meier", "indirect")
        ):
            return
        elif measure == "count":
            self.shown.append((events, round(record["estimate"])))
        elif measure == "smr":
            expected = next(e["estimate"] for e in alike if e["term"] == "expected")
            self.shown.append((events, round(record["estimate"] * expected)))
        elif measure == "mean":
            self._read_mean(record["outcome"], persons, low, high)
        elif measure == "risk":
            # The tests censor nobody early, so a risk at a time is a proportion.
            by_then = np.array([not record["time"] or float(kind["years"]) <= record["time"] for kind in self.kinds])
            self._between(1.0 * (events & by_then), persons, low, high)
        elif measure == "risk_ratio" and not record["time"]:
            others, their_events = self._behind(record, record["reference"], eligible)
            sizes = [next((n for who, n in self.shown if (who == each).all()), 0) for each in (persons, others)]
            if all(sizes):
                self._between(events / sizes[0], their_events / sizes[1], low, high)

    def _life_table(self, record, estimates, persons, events):
        """Whoever is censored at the very end of an interval enters the next."""
        start = max((e["time"] for e in estimates if e["term"] and e["time"] < record["time"]), default=0)
        years = np.array([float(kind["years"]) for kind in self.kinds]) + np.where(events, -1e-9, 1e-9)
        entering = persons & (years > start)
        leaving = entering & (years < record["time"])
        return {"entering": entering, "events": leaving & events, "withdrawn": leaving & ~events}[record["term"]]

    def _read_formula(self, record, results, eligible):
        method = "crude" if record["term"] == "unadjusted" else None if record["term"] else record["method"]
        if method not in TABLE_METHODS or record["measure"] not in TABLE_MEASURES:
            return
        records = results["counts"] + results["totals"]
        records = [c for c in records if all(c[key] == record[key] for key in ("analysis", "outcome", "exposure"))]
        names = next(each["strata"] for each in results["study"]["analyses"] if each["id"] == record["analysis"])
        names = {*record["group"], *(names if method in TABLE_METHODS[2:] else ())}
        groups = (
            c["group"] for c in records if c["group"].keys() == names and c["group"].items() >= record["group"].items()
        )
        strata = list({tuple(group.items()): group for group in groups}.values()) or [record["group"]]
        levels = record["level"], record["reference"] or record["level"]
        cells = [[self._behind(record | {"group": group}, level, eligible) for group in strata] for level in levels]
        counts = [cell[place] for side in cells for place in (1, 0) for cell in side]
        times = None
        if record["measure"] == "rate":
            times = [
                [c["person_time"]] for g in strata for c in records if (c["group"], c["level"]) == (g, record["level"])
            ]
            if method != "standardized" or [None] in times:
                return
            counts = [events for _, events in cells[0]]
        if method == "standardized" and not self.standard:
            counts += [self._behind(record | {"group": group}, None, eligible)[0] for group in strata]

        def formula(values):
            rows = list(values.reshape(-1, len(strata), values.shape[1]))
            rows = [rows[0], np.array(times)] * 2 if times else rows
            weights = np.array([[self.standard(group)] for group in strata]) if self.standard else rows[-1]
            return table_estimate(method, record["measure"], *rows[:4], weights)

        self.formulas.append((counts, formula, *printed_range(record)))

    def _solved(self, persons):
        """The counts that have one value in all the tables, near the true one, that give a published estimate."""
        shown = {who.tobytes() for who, _ in self.shown}
        for counts, formula, low, high in self.formulas:
            unknown = {who.tobytes(): who for who in counts if who.tobytes() not in shown and persons @ who}
            reach = min(int((MOST_TRIALS ** (1 / max(len(unknown), 1)) - 1) / 2), 20)
            steps = np.array(list(product(range(-reach, reach + 1), repeat=len(unknown)))).T
            moved = dict(zip(unknown, steps, strict=True))
            tried = np.array([persons @ who + moved.get(who.tobytes(), np.zeros(steps.shape[1])) for who in counts])
            with np.errstate(all="ignore"):
                found = formula(tried)
            slack = 1e-11 * abs(high) + 1e-15
            fits = (found >= low - slack) & (found <= high + slack)
            assert fits[len(fits) // 2], "the formula must give the published estimate from the true counts"
            yield from ((who, persons @ who) for key, who in unknown.items() if reach and not moved[key][fits].any())

    def _read_model(self, intercept, estimates, persons, events):
        """In a logistic or Poisson model, the fitted events at each level of a term are the observed."""
        terms = [e for e in estimates if (e["term"] or "").startswith("coefficient:")]
        sides = np.ones((2, len(self.kinds)))
        columns = {}
        for term in terms:
            name, _, level = term["term"].removeprefix("coefficient:").partition("=")
            columns[term["term"]] = persons if term is intercept else persons & self.having({name: level or "yes"})
            sides *= np.array(printed_range(term))[:, None] ** columns[term["term"]]
        fitted = sides / (1 + sides) if intercept["measure"] == "odds_ratio" else sides
        for column in columns.values():
            for who in (column, persons & ~column):
                self._between(1.0 * (events & who), who, *fitted)

    def _shut_out_absent_rows(self, results, eligible):
        """A subgroup or stratum with nobody in it has no record."""
        for key, analysed in eligible.items():
            records = [c for c in results["counts"] if (c["analysis"], c["outcome"], c["exposure"]) == key]
            # Whoever lacks the value of a variable in `subgroups` is in the counts for everyone alone.
            info = next(info for info in results["study"]["analyses"] if info["id"] == key[0])
            records = [c for c in records if c["group"].keys().isdisjoint({*info["subgroups"]} - {*info["strata"]})]
            finest = max((len(count["group"]) for count in records), default=0)
            for count in (count for count in records if len(count["group"]) == finest):
                labels = count["group"] | ({count["exposure"]: count["level"]} if count["level"] else {})
                analysed = analysed & ~self.having(labels)
            self.shown += [(analysed, 0)] * bool(records)

    def narrowed(self, persons, also=()):
        """The small counts that have only one possible value.

        The reader is told more than the file says: which of the withheld counts, and of the non-events, are small.
        """
        persons, most = np.array(persons), self.threshold - 1
        small = {who.tobytes(): who for who in (*self.withheld, *self.implied, *also) if 0 < persons @ who <= most}
        assert not [count for _, count in self.shown if 0 < count <= most]
        assert all(persons @ who == count for who, count in self.shown)
        assert all(persons @ weights <= most + 1e-6 for weights, most in self.limits)
        told = [who for who in (*self.withheld, *self.implied) if who.tobytes() in small]
        # Withholding cannot help where so many cells are occupied that their total is the greatest small count.
        capped = [who for who in told if (persons[who] > 0).sum() < most]
        limits = [*((-1.0 * who, -1) for who in (*self.withheld, *told)), *((1.0 * who, most) for who in capped)]
        limits += self.limits
        (above, bounds), (sums, totals) = (
            zip(*pairs, strict=True) if pairs else (None, None)
            for pairs in (limits, [*self.shown, *self._solved(persons)])
        )
        found = []
        while small:
            _, who = small.popitem()
            for sign in (1, -1):
                best = linprog(sign * who, above, bounds, sums, totals, method="highs")
                if best.status == 3 or math.floor(abs(best.x @ who - persons @ who) + 1e-6) >= 1:
                    break
            else:
                found.append([kind for kind, is_member in zip(self.kinds, who, strict=True) if is_member])
                continue
            if best.status == 0:
                small = {key: other for key, other in small.items() if abs((best.x - persons) @ other) < 1 - 1e-6}
        return found
