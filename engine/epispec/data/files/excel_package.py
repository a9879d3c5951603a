"""Reads the parts of a zipped workbook, and the XML elements or binary records in them."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring

_FORBIDDEN = re.compile(rb"[\x01-\x08\x0b\x0c\x0e-\x1f]|&#0*([12]?[0-9]|3[01]|x0*1?[0-9a-fA-F]);")
"""Control characters, and references to them."""


class Package:
    """The parts of an Excel file, which programs put in various folders and name in any letter case."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.parts = {_part_name(name): name for name in archive.namelist()}

    def read(self, part: str) -> bytes:
        return self._archive.read(self.parts[part])

    def xml(self, part: str) -> Element:
        return fromstring(well_formed(self.read(part)))

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """The part and the kind to which each of a part's links leads, by its identifier."""
        folder, name = posixpath.split(part)
        if (listing := posixpath.join(folder, "_rels", f"{name}.rels")) not in self.parts:
            return {}
        found = {}
        for link in each(self.xml(listing), "Relationship"):
            # Some programs give the path from the root without its first slash.
            target = _part_name(posixpath.join(folder, link.get("Target", "")))
            target = target if target in self.parts else _part_name(link.get("Target", ""))
            found[link.get("Id", "")] = target, link.get("Type", "").rpartition("/")[2].lower()
        return found


def well_formed(content: bytes) -> bytes:
    """Removes what some programs write and python-calamine accepts, although XML forbids it."""
    return _FORBIDDEN.sub(b"", content.lstrip())


def _part_name(path: str) -> str:
    return posixpath.normpath(path.replace("\\", "/").lower()).lstrip("/")


def local_name(name: str) -> str:
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local_name(name): value for name, value in element.items()}


def each(root: Element, path: str) -> Iterator[dict[str, str]]:
    """The attributes of each element on a path, in any namespace."""
    return map(attributes, root.iterfind("/".join(f"{{*}}{step}" for step in path.split("/"))))


def records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and the fields of each record in a part of an .xlsb file."""
    stream = io.BytesIO(content)

    def number() -> int:
        """Seven bits to a byte, with the eighth set where another byte follows."""
        (byte,) = stream.read(1)
        return byte if byte < 0x80 else byte - 0x80 + (number() << 7)

    while stream.tell() < len(content):
        yield number(), stream.read(number())


def wide_text(fields: bytes) -> tuple[str, bytes]:
    """The text that some fields start with, and the rest of them."""
    end = 4 + 2 * int.from_bytes(fields[:4], "little")
    return fields[4:end].decode("utf-16-le", errors="replace"), fields[end:]
