"""Makes docs/validation.md from the tests' `evidence` markers, which are read without running or importing a test."""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import yaml

from epispec.methods.built_in import BUILT_IN

TESTS = Path(__file__).resolve().parent.parent / "tests"
_MARKER = "pytest.mark.evidence"
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_OPENING = """\
# Validation

<!-- `make generated` writes this page from the tests' evidence markers and tests/evidence.yaml. -->

For each method, this page lists the published results and independent programs that epispec reproduces, and how
closely it agrees with them. It also covers [five textbooks](#the-books) chapter by chapter. To repeat all the
comparisons in a checkout, run `pytest -m evidence`. When you cite this page, give the version of epispec.

The page is generated from markers on {tests} tests. A marked test fails if any of its comparisons is looser than the
tolerance shown here, or if it runs a spec that does not use the method under which it is listed. Some tests call a
method's numerical functions directly. The source and the description of what is compared are stated by the marker and
are not checked automatically, so each row links to its tests.

| tolerance | meaning |
| --- | --- |
| last digit | The result rounds to the figure quoted in the test: it is within half a unit of the last digit. |
| 10⁻⁷, 2% | A relative tolerance: that proportion of the expected value, or 10⁻¹² if that is larger. |
| ±10⁻⁴ | An absolute tolerance: that distance from the expected value. |
| exactly | There is no tolerance, as for a whole number. |

Each row gives the loosest tolerance of each kind among its tests, and validates only the options that it names.
Agreement shows that a formula is computed as published. Whether the confidence intervals contain the true value as
often as they should is a separate question, which is examined under [Coverage](methods.md#coverage).
"""


@dataclass(frozen=True)
class Claim:
    """One marker. Its fields from `subjects` on are the marker's arguments."""

    file: str
    test: str
    subjects: str
    sources: str
    what: str
    printed: bool = False
    rel: float = 0.0
    abs: float = 0.0
    differs: Mapping[str, str] = field(default_factory=dict)

    @property
    def cited(self) -> list["Citation"]:
        return [Citation.of(*part.split()) for part in self.sources.split(",")]


@dataclass(frozen=True)
class Citation:
    source: str
    chapter: int | None
    formulas: bool
    """Whether the book gives the formula, and the figures are derived by hand."""

    @classmethod
    def of(cls, source: str, chapter: str = "", formulas: str = "") -> "Citation":
        return cls(source, int(chapter) if chapter else None, {"": False, "formulas": True}[formulas])


def claims() -> list[Claim]:
    texts = {path.relative_to(TESTS).as_posix(): path.read_text("utf-8") for path in TESTS.rglob("test_*.py")}
    return [claim for file in sorted(texts) if _MARKER in texts[file] for claim in claims_in(file, texts[file])]


def claims_in(file: str, text: str) -> Iterator[Claim]:
    for test in (node for node in ast.parse(text).body if isinstance(node, ast.FunctionDef)):
        calls = [call for call in test.decorator_list if isinstance(call, ast.Call)]
        for call in (call for call in calls if ast.unparse(call.func) == _MARKER):
            if any(word in ast.unparse(each) for each in test.decorator_list for word in ("mark.skip", "mark.xfail")):
                raise ValueError(f"{file}: {test.name} may not run, so it is no evidence")
            named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
            yield Claim(file, test.name, *map(ast.literal_eval, call.args), **named)


def catalogue() -> dict[str, Any]:
    found: dict[str, Any] = yaml.safe_load((TESTS / "evidence.yaml").read_text("utf-8"))
    found["subjects"] = {method.name: f"`{method.name}`" for method in BUILT_IN} | found["subjects"]
    return found


def gaps(found: Sequence[Claim], known: Mapping[str, Any]) -> Iterator[str]:
    """What has no evidence, and what a marker names that the page would drop."""
    subjects = {subject for claim in found for subject in claim.subjects.split()}
    cited = {(each.source, each.chapter) for claim in found for each in claim.cited}
    chapters = {(book, number): own for book, each in known["chapters"].items() for number, own in each.items()}
    places = {*chapters, *((source, None) for source in known["sources"] if source not in known["chapters"])}
    yield from (f"no test is marked as evidence for {name}" for name in known["subjects"] if name not in subjects)
    yield from (f"evidence.yaml has no subject {name}" for name in subjects - known["subjects"].keys())
    yield from (f"evidence.yaml has no source {place}" for place in cited - places)
    yield from (f"no test cites {place}" for place in places - cited if "left" not in chapters.get(place, {}))


