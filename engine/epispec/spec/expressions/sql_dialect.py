"""Parses an expression with sqlglot, as SQL in which no function is built in and few words are reserved.

sqlglot's parser cannot be subclassed where it is compiled (`sqlglot[c]`), so its tokens are adapted instead.
"""

from collections.abc import Sequence
from itertools import groupby, zip_longest
from typing import Any, ClassVar

from sqlglot import exp, parser, tokens
from sqlglot.errors import ParseError
from sqlglot.tokenizer_core import Token, TokenType

MOST_DEPTH = 60
WRITTEN = "written"
"""In a node's `meta`, it tells the author's brackets from those that the parser adds."""

_WORDS = frozenset({
    "AND", "OR", "NOT", "IN", "BETWEEN", "LIKE", "IS", "NULL", "TRUE", "FALSE", "DATE",
    "CASE", "WHEN", "THEN", "ELSE", "END", "SELECT", "FROM", "FOR", "AS",
})  # fmt: skip
_DISGUISE = "\0"
"""Ahead of a name, it keeps the parser from recognising a function or a word of its own."""
_NESTING = {
    TokenType.L_PAREN: 1, TokenType.R_PAREN: -1, TokenType.CASE: 1, TokenType.END: -1,
    # The parser backtracks in these, so that each level doubles its work.
    TokenType.L_BRACKET: 20, TokenType.R_BRACKET: -20, TokenType.L_BRACE: 20, TokenType.R_BRACE: -20,
}  # fmt: skip


class _Tokenizer(tokens.Tokenizer):
    # Every other word of SQL is free to name a column.
    KEYWORDS: ClassVar[dict[str, Any]] = {
        word: token for word, token in tokens.Tokenizer.KEYWORDS.items() if word in _WORDS or not word[0].isalpha()
    }


def parse_sql(text: str) -> exp.Expr:
    """Parses text into a sqlglot tree.

    Each call keeps its name and arguments as written. Raises RecursionError for too deep a nesting.
    """
    stream = _Tokenizer().tokenize(text)
    _limit_nesting(stream)
    for token, following in zip_longest(stream, stream[1:]):
        if token.token_type == TokenType.DATE and following is not None and following.token_type == TokenType.L_PAREN:
            # The parser would try it as a type first, which doubles the work at each level of nesting.
            token.token_type = TokenType.VAR
        if token.token_type == TokenType.L_PAREN:
            token.comments = [f"sqlglot.meta {WRITTEN}"]
        elif token.token_type in (TokenType.VAR, TokenType.IDENTIFIER) and token.text.upper() != "SUBSTRING":
            token.text = _DISGUISE + token.text
    (tree,) = parser.Parser().parse(stream, text)
    if tree is None:
        raise ParseError("the expression is empty")
    for node in tree.walk():
        node.comments = None
        if not isinstance(node, exp.Literal):
            node.args |= {key: part.removeprefix(_DISGUISE) for key, part in node.args.items() if isinstance(part, str)}
    return tree


def _limit_nesting(stream: Sequence[Token]) -> None:
    """Raises RecursionError for nesting so deep that the compiled parser would overflow the stack."""
    depth = 0
    for is_prefix, run in groupby(stream, lambda token: token.token_type in parser.Parser.UNARY_PARSERS):
        for place, token in enumerate(run):
            depth = max(0, depth + _NESTING.get(token.token_type, 0))
            if depth + place * is_prefix > 2 * MOST_DEPTH:
                raise RecursionError
