"""Detects the encoding of a spec or a data file, and recognises text that was decoded with the wrong one."""

import re
from contextlib import suppress
from itertools import islice
from typing import BinaryIO

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
CODE_PAGES = ("cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030")
"""One for each script. In a short table, the other Latin code pages cannot be told from Windows-1252."""
_NAMES = {"cp932": "Shift-JIS", "cp949": "Windows-949", "gb18030": "GB18030"}
_BLOCK_BYTES, _MOST_BLOCKS = 1 << 12, 40
_LARGE_BLOCK_BYTES = 1 << 18
_OTHER_SCRIPT = re.compile(rb"(?<![A-Za-z\x80-\xff])([\x80-\xff]{2}|[\x81-\x9f][@-~])(?![A-Za-z])")
"""The start of a word that is not in Latin letters: two bytes beyond ASCII, or a character of Shift-JIS."""


def detect_encoding(file: BinaryIO) -> str:
    """Returns the name of a Python codec, judged by the blocks that are not plain ASCII, however late they come."""
    start = file.tell()
    # Most files are plain throughout, which large blocks show in a third of the time.
    if all(map(_is_plain, iter(lambda: file.read(_LARGE_BLOCK_BYTES), b""))):
        return "utf-8"
    file.seek(start)
    blocks = iter(lambda: file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES), b"")
    sample = b"".join(islice((block for block in blocks if not _is_plain(block)), _MOST_BLOCKS))
    if b"\0" not in sample:
        # chardet expects prose, so it is given the distinct words that tell encodings apart.
        words = (word for word in re.split(rb"[\0-/:-?]+", sample) if not word.isascii())
        sample = b" ".join({word.translate(None, b"0123456789"): word for word in words}.values()) + b"\n"
    # Given the choice, it often takes a few accented letters for Cyrillic or Hebrew ones.
    pages = CODE_PAGES if _OTHER_SCRIPT.search(sample) else CODE_PAGES[:1]
    import chardet

    encoding = chardet.detect(sample, include_encodings=_UNICODE + pages, compat_names=False)["encoding"]
    return "utf-8" if encoding in (None, "ascii", "utf-8-sig") else encoding


def _is_plain(block: bytes) -> bool:
    # Zero bytes are the sign of UTF-16 and UTF-32.
    return block.isascii() and b"\0" not in block


def encoding_name(encoding: str) -> str:
    """The name by which people know a Python codec."""
    if unicode := re.fullmatch("(utf-[0-9]+)(-[lb]e)?", encoding):
        return unicode[1].upper()
    return _NAMES.get(encoding) or re.sub("^cp(?=125)", "Windows-", encoding)


def mojibake_variants(label: str) -> set[str]:
    """Other spellings of a label that may be mojibake, that is UTF-8 read as a code page: Malmö for MalmÃ¶.

    In a file that mixes encodings, the rows in a code page may themselves have been read as another one.
    """
    spellings = set()
    for read_as in () if label.isascii() else CODE_PAGES:
        with suppress(UnicodeError):
            spellings.add(meant := label.encode(read_as).decode("utf-8"))
            spellings |= {meant.encode(page, errors="replace").decode(read_as, "replace") for page in CODE_PAGES}
    return {spelling for spelling in spellings if spelling != label and not spelling.isascii()}
