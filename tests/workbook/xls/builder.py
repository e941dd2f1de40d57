"""Builds .xls files with what xlwt cannot write: stored results, names, data tables, links and VBA.

The records follow [MS-XLS], and LibreOffice has no part in making them.
"""

import hashlib
import io
import struct
import zipfile
from pathlib import Path

import xlwt
from pyopenvba import ExcelFile
from pyopenvba.cfb import CFB
from xlwt.CompoundDoc import XlsDoc

from xlstam.workbook.cells import Range, parse_address

ADD, TIMES, UNION, BRACKETS, SUM = b"\x03", b"\x05", b"\x10", b"\x15", b"\x42\x01\x04\x00"


def ref(cell):
    row, column = parse_address(cell)
    return struct.pack("<BHH", 0x24, row - 1, 0xC000 | (column - 1))


def fixed(cell, link=0):
    """An absolute reference to the first sheet, or with `link=1` to the other workbook."""
    row, column = parse_address(cell)
    return struct.pack("<BHHH", 0x3A, link, row - 1, column - 1)


def number(value):
    return struct.pack("<Bd", 0x1F, value)


def union(*areas):
    tokens = b"".join(areas) + UNION * (len(areas) - 1)
    return struct.pack("<BH", 0x29, len(tokens)) + tokens


def call(function, *arguments):
    return function + b"".join(arguments) + struct.pack("<BBH", 0x42, len(arguments) + 1, 255)


def _text(text, length="H"):
    return struct.pack(f"<{length}B", len(text), 1) + text.encode("utf-16-le")


