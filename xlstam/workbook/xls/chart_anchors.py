"""Prepares the charts that LibreOffice would lose: those in a group, and those of no size ([MS-ODRAW]).

Groups that hold a chart are taken apart, and flat charts are given a size. Only the copy that LibreOffice
reads is changed, and no record changes its length.
"""

import struct
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from xlstam.workbook.xls.records import records_from

_BOF, _EOF, _CONTINUE, _SHEET, _DRAWING, _OBJECT, _TEXT = 0x809, 0x0A, 0x3C, 0x85, 0xEC, 0x5D, 0x1B6
_ROW, _COLUMNS, _USUAL_HEIGHT, _USUAL_WIDTH = 0x208, 0x7D, 0x225, 0x55
_SHAPES, _GROUP, _SHAPE, _FRAME, _FLAGS, _IN_GROUP, _ON_SHEET = (
    0xF002,
    0xF003,
    0xF004,
    0xF009,
    0xF00A,
    0xF00F,
    0xF010,
)
_IGNORED, _CHART = 0xF11E, 5

Box = tuple[float, ...]  # left, top, right, bottom
Anchor = tuple[int, ...]  # column, offset, row, offset: of the first corner, then of the last


class _Atom(NamedTuple):
    kind: int
    start: int  # of its content
    end: int


class _Axis:
    """The widths of the columns, or the heights of the rows."""

    def __init__(self, sizes: list[int], steps: int) -> None:
        self.sizes, self.steps, self.edges = sizes, steps, [0, *accumulate(sizes)]

    def distance(self, number: int, offset: int) -> float:
        return self.edges[number] + self.sizes[number] * offset / self.steps

    def place(self, distance: float) -> tuple[int, int]:
        number = next((n for n, edge in enumerate(self.edges[1:]) if edge > distance), len(self.sizes) - 1)
        share = (distance - self.edges[number]) / (self.sizes[number] or 1)
        return number, int(min(max(share, 0), 1) * self.steps)


def prepared(stream: bytes) -> tuple[bytes, dict[int, list[bool]], dict[int, int]]:
    """The records; by sheet, which of its charts were flat; and by sheet, how many groups were undone."""
    result, flat, groups = bytearray(stream), {}, {}
    starts = [data for _, kind, data in records_from(stream, 0) if kind == _SHEET]
    for number, data in enumerate(starts):
        if data[5] == 0:
            drawing = _Drawing(stream, struct.unpack_from("<I", data)[0])
            try:
                flat[number], groups[number] = drawing.prepare()
            except (struct.error, IndexError, KeyError, ZeroDivisionError):
                continue  # the count of charts will show what is lost
            for position, start, end in drawing.pieces:
                result[position : position + end - start] = drawing.data[start:end]
    return bytes(result), flat, groups


