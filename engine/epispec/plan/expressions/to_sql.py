"""Translates an expression's tree into typed SQL."""

from collections.abc import Sequence
from functools import partial

from epispec.core.errors import Position, did_you_mean, map_collecting, spec_error
from epispec.core.text.literals import FALSE_WORDS, TRUE_WORDS, TRUTH_INITIALS, number_of, other_spellings, truth_of
from epispec.core.time.month_names import standard_label
from epispec.plan import sql
from epispec.plan.binding.row_columns import Value
from epispec.plan.catalog import ValueLabel
from epispec.plan.checks.letter_case import ORDERS, Selection, is_like, require_same_case
from epispec.plan.checks.placeholder_guard import looks_for_placeholder_dates
from epispec.plan.expressions import functions
from epispec.plan.expressions.casts import constant, convert, labels_of, level_named, truth_of_levels
from epispec.plan.expressions.names import DATE_USES, NameLookup, Use
from epispec.plan.expressions.time_of_day import moments
from epispec.plan.expressions.type_inference import ARITHMETIC, CHOICES, Inference, alternatives_of
from epispec.plan.sql import Sql
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree
from epispec.spec.model import Level, SpecText, plain_levels

_MIRRORED = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_INEXACT = ("power", "round")
_MOST_LEADING_ZEROS = 4
_TRUTHS = (FALSE_WORDS, TRUE_WORDS)


def translate(expression: Expression, names: NameLookup, to: str | None, *, guards_case: bool = True) -> Value:
    """The expression's value. With `guards_case`, data that match its text only in another letter case are refused."""
    translator, tree = _Translator(names, expression.at), expression.tree
    try:
        value = translator.value(tree, to or translator.types.common([tree]))
        levels = translator.levels([tree]) if not to and value.type == "text" else ()
    except RecursionError:
        message = "this expression, together with those that it uses, is nested too deeply"
        remedy = "Shorten the chain of variables, or simplify their expressions."
        raise spec_error(message, expression.at, remedy, "expression_too_deep") from None
    if guards_case:
        translator.require_same_case()
    return Value(value.sql, "category", levels) if levels else value