class Xls:
    """One worksheet. Write its constants with `put`."""

    def __init__(self, title="Model"):
        self.book = xlwt.Workbook()
        self.sheet = self.book.add_sheet(title)
        self.globals, self.links, self.names, self.cells, self.last = [], [], [], [], []
        self.vba = None

    def put(self, **values):
        for cell, value in values.items():
            self.sheet.write(*(n - 1 for n in parse_address(cell)), value)

    def formula(self, cell, tokens, stored):
        row, column = parse_address(cell)
        head = struct.pack("<HHHdHIH", row - 1, column - 1, 15, stored, 0, 0, len(tokens))
        self.cells.append((0x06, head + tokens))

    def name(self, name, tokens=b"", *, hidden=False, local=False, macro=False):
        """Returns the token that refers to it."""
        head = struct.pack("<HBBHHH4x", hidden | 0x0E * macro, 0, len(name), len(tokens), 0, local)
        self.names.append((0x18, head + _text(name)[2:] + tokens))
        return struct.pack("<BI", 0x23, len(self.names))

    def data_table(self, cells, stored, row_input=None, column_input=None):
        area = Range.parse(cells)
        inputs = [n - 1 for cell in (row_input, column_input) if cell for n in parse_address(cell)]
        flags = 4 * bool(row_input) + 8 * bool(row_input and column_input)
        for n, (cell, value) in enumerate(zip(area.cells(), stored, strict=True)):
            self.formula(
                Range(*cell, *cell).text(), struct.pack("<BHH", 2, area.top - 1, area.left - 1), value
            )
            if n == 0:
                corners = area.top - 1, area.bottom - 1, area.left - 1, area.right - 1
                self.cells.append((0x236, struct.pack("<HHBBH4H", *corners, flags, *[*inputs, 0, 0][:4])))

    def link(self, encoded_path, stored):
        """Another workbook, whose Data!A1 held `stored`."""
        self.links = [
            (0x1AE, b"\x01\x00" + _text(encoded_path) + _text("Data")),
            (0x59, struct.pack("<HH", 1, 0)),
            (0x5A, struct.pack("<BBHBd", 0, 0, 0, 1, stored)),
        ]

    def button(self, macro):
        def atom(version, kind, data, length=None):
            return struct.pack("<HHI", version, kind, len(data) if length is None else length) + data

        shape = atom(0xC92, 0xF00A, struct.pack("<II", 1025, 0xA00)) + atom(3, 0xF00B, b"")
        shape += atom(0, 0xF010, struct.pack("<9H", 0, 8, 0, 1, 0, 10, 0, 3, 0)) + atom(0, 0xF011, b"")
        group = atom(1, 0xF009, bytes(16)) + atom(2, 0xF00A, struct.pack("<II", 1024, 5))
        shapes = atom(15, 0xF003, atom(15, 0xF004, group) + atom(15, 0xF004, shape))
        drawing = atom(15, 0xF002, atom(0x10, 0xF008, struct.pack("<II", 2, 1025)) + shapes)
        called = struct.pack("<HI", 7, 0) + b"\x39\x00\x00" + macro[1:] + b"\x00"
        item = struct.pack("<5H12x", 0x15, 18, 7, 1, 0x4001) + struct.pack("<HH", 4, len(called)) + called
        self.globals.append(
            (0xEB, atom(15, 0xF000, atom(0, 0xF006, struct.pack("<6I", 1026, 2, 2, 1, 1, 2))))
        )
        self.last += [(0xEC, drawing), (0x5D, item + bytes(4))]

    def macros(self, source, scratch):
        """A VBA project with one module."""
        with ExcelFile.create_new(Path(scratch, "vba.xlsm")) as host:
            host.set_module("Module1", source)
            host.save()
        with zipfile.ZipFile(Path(scratch, "vba.xlsm")) as archive:
            self.vba = CFB.from_bytes(archive.read("xl/vbaProject.bin"))
        Path(scratch, "vba.xlsm").unlink()
        self.globals += [(0xD3, b""), (0x1BA, _text("ThisWorkbook"))]
        self.last.append((0x1BA, _text("Sheet1")))

    def save(self, path, password=None, algorithm="md5"):
        stream, records = self.book.get_biff_data(), []
        while stream:
            kind, size = struct.unpack_from("<HH", stream)
            records.append((kind, stream[4 : 4 + size]))
            stream = stream[4 + size :]
        spans = [(0, 0, 0), (1, 0, 0)][: 1 + bool(self.links)]
        sheets = struct.pack("<H", len(spans)) + b"".join(struct.pack("<3H", *span) for span in spans)
        added = [(0x1AE, b"\x01\x00\x01\x04"), *self.links, (0x17, sheets), *self.names, *self.globals]
        for before, new in ((0xFC, added), (0x23E, self.cells + self.last)):  # the strings; the window
            position = [kind for kind, _ in records].index(before)
            records[position:position] = new
        if password:
            header, key = _encryption(password.encode("utf-16-le"), algorithm)
            records.insert(1, (0x2F, header))
        end = [kind for kind, _ in records].index(0x0A) + 1
        start = struct.pack("<I", sum(4 + len(data) for _, data in records[:end]))
        records = [(kind, start + data[4:] if kind == 0x85 else data) for kind, data in records]
        size = sum(4 + len(data) for _, data in records)
        pad = (
            b"".join(_rc4(key(n), bytes(1024)) for n in range(size // 1024 + 1)) if password else bytes(size)
        )
        for kind, data in records:
            stream += struct.pack("<HH", kind, len(data))
            clear = len(data) if kind in (0x809, 0x2F, 0xE1) else 4 * (kind == 0x85)
            stream += bytes(byte ^ pad[len(stream) + i] * (i >= clear) for i, byte in enumerate(data))
        out = io.BytesIO()
        XlsDoc().save(out, stream)
        file = CFB.from_bytes(out.getvalue())
        if self.vba:
            file.add_substorage_at((), "_VBA_PROJECT_CUR")
            file.add_substorage_at(("_VBA_PROJECT_CUR",), "VBA")
            for (*folder, name), content in streams(self.vba).items():
                file.add_stream_at(("_VBA_PROJECT_CUR", *folder), name, content)
        Path(path).write_bytes(file.to_bytes())
        return Path(path)


def _rc4(key, data):
    state, j, out = list(range(256)), 0, bytearray()
    for i in range(256):
        j = (j + state[i] + key[i % len(key)]) % 256
        state[i], state[j] = state[j], state[i]
    i = j = 0
    for byte in data:
        i = (i + 1) % 256
        j = (j + state[i]) % 256
        state[i], state[j] = state[j], state[i]
        out.append(byte ^ state[(state[i] + state[j]) % 256])
    return bytes(out)


def _encryption(password, algorithm):
    """The FilePass record, and the key of each block: Excel 97's with md5, Excel 2002's with sha1."""

    def digest(data):
        return hashlib.new(algorithm, data).digest()

    def key(block):
        return digest(secret + struct.pack("<I", block))[:16]

    salt, verifier = bytes(range(16)), b"sixteen bytes!!!"
    secret = digest((digest(password)[:5] + salt) * 16)[:5] if algorithm == "md5" else digest(salt + password)
    proof = _rc4(key(0), verifier + digest(verifier))
    if algorithm == "md5":
        return struct.pack("<3H", 1, 1, 1) + salt + proof, key
    header = struct.pack("<8I", 4, 0, 0x6801, 0x8004, 128, 1, 0, 0) + bytes(2)
    start = struct.pack("<3H2I", 1, 4, 2, 4, len(header)) + header + struct.pack("<I", 16)
    return start + salt + proof[:16] + struct.pack("<I", 20) + proof[16:], key


def streams(file, folder=()):
    """Everything in a compound file, by path."""
    found = {(*folder, name): file.get_stream_at(folder, name) for name in file.list_streams_at(folder)}
    for name in file.list_storages_at(folder):
        found |= streams(file, (*folder, name))
    return found