class _Drawing:
    """A sheet's shapes, which the file holds in pieces between other records."""

    def __init__(self, stream: bytes, start: int) -> None:
        self.data, self.pieces, self.charts = bytearray(), [], list[int]()
        self.heights, self.widths = dict[int, int](), dict[int, int]()
        self.usual_height, self.usual_width = 255, 2340
        depth, last, text_records = 0, 0, 0
        for position, kind, data in records_from(stream, start):
            depth += (kind == _BOF) - (kind == _EOF)
            if depth > 1:
                continue
            if kind == _CONTINUE and text_records:
                text_records -= 1
            elif kind == _DRAWING or (kind == _CONTINUE and last in (_DRAWING, _OBJECT, _TEXT, _EOF)):
                self.pieces.append((position + 4, len(self.data), len(self.data) + len(data)))
                self.data += data
            elif kind != _CONTINUE:
                text_records = 2 if kind == _TEXT and any(data[10:12]) else 0
                self._note(kind, data.ljust(16, b"\0"))
            last = last if kind == _CONTINUE else kind

    def _note(self, kind: int, data: bytes) -> None:
        first, second, third, fourth = struct.unpack_from("<4H", data)
        if kind == _OBJECT and third == _CHART:
            self.charts.append(len(self.data))
        elif kind == _ROW:
            self.heights[first] = 0 if data[12] & 0x20 else fourth & 0x7FFF
        elif kind == _COLUMNS:
            self.widths |= dict.fromkeys(range(first, min(second, 255) + 1), 0 if data[8] & 1 else third)
        elif kind == _USUAL_HEIGHT:
            self.usual_height = second or 255
        elif kind == _USUAL_WIDTH:
            self.usual_width = first * 256 + 292

    def prepare(self) -> tuple[list[bool], int]:
        if not self.charts:
            return [], 0
        self.across = _Axis([self.widths.get(n, self.usual_width) for n in range(256)], 1024)
        self.down = _Axis([self.heights.get(n, self.usual_height) for n in range(65536)], 256)
        flat, groups = list[bool](), 0
        for item in self._top_level(_Atom(_SHAPES, 0, len(self.data))):
            if count := sum(item.start < position <= item.end for position in self.charts):
                if item.kind == _GROUP:
                    own = self._parts(next(self._atoms(item)))
                    self._undo(item, self._box(struct.unpack_from("<2x8H", self.data, own[_ON_SHEET].start)))
                    flat, groups = flat + [False] * count, groups + 1
                else:
                    flat.append(self._widen(self._parts(item)[_ON_SHEET]))
        return flat, groups

    def _atoms(self, parent: _Atom) -> Iterator[_Atom]:
        position = parent.start
        while position + 8 <= min(parent.end, len(self.data)):
            kind, size = struct.unpack_from("<2xHI", self.data, position)
            yield _Atom(kind, position + 8, position + 8 + size)
            position += 8 + size

    def _parts(self, shape: _Atom) -> dict[int, _Atom]:
        return {atom.kind: atom for atom in self._atoms(shape)}

    def _top_level(self, parent: _Atom) -> Iterator[_Atom]:
        """All of a sheet's shapes are in one outermost group."""
        for atom in self._atoms(parent):
            if atom.kind == _SHAPES:
                for inner in self._atoms(atom):
                    yield from self._atoms(inner) if inner.kind == _GROUP else [inner]
            else:
                yield atom

    def _box(self, anchor: Anchor) -> Box:
        axes = (self.across, self.down) * 2
        return tuple(axis.distance(*anchor[2 * n : 2 * n + 2]) for n, axis in enumerate(axes))

    def _undo(self, group: _Atom, box: Box) -> None:
        head, *members = self._atoms(group)
        frame = struct.unpack_from("<4i", self.data, self._parts(head)[_FRAME].start)
        for member in members:
            parts = self._parts(next(self._atoms(member)) if member.kind == _GROUP else member)
            edges = struct.unpack_from("<4i", self.data, parts[_IN_GROUP].start)
            shares = [(x - frame[n % 2]) / (frame[2 + n % 2] - frame[n % 2]) for n, x in enumerate(edges)]
            inner = tuple(box[n % 2] + s * (box[2 + n % 2] - box[n % 2]) for n, s in enumerate(shares))
            if member.kind == _GROUP:
                self._undo(member, inner)
            else:
                self.data[parts[_FLAGS].start + 4] &= ~2  # no longer a group's child
                self._anchor(parts[_IN_GROUP], inner)
        # The group's header now covers only its own shape, so its members stand beside it.
        struct.pack_into("<HHI", self.data, group.start - 8, 0, _IGNORED, head.end - group.start)

    def _anchor(self, atom: _Atom, box: Box) -> None:
        """An anchor on the sheet is two bytes longer. The last offset is read from the zeros that follow."""
        first = (*self.across.place(box[0]), *self.down.place(box[1]))
        row, offset = self.down.place(box[3])
        last = (*self.across.place(box[2]), max(row + (offset > 128), first[2] + 1))
        struct.pack_into("<HI8H", self.data, atom.start - 6, _ON_SHEET, 16, 0, *first, *last)

    def _widen(self, atom: _Atom) -> bool:
        left, top, right, bottom = self._box(struct.unpack_from("<2x8H", self.data, atom.start))
        if right - left > 8 and bottom - top > 4:
            return False
        last = (
            *self.across.place(left + 6 * self.usual_width),
            *self.down.place(top + 15 * self.usual_height),
        )
        struct.pack_into("<4H", self.data, atom.start + 10, *last)
        return True