class _Translator:
    def __init__(self, names: NameLookup, at: Position) -> None:
        self._names, self._rows, self._at = names, names.rows, at
        self.types = Inference(names, at)
        self._compared: list[tuple[Tree, Sql, Selection]] = []
        """Each comparison of text with written values: its subject, as a tree and as SQL, and what it selects."""

    def require_same_case(self) -> None:
        for subject, text in {subject: text for subject, text, _ in self._compared}.items():
            selections = [selection for other, _, selection in self._compared if other == subject]
            values = Selection(tuple(value for selection in selections for value in selection.values))
            name = _display_name(subject)
            remedy = (
                f"To merge the spellings, compare lower({name}) with text in lower case, or upper({name}) with text in "
                "upper case.\nTo keep them apart, list each under the variable's 'levels', or name the other spelling "
                f"in the same expression, as in: {name} = 'a' and {name} <> 'A'"
            )
            patterns = (selection for selection in selections if not selection.values)
            require_same_case(SpecText(name, self._at), text, [values, *patterns], remedy, self._rows)

    def value(self, tree: Tree, to: str, use: str | None = None) -> Value:
        """Translates a tree to a type. `use` is a `Use`, which for a date also holds inside year and coalesce."""
        if isinstance(tree, Literal):
            return constant(SpecText(tree.text, self._at) if tree.type else None, to)
        if isinstance(tree, Name):
            name = self._name_of(tree)
            use = None if use in DATE_USES and to != "date" else use
            return convert(self._names.value(name, use or to), to, name, self._rows)
        inner = use if use in DATE_USES and tree.operator in ("year", "coalesce") else None
        result = self._choice(tree, to, inner) if tree.operator in CHOICES else self._call(tree, inner)
        if result.type == "number" and tree.operator in (*ARITHMETIC, *_INEXACT):
            result = Value(functions.exact(self._rows.define("part", result.sql)), "number")
        return convert(result, to, self._name_of(tree), self._rows)

    def levels(self, trees: Sequence[Tree]) -> tuple[Level, ...]:
        """The levels that these can take, where they choose only among categories and written values."""
        choices = list(alternatives_of(trees))
        declared = self._declared_levels(choices)
        if not declared or not all(isinstance(tree, Literal) or self._is_category(tree) for tree in choices):
            return ()
        written = (_label(tree.text, declared) for tree in choices if isinstance(tree, Literal))
        labels = labels_of(declared)
        return (*declared, *plain_levels(label for label in written if label not in labels))

    def _declared_levels(self, choices: Sequence[Tree]) -> tuple[Level, ...]:
        names = [self._name_of(tree) for tree in choices if isinstance(tree, Name) and self._is_category(tree)]
        return tuple(dict.fromkeys(level for name in names for level in self._names.value(name, "text").levels))

    def _name_of(self, tree: Tree) -> SpecText:
        return SpecText(_display_name(tree), self._at)

    def _sql(self, tree: Tree, to: str) -> Sql:
        return self.value(tree, to).sql

    def _reusable(self, tree: Tree, to: str, use: str | None = None) -> Sql:
        """An operand that a function's guards repeat. Naming it keeps nested calls from doubling in size."""
        result = self.value(tree, to, use).sql
        return self._rows.define("part", result) if isinstance(tree, Call) else result

    def _term(self, tree: Tree, to: str) -> Sql:
        """An operand of arithmetic, left as it is so that rounding error is removed once, from the whole sum."""
        if isinstance(tree, Call) and tree.operator in ARITHMETIC:
            return convert(self._arithmetic(tree), to, self._name_of(tree), self._rows).sql
        return self._sql(tree, to)

    def _choice(self, call: Call, to: str, use: str | None) -> Value:
        ordered = call.operator in ("least", "greatest")
        arguments = call.arguments
        kind = self.types.common(arguments, ordered=True) if ordered else to
        if kind == "text":
            arguments = _with_labels(call, self._comparable_levels([call], ordered=ordered)).arguments
        if call.operator != "case":
            use = {"least": Use.OPEN_END, "greatest": Use.OPEN_START}.get(call.operator, use)
            parts = map_collecting(lambda tree: self.value(tree, kind, use).sql, arguments)
            return Value(sql.call(call.operator, *parts), kind)
        *pairs, otherwise = map_collecting(self._sql, arguments, [*("boolean", to) * (len(arguments) // 2), to])
        return Value(sql.case(zip(pairs[::2], pairs[1::2], strict=True), otherwise), to)

    def _call(self, call: Call, use: str | None) -> Value:
        if call.operator in ARITHMETIC:
            return self._arithmetic(call)
        if function := functions.FUNCTIONS.get(call.operator):
            if "moment" in function.takes:
                return Value(function.build(*moments(call.arguments, self._names, self._at)), function.gives)
            arguments = map_collecting(partial(self._reusable, use=use), call.arguments, function.takes)
            if call.operator == "add_years":
                self._require_whole_years(call.arguments[1], arguments[1])
            return Value(function.build(*arguments), function.gives)
        return Value(self._condition(call.operator, *call.arguments), "boolean")

    def _require_whole_years(self, tree: Tree, years: Sql) -> None:
        problem, remedy = "add_years() takes whole years", "For part of a year, use add_days(date, years * 365.25)."
        if not isinstance(tree, Literal):
            fraction = sql.apply(years, "<>", sql.call("floor", years))
            self._rows.refuse(fraction, problem, {self._name_of(tree): years}, remedy, "fractional_years")
        elif not (number_of(tree.text) or 0.0).is_integer():
            raise spec_error(f"{problem}, not {tree.text}", self._at, remedy, "fractional_years")

    def _arithmetic(self, call: Call) -> Value:
        *takes, gives = self.types.arithmetic_types(call)
        operand = self._reusable if call.operator == "%" or gives == "date" else self._term
        left, right = map_collecting(operand, call.arguments, takes)
        if takes == ["date", "date"]:
            return Value(functions.days_between(right, left), gives)
        if gives == "date":
            date, days = (left, right) if takes[0] == "date" else (right, left)
            return Value(functions.add_days(date, sql.apply(0, call.operator, days)), gives)
        if call.operator == "/" and isinstance(call.arguments[1], Call):
            # DuckDB writes the divisor out twice when it guards against zero.
            right = self._rows.define("part", right)
        return Value(functions.arithmetic(left, call.operator, right), gives)

    def _condition(self, kind: str, subject: Tree, *others: Tree) -> Sql:
        match kind:
            case "and" | "or":
                before = len(self._compared)
                parts = map_collecting(partial(self._sql, to="boolean"), [subject, *others])
                if kind == "and" and sum(getattr(tree, "operator", "") in ORDERS for tree in (subject, *others)) > 1:
                    self._join_bounds(before)
                return sql.all_of(*parts) if kind == "and" else sql.any_of(*parts)
            case "not":
                return sql.negated(self._sql(subject, "boolean"))
            case "is null" if isinstance(subject, Name):
                return sql.is_null(self._names.value(self._name_of(subject), Use.PRESENCE).sql)
            case "is null":
                return sql.is_null(self._sql(subject, self.types.common([subject])))
            case "like":
                return self._like(subject, others[0])
        return self._compare(kind, subject, *others)

    def _join_bounds(self, start: int) -> None:
        """Makes one range of the two limits on one subject that `and` or `between` has just added."""
        match self._compared[start:]:
            case [(subject, text, lower), (other, _, upper)] if subject == other and lower.bounds and upper.bounds:
                self._compared[start:] = [(subject, text, Selection(bounds=lower.bounds + upper.bounds))]

    def _like(self, subject: Tree, pattern: Tree) -> Sql:
        if not isinstance(pattern, Literal):
            remedy = "For example: code like 'I21%'"
            raise spec_error("'like' takes a pattern in quotes", self._at, remedy, "invalid_arguments")
        text, levels = self._reusable(subject, "text"), self.levels([subject])
        if all(isinstance(level, ValueLabel) for level in levels):
            self._compared.append((subject, text, Selection(patterns=(pattern.text,))))
        if not levels:
            return functions.like(text, pattern.text)
        fitting = [level for level in levels if any(is_like(name, pattern.text) for name in (level.label, level.code))]
        return sql.among(text, labels_of(tuple(fitting)))

    def _compare(self, kind: str, subject: Tree, *others: Tree) -> Sql:
        if kind in _MIRRORED and isinstance(subject, Literal) and not isinstance(others[0], Literal):
            return self._compare(_MIRRORED[kind], others[0], subject)
        written = [other for other in others if isinstance(other, Literal)]
        if len(written) == len(others) and (levels := self.levels([subject])):
            return self._compare_levels(kind, subject, levels, written)
        trees = [subject, *others]
        if kind not in ORDERS:
            map_collecting(self._refuse_unquoted_text, others)
        common = self.types.common(trees, ordered=kind in ORDERS)
        if common == "text":
            levels = self._comparable_levels(trees, ordered=kind in ORDERS)
            self._refuse_unrelated(subject, others)
            trees = [_as_label(tree, levels) for tree in trees]
        texts = tuple(literal.text for literal in written)
        if common != "text" and looks_for_placeholder_dates(Call(kind, (subject, *others))):
            use: str | None = Use.SEARCHED
        elif kind in ORDERS:
            use = Use.ORDERED
        else:
            use = Use.CODE if common == "number" else Use.WITH_NA if common == "text" and "NA" in texts else None
        left, *right = map_collecting(lambda tree: self._reusable(tree, common, use), trees)
        if common == "text" and kind not in ORDERS and self._is_undeclared(subject):
            self._refuse_near_misses(_display_name(subject), left, others, right)
            texts = tuple(literal.text for literal in written if not _near_misses(literal))
        if common == "text" and texts and not all(isinstance(tree, Literal) for tree in alternatives_of([subject])):
            selection = Selection(bounds=((kind, texts[0]),)) if kind in ORDERS else Selection(texts)
            self._compared.append((subject, left, selection))
        if common == "text" and isinstance(subject, Literal) and kind == "in":
            columns = ((other, text) for other, text in zip(others, right, strict=True) if other not in written)
            self._compared += ((other, text, Selection((subject.text,))) for other, text in columns)
        return sql.among(left, right) if kind == "in" else sql.apply(left, kind, right[0])

    def _is_category(self, tree: Tree) -> bool:
        return isinstance(tree, Name) and self._names.declared_type(self._name_of(tree)) == "category"

    def _is_undeclared(self, tree: Tree) -> bool:
        return isinstance(tree, Name) and not self._names.declared_type(self._name_of(tree))

    def _refuse_unquoted_text(self, tree: Tree) -> None:
        if isinstance(tree, Name) and not self._names.is_known(self._name_of(tree)):
            hint = did_you_mean(tree.name, self._names.known())
            remedy = f"If it is a value, put it in single quotes: '{tree.name}'. For missing values, write 'is null'."
            raise spec_error(f"there is no column '{tree.name}'{hint}", self._at, remedy, "unknown_column")

    def _comparable_levels(self, trees: Sequence[Tree], *, ordered: bool) -> tuple[Level, ...]:
        """The declared levels of some text that is compared or combined.

        It refuses to order categories or numbers as text, and to set labels against codes that they would never equal.
        """
        choices = list(alternatives_of(trees))
        has_number = any(isinstance(tree, Literal) and tree.type == "number" for tree in choices)
        if ordered and (has_number or any(map(self._is_category, choices))):
            message = "these values would be compared in alphabetical order, in which '10' comes before '9'"
            remedy = "Declare the variable as a number, or list the values with 'in'."
            raise spec_error(message, self._at, remedy, "alphabetical_order")
        for text in (tree.text for tree in choices if ordered and isinstance(tree, Literal)):
            if (label := standard_label(text)) != text:
                message = "these months would be compared in alphabetical order, in which April comes before March"
                remedy = f"Declare a variable as {{from: column, calendar: month}}, and compare it with '{label}'."
                raise spec_error(message, self._at, remedy, "alphabetical_order")
        levels, plain = self._declared_levels(choices), next(filter(self._is_undeclared, choices), None)
        if plain and any(level.code != level.label for level in levels):
            category = next(filter(self._is_category, choices))
            message = f"'{_display_name(category)}' has labels for its codes, and '{_display_name(plain)}' has none"
            remedy = "Declare the same 'levels' for both, or 'type: text' if it holds labels."
            raise spec_error(message, self._at, remedy, "labels_beside_codes")
        return levels

    def _refuse_unrelated(self, subject: Tree, others: Sequence[Tree]) -> None:
        name, labels = _display_name(subject), set(labels_of(self.levels([subject])))
        for other in others if labels else ():
            if (other_labels := labels_of(self.levels([other]))) and labels.isdisjoint(other_labels):
                message = f"'{name}' and '{_display_name(other)}' share no label, so they are never equal"
                remedy = "Categories are compared by label: declare the same 'levels' for both."
                raise spec_error(message, self._at, remedy, "no_shared_label")

    def _refuse_near_misses(self, name: str, text: Sql, others: Sequence[Tree], values: list[Sql]) -> None:
        """Refuses rows that differ only in spelling, as Y does from 'yes' or 01 from a parameter's 1."""
        word, misses = sql.call("lower", text), []
        for other, value in zip(others, values, strict=True):
            if isinstance(other, Literal) and (spellings := _near_misses(other)):
                misses.append(sql.among(word, spellings))
            elif self._is_undeclared(other):
                both = [[sql.among(side, words) for side in (word, sql.call("lower", value))] for words in _TRUTHS]
                misses += [sql.all_of(*conditions) for conditions in both]
        if misses:
            missed = sql.all_of(sql.negated(sql.among(text, values)), sql.any_of(*misses))
            problem = f"'{name}' and the variable that it is compared with spell the same value differently"
            remedy = "Declare its 'type': boolean or number to compare the meaning, text to compare the letters."
            self._rows.refuse(missed, problem, {SpecText(name, self._at): text}, remedy, "different_spelling")

    def _compare_levels(self, kind: str, subject: Tree, levels: tuple[Level, ...], written: list[Literal]) -> Sql:
        name, category, labels = _display_name(subject), self._reusable(subject, "text"), labels_of(levels)
        listed = [literal.text for literal in written]

        def named(literal: Literal) -> str:
            truths = truth_of_levels(levels) if literal.type == "boolean" else {}
            same = [label for label, truth in truths.items() if truth == truth_of(literal.text)]
            return same[0] if len(same) == 1 else level_named(SpecText(literal.text, self._at), levels, name, listed)

        if kind not in ORDERS:
            result = sql.among(category, map_collecting(named, written))
            return sql.negated(result) if kind == "<>" else result
        text = written[0].text
        bound = None if any(level.label == text != level.code for level in levels) else number_of(text)
        codes = [(level.label, code) for level in levels if (code := number_of(level.code)) is not None]
        if bound is None or len(codes) < len(levels):
            bound = labels.index(named(written[0]))
            codes = [(label, place) for place, label in enumerate(labels)]
        verdicts = {(label, ORDERS[kind](code, bound)) for label, code in codes}
        if len(verdicts) > len(labels):
            message = f"the comparison would split a level of '{name}'"
            raise spec_error(message, self._at, "List the levels that you want with 'in'.", "level_cut_through")
        return sql.among(category, [label for label in labels if (label, True) in verdicts])


def _display_name(tree: Tree) -> str:
    if not isinstance(tree, Call):
        return tree.name if isinstance(tree, Name) else tree.text
    return f"{tree.operator}(…)" if tree.operator[0].isalpha() else f"… {tree.operator} …"


def _label(text: str, levels: tuple[Level, ...]) -> str:
    return text if text in labels_of(levels) else next((level.label for level in levels if level.code == text), text)


def _as_label(tree: Tree, levels: tuple[Level, ...]) -> Tree:
    """Replaces written codes by their labels, in a tree that is compared with a category."""
    if isinstance(tree, Call):
        return _with_labels(tree, levels)
    return Literal("text", _label(tree.text, levels)) if levels and isinstance(tree, Literal) and tree.type else tree


def _with_labels(call: Call, levels: tuple[Level, ...]) -> Call:
    if not levels or call.operator not in CHOICES:
        return call
    conditions = range(0, len(call.arguments) - 1, 2) if call.operator == "case" else ()
    parts = (part if i in conditions else _as_label(part, levels) for i, part in enumerate(call.arguments))
    return Call(call.operator, tuple(parts))


def _near_misses(written: Literal) -> list[str]:
    """Other ways, in lower case, to write the same boolean word, or a parameter's number."""
    if written.adapts and written.type == "number":
        spellings = [written.text, *other_spellings(written.text)]
        return ["0" * zeros + spelling for spelling in spellings for zeros in range(_MOST_LEADING_ZEROS + 1)]
    truth = truth_of(written.text) if written.text.isalpha() else None
    if truth is None:
        return []
    initial = [TRUTH_INITIALS[truth]] * (written.text.lower() in ("true", "false", "yes", "no"))
    # Beside 0 and 1, an N could as well mean "not known".
    return [word for word in _TRUTHS[truth] if word.isalpha() or len(written.text) > 1] + initial