def _tolerance(sign: str, number: float) -> str:
    if number >= 0.001:
        return f"{sign}{number:g}" if sign else f"{100 * number:g}%"
    _, digits, exponent = Decimal(repr(number)).normalize().as_tuple()
    factor = "".join(map(str, digits))
    return sign + f"{factor} × " * (factor != "1") + f"10{str(exponent).translate(_SUPERSCRIPT)}"


def _within(own: Sequence[Claim]) -> str:
    relative, absolute = max(claim.rel for claim in own), max(claim.abs for claim in own)
    kinds = ["last digit"] * any(claim.printed for claim in own)
    kinds += [_tolerance(sign, number) for sign, number in (("", relative), ("±", absolute)) if number]
    return " or ".join(kinds) or "exactly"


def _once(words: Iterable[str], separator: str = ", ") -> str:
    return separator.join(dict.fromkeys(words))


def _link(file: str) -> str:
    return f"[{file.removeprefix('books/').replace('test_', '').removesuffix('.py')}](../tests/{file})"


def _table(header: str, rows: Iterable[Sequence[object]]) -> str:
    names = header.split(" | ")
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (names, ["---"] * len(names), *rows))


def _lines(own: Sequence[Claim], sources: Mapping[str, Any]) -> Iterator[Sequence[str]]:
    for key, source in sources.items():
        for formulas in (False, True):
            citing = [
                (c, each.chapter) for c in own for each in c.cited if (each.source, each.formulas) == (key, formulas)
            ]
            if not citing:
                continue
            citing.sort(key=lambda pair: pair[1] or 0)
            tests, chapters = [claim for claim, _ in citing], _once(str(number) for _, number in citing if number)
            yield (
                source["name"] + f", ch. {chapters}" * bool(chapters),
                "derived by hand from the book's formulas" if formulas else source["origin"],
                _once((claim.what for claim in tests), "; "),
                _within(tests),
                _once(_link(claim.file) for claim in tests),
            )


def _chapters(book: str, chapters: Mapping[int, Any], found: Sequence[Claim]) -> Iterator[Sequence[str]]:
    for number, chapter in chapters.items():
        own = [claim for claim in found if any((each.source, each.chapter) == (book, number) for each in claim.cited)]
        yield f"{number}. {chapter['title']}", _once(_link(claim.file) for claim in own), chapter.get("left", "")


def _differences(found: Sequence[Claim]) -> Iterator[Sequence[str]]:
    for claim in (claim for claim in found if claim.differs):
        test = re.sub(r"(?<=\d)_(?=\d)", ".", claim.test.removeprefix("test_")).replace("_", " ")
        yield f"{_link(claim.file)}: {test}", ", ".join(claim.differs), ", ".join(claim.differs.values())


def _blocks(found: Sequence[Claim], known: Mapping[str, Any]) -> Iterator[str]:
    yield _OPENING.format(tests=len(found))
    yield "## The methods\n"
    for subject, title in known["subjects"].items():
        own = [claim for claim in found if subject in claim.subjects.split()]
        yield f"### {title}\n"
        yield _table("source | expected values | what is compared | tolerance | tests", _lines(own, known["sources"]))
    yield "## The books\n"
    for book, chapters in known["chapters"].items():
        yield f"### {known['sources'][book]['name']}\n"
        yield _table("chapter | reproduced in | what is not reproduced, and why", _chapters(book, chapters, found))
    yield "### Where a book's figure differs\n"
    yield (
        "For these figures, the test expects a different value from the one printed in the book. A comment in the test "
        "derives that value by hand, or names the program that gives it. Most differences come from rounding in the "
        "book's intermediate steps. Only figures that a test quotes are listed.\n"
    )
    yield _table("test | printed in the book | expected by the test", _differences(found))
    yield "## Sources\n"
    yield _table("source | description", ((own["name"], own["citation"]) for own in known["sources"].values()))


def page() -> str:
    return "\n".join(_blocks(claims(), catalogue()))
