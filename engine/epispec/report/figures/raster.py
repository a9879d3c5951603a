"""matplotlib's pixel canvas, without the two costs that dominate many small figures: measuring text, and PNG."""

# mypy: allow-untyped-calls

import struct
import zlib
from typing import Any, BinaryIO, cast

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties

_MOST_MEASURES = 20_000
_INCHES_PER_METRE = 1 / 0.0254
_RGBA, _FILTER_UP, _EFFORT = 6, 2, 3
_measures: dict[tuple[str, FontProperties, float], tuple[float, float, float]] = {}


class _Renderer(RendererAgg):
    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        """matplotlib forgets these with each figure. All are drawn in one style, so they hold for the next too."""
        if (s, prop, self.dpi) not in _measures:
            if len(_measures) > _MOST_MEASURES:
                _measures.clear()
            _measures[s, prop.copy(), self.dpi] = super().get_text_width_height_descent(s, prop, ismath)
        return _measures[s, prop, self.dpi]


class Raster(FigureCanvasAgg):
    _size: tuple[int, int, float] | None = None

    def get_renderer(self) -> RendererAgg:
        size = (*self.get_width_height(physical=True), self.figure.dpi)
        if size != self._size:
            self._size, self.renderer = size, _Renderer(*size)
        return cast(RendererAgg, self.renderer)

    def print_png(self, filename_or_obj: BinaryIO, **_: Any) -> None:
        """Most rows of a chart repeat the one above, so one filter does for all. Pillow tries five on each."""
        self.draw()
        pixels = np.asarray(self.buffer_rgba())
        height, width = pixels.shape[:2]
        rows, filtered = pixels.reshape(height, -1), np.empty((height, 1 + 4 * width), np.uint8)
        filtered[:, 0], filtered[0, 1:] = _FILTER_UP, rows[0]
        np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
        density = round(self.figure.dpi * _INCHES_PER_METRE)
        filename_or_obj.write(b"\x89PNG\r\n\x1a\n")
        for kind, content in (
            (b"IHDR", struct.pack(">IIBBBBB", width, height, 8, _RGBA, 0, 0, 0)),
            (b"pHYs", struct.pack(">IIB", density, density, 1)),
            (b"IDAT", zlib.compress(filtered.data, _EFFORT)),
            (b"IEND", b""),
        ):
            check = zlib.crc32(content, zlib.crc32(kind))
            filename_or_obj.write(struct.pack(">I", len(content)) + kind + content + struct.pack(">I", check))
        # Figures hold cycles, and would keep their pixels until the collector came round.
        self._size = None
        del self.renderer
