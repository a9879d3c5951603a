"""The weight that was active when an SPSS file was saved, which pyreadstat does not report."""

import struct
from pathlib import Path

_HEADER_BYTES, _LAYOUT_CODE, _WEIGHT_INDEX = 176, 64, 76
_NUMERIC = 0


def weight_place(path: Path) -> int | None:
    """The weight's place among the file's numeric variables, from 0, or None if it has no weight.

    The header counts variable records, of which a text variable has one for every eight bytes of its width.
    """
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = "<" if struct.unpack_from("<i", header, _LAYOUT_CODE)[0] in (2, 3) else ">"
        (index,) = struct.unpack_from(f"{order}i", header, _WEIGHT_INDEX)
        numeric = 0
        for _ in range(index - 1):
            _, width, has_label, missing_values = struct.unpack_from(f"{order}4i", file.read(32))
            (label_bytes,) = struct.unpack(f"{order}i", file.read(4)) if has_label else (0,)
            file.seek(-(-label_bytes // 4) * 4 + 8 * abs(missing_values), 1)
            numeric += width == _NUMERIC
    return numeric if index > 0 else None
