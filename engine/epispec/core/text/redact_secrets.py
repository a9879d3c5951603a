"""Masks the passwords and tokens in connection strings, so that they are never printed or stored."""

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


def redact(text: str) -> str:
    """Replaces each password or token by `***`: in user:password@host, in password=… and after `password:`."""
    return "\n".join(mask_spans(line, secret_spans(line)) for line in text.split("\n"))


def redact_setting(name: str, value: str) -> str:
    """Masks the secrets in a parameter's value, or all of it if the parameter's name suggests a password."""
    return MASK if is_password_name(name) else redact(value)


def is_password_name(name: str) -> bool:
    """Whether a name suggests that its value is a password."""
    return bool(re.search("(?i)password|passwd", name))


def redact_driver_error(text: str, address: str) -> str:
    """Masks secrets in a driver's error message, which may quote any fragment of the address's password."""
    return redact(_without_pieces(text, secrets_in(address)))


def without_address(text: str, address: str) -> str:
    """Masks every part of an address, such as its host and user, in a driver's error message."""
    return _without_pieces(text, [re.sub(r"\w+ *=|^\w+://", " ", address)])


def _without_pieces(text: str, secrets: list[str]) -> str:
    for secret in secrets:
        pieces = {secret, unquote(secret), *re.findall(r"[^\s:/@?&=;,'\"\[\]]+", f"{secret} {unquote(secret)}")}
        for piece in sorted(pieces, key=len, reverse=True):
            text = re.sub(rf"(?<![^\W_]){re.escape(piece)}(?![^\W_])", MASK, text)
    return text


def secrets_in(line: str) -> list[str]:
    """The passwords and tokens in a line."""
    return [line[start:end] for start, end in secret_spans(line)]


def mask_spans(line: str, spans: list[Span]) -> str:
    """Replaces each span of the line by `***`. The spans may reach past the end of the line."""
    parts, done = [], 0
    for start, end in spans:
        if start < len(line):
            parts += [line[done:start], MASK]
            done = end
    return "".join([*parts, line[done:]])


def secret_spans(line: str) -> list[Span]:
    """The positions of the secrets in a line, sorted and without overlaps.

    The address may be mistyped or truncated, so a span errs towards being too long.
    """
    spans: list[Span] = []
    for start, end in sorted([*_in_addresses(line), *_without_scheme(line), *_in_settings(line)]):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        elif start < end:
            spans.append((start, end))
    return spans


def _in_addresses(line: str) -> Iterator[Span]:
    """Finds passwords in URLs. One may hold any unescaped character, so it runs to the last @ before the next URL."""
    users = list(_USER.finditer(line))
    for user, limit in zip(users, [*(following.start() for following in users[1:]), len(line)], strict=False):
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
    for match in (*_SETTING.finditer(line), *_KEY.finditer(line)):
        start = match.start(match.lastindex or 0)
        yield start, start + len(line[start : match.end()].rstrip(_CLOSING))
