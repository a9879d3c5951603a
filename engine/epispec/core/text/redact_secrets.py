"""Keeps the passwords and tokens in addresses out of all that is printed or stored."""

import re
from collections.abc import Iterator
from urllib.parse import unquote

MASK = "***"

Span = tuple[int, int]

_USER = re.compile(r"://[^\s:/\[]*:")
_PORT = re.compile(r"([0-9]{1,5}|\$\{\w+\})(?![^\s/?;,'\"}\]):.])")
_WORD = re.compile(r"\S+")
_COLON = re.compile(r"[\w}]:(?![/\\])")
_SETTING = re.compile(
    r"(?i)(?:(?:password|passwd) *= *|(?:pwd|token|secret|api[-_]?key|authorization)=)"
    r"(?:('(?:[^'\\]|\\.)*'?)|((?:\\.|(?![&;][\w.-]+=)\S)+))"
)
_KEY = re.compile(r"(?i)(?:password|passwd|token)[\"']?: *(?![\s{\[])(\".*?\"|'.*?'|(?:(?!, *\w+:).)+)")
_CLOSING = ",'\"}] "


def redacted(text: str) -> str:
    """With `***` for each password or token: in user:password@host, in password=… and after the key `password:`."""
    return "\n".join(masked(line, secret_spans(line)) for line in text.split("\n"))


def redacted_setting(name: str, value: str) -> str:
    """A parameter's value, as the results may record it."""
    return MASK if is_password_name(name) else redacted(value)


def is_password_name(name: str) -> bool:
    return bool(re.search("(?i)password|passwd", name))


def redacted_of(text: str, address: str) -> str:
    """For a driver's words, which may quote any piece of an address that it could not parse."""
    return redacted(_without_pieces(text, secrets_in(address)))


def without_address(text: str, address: str) -> str:
    """Masks the whole address, and every host, user and other part of it, in a driver's words."""
    return _without_pieces(text, [re.sub(r"\w+ *=|^\w+://", " ", address)])


def _without_pieces(text: str, secrets: list[str]) -> str:
    for secret in secrets:
        pieces = {secret, unquote(secret), *re.findall(r"[^\s:/@?&=;,'\"\[\]]+", f"{secret} {unquote(secret)}")}
        for piece in sorted(pieces, key=len, reverse=True):
            text = re.sub(rf"(?<![^\W_]){re.escape(piece)}(?![^\W_])", MASK, text)
    return text


def secrets_in(line: str) -> list[str]:
    return [line[start:end] for start, end in secret_spans(line)]


def masked(line: str, spans: list[Span]) -> str:
    """The spans may reach past the end of the line."""
    parts, done = [], 0
    for start, end in spans:
        if start < len(line):
            parts += [line[done:start], MASK]
            done = end
    return "".join([*parts, line[done:]])


def secret_spans(line: str) -> list[Span]:
    """In order, and apart. The address may be mistyped or cut short, so too much is taken rather than too little."""
    spans: list[Span] = []
    for start, end in sorted([*_in_addresses(line), *_without_scheme(line), *_in_settings(line)]):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        elif start < end:
            spans.append((start, end))
    return spans


def _in_addresses(line: str) -> Iterator[Span]:
    """A password may hold any sign, unescaped, so it runs to the last @ before the next address."""
    users = list(_USER.finditer(line))
    for user, limit in zip(users, [*(own.start() for own in users[1:]), len(line)], strict=False):
        start = user.end()
        if (end := line.rfind("@", start, limit)) >= 0:
            yield start, end
        elif not _PORT.match(line, start) and (word := _WORD.match(line, start, limit)):
            yield start, start + len(word[0].rstrip(_CLOSING))


def _without_scheme(line: str) -> Iterator[Span]:
    for word in _WORD.finditer(line) if "@" in line else ():
        end = line.rfind("@", *word.span())
        if colon := _COLON.search(line, max(word.start(), line.find("://", *word.span())), max(end, 0)):
            yield colon.end(), end


def _in_settings(line: str) -> Iterator[Span]:
    for found in (*_SETTING.finditer(line), *_KEY.finditer(line)):
        start = found.start(found.lastindex or 0)
        yield start, start + len(line[start : found.end()].rstrip(_CLOSING))
