"""CDR, the encoding of ROS messages, as far as this package reads and writes it by itself."""

from collections.abc import Iterable
from struct import Struct
from typing import Any

START = 4  # of the fields, from which alignment counts
PREFIX = b"\0\1\0\0"  # says that the rest is little-endian

# By the second byte of a message: its byte order, and the alignment of a float64.
_ENCODINGS = {0: (">", 8), 1: ("<", 8), 6: (">", 4), 7: ("<", 4)}


class Layout:
    def __init__(self, order: str, alignment: int) -> None:
        self._order, self._alignment = order, alignment
        self._structs: dict[str, Struct] = {}
        self.count = self.struct("I")

    def struct(self, format: str) -> Struct:
        if format not in self._structs:
            self._structs[format] = Struct(self._order + format)
        return self._structs[format]

    def text(self, data: bytes, offset: int) -> tuple[str, int]:
        """The next string, and where it ends."""
        start = offset + -offset % 4 + 4
        end = start + self.count.unpack_from(data, start - 4)[0]
        return data[start : end - 1].decode(), end

    def stamp_and_texts(
        self, data: bytes, count: int, header: int = START
    ) -> tuple[float, list[str], int]:
        """The header's stamp, the strings from its frame_id on, and where they end."""
        sec, nanosec = self.struct("iI").unpack_from(data, header)
        texts, end = [], header + 8
        for _ in range(count):
            text, end = self.text(data, end)
            texts.append(text)
        return sec + nanosec / 1e9, texts, end

    def aligned(self, offset: int) -> int:
        """Where the next float64 begins."""
        return offset + (START - offset) % self._alignment

    def floats(self, format: str, data: bytes, offset: int) -> tuple[Any, ...]:
        """Fields of which the first is a float64."""
        return self.struct(format).unpack_from(data, self.aligned(offset))


LAYOUTS = {kind: Layout(*encoding) for kind, encoding in _ENCODINGS.items()}
WRITTEN = LAYOUTS[PREFIX[1]]


def texts_as_bytes(texts: Iterable[str]) -> bytes:
    """Each is padded, so that four-byte fields can follow."""
    names = (text.encode() + b"\0" for text in texts)
    return b"".join(WRITTEN.count.pack(len(name)) + name + bytes(-len(name) % 4) for name in names)
