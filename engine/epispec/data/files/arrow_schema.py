"""Finds the columns of durations in the Arrow schema that pandas, Polars and R store in a Parquet file.

Parquet has no such type, so DuckDB reads them as plain integers. The schema is a FlatBuffer, laid out by Arrow's
Message.fbs and Schema.fbs. It is read here because pyarrow is too large a dependency for one flag.
"""

import base64
import struct

from epispec.frozen import frozen

KEY = b"ARROW:schema"
_CONTINUATION = b"\xff\xff\xff\xff"
_MESSAGE_HEADER, _SCHEMA_FIELDS, _FIELD_TYPE_ID, _FIELD_TYPE, _DURATION_UNIT = 2, 1, 2, 3, 0
_DURATION = 18
_UNITS_IN_A_SECOND = (1, 10**3, 10**6, 10**9)
_DEFAULT_UNIT = 1


@frozen
class _Table:
    """A FlatBuffer table, whose fields are found by their number."""

    content: bytes
    start: int

    def read(self, layout: str, place: int) -> int:
        return int(struct.unpack_from(f"<{layout}", self.content, place)[0])

    def place(self, field: int) -> int | None:
        """None for a field that has its default value."""
        offsets, entry = self.start - self.read("i", self.start), 4 + 2 * field
        offset = self.read("H", offsets + entry) if entry < self.read("H", offsets) else 0
        return self.start + offset if offset else None

    def number(self, field: int, layout: str, default: int) -> int:
        return default if (place := self.place(field)) is None else self.read(layout, place)

    def follow(self, place: int | None) -> "_Table":
        if place is None:
            raise ValueError("the Arrow schema is incomplete")
        return _Table(self.content, place + self.read("I", place))

    def tables(self, field: int) -> list["_Table"]:
        vector = self.follow(self.place(field)).start
        return [self.follow(vector + 4 + 4 * index) for index in range(self.read("I", vector))]


def duration_units(encoded: bytes) -> dict[int, int]:
    """The units in a second of each column of durations, by its place. Raises ValueError for a damaged schema."""
    content = base64.b64decode(encoded).removeprefix(_CONTINUATION)[4:]
    try:
        message = _Table(content, 0).follow(0)
        fields = message.follow(message.place(_MESSAGE_HEADER)).tables(_SCHEMA_FIELDS)
        return {
            index: _UNITS_IN_A_SECOND[field.follow(field.place(_FIELD_TYPE)).number(_DURATION_UNIT, "h", _DEFAULT_UNIT)]
            for index, field in enumerate(fields)
            if field.number(_FIELD_TYPE_ID, "B", 0) == _DURATION
        }
    except (struct.error, IndexError) as error:
        raise ValueError("the Arrow schema is damaged") from error
