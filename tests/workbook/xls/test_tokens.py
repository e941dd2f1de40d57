"""Tokens become the text that Excel would write. The bytes are xlwt's, or follow [MS-XLS] and [MS-XLSB]."""

import random
from contextlib import suppress
from struct import pack

import pytest
import xlwt

from tests.support import shared
from tests.workbook.xls import builder as b
from xlstam.workbook.cells import address
from xlstam.workbook.xls.cursor import Dialect
from xlstam.workbook.xls.operands import Setting, Untranslatable
from xlstam.workbook.xls.records import read_records
from xlstam.workbook.xls.spelling import in_english, same
from xlstam.workbook.xls.tables import Link, NameRecord, Span, Tables, Tokens
from xlstam.workbook.xls.tokens import formula_text


def texts(content, number=0):
    records = read_records(content)
    held = records.sheets[number]
    for position, link in enumerate(records.tables.links, 1):
        link.number = position
    spans = held.spans or records.tables.spans
    return {
        address(*cell): formula_text(
            source.tokens, Setting(records.tables, spans, number, cell, source.shared)
        )
        for cell, source in held.sources()
    }


def test_formulas_that_another_program_wrote(tmp_path):
    formulas = [
        *("1+2*3-4/5^6", '(A1<=$B2)&"é"&"say ""x"""', "-A$1%+0.1+70000", "IF(A1<>0,LN(A1),FALSE)"),
        *("MAX(2,A1,B1,C1)", "SUM(A1:$C$9)", "VLOOKUP(A1,B1:C9,2,)", "PI()*ROUND(A1,2)", "LOG(A1)"),
        *("'Age 2'!B2+SUM(Last!A1:B2)", "SUM('Age 2:Last'!$A$1)"),
    ]
    book = xlwt.Workbook()
    sheet, *_ = (book.add_sheet(title) for title in ("First", "Age 2", "Last"))
    for row, formula in enumerate(formulas):
        sheet.write(row, 5, xlwt.Formula(formula.replace("'Age 2:Last'", "'Age 2':Last")))
    book.save(tmp_path / "a.xls")
    assert list(texts((tmp_path / "a.xls").read_bytes()).values()) == formulas


def spelt(code, extra=b"", version=8, cell=(5, 3), **more):
    other = Link("book", "other.xls", ["Data", "My data"], [NameRecord("M"), NameRecord("F", 1)], number=1)
    own, add_in = Link("self"), Link("add-in", names=[NameRecord("gcd"), NameRecord("Fit")])
    dde = Link("dde", names=[NameRecord("R1C1")], number=2)
    defined = Tokens(b"\x1e\1\0")
    names = [NameRecord("q", None, tokens=defined), NameRecord("q", 1, tokens=defined)]
    names += [NameRecord("_xlfn.IFERROR"), NameRecord("_xlfn.STDEV.S"), NameRecord("Grow", macro=True)]
    tables = Tables(Dialect(version), ["S", "T"], names, lists={1: ("Catch", ["Year", "Age #"])})
    spans = [(own, 0, 1), (own, -1, -1), (other, 1, 1), (other, -2, -2), (add_in, -2, -2), (dde, -2, -2)]
    setting = Setting(tables, [Span(*span, span[0].names) for span in spans], 0, cell, **more)
    return formula_text(Tokens(code, extra), setting)


A1, B2, ONE = b.ref("A1"), b.ref("B2"), b"\x1e\x01\x00"
MATRIX = pack("<BH", 1, 1) + pack("<Bd", 1, -1.5) + b"\2\1\0\0x" + pack("<BB7x", 4, 1) + pack("<BB7x", 16, 42)


def label(kind, row=0, column=0):
    return pack("<BBHH", 0x18, kind, row, column | 0x8000)


@pytest.mark.parametrize(
    ("code", "extra", "expected"),
    [
        (b"\x1c\x24\x1c\x07\x03", b"", "#NUM!+#DIV/0!"),
        (A1 + B2 + ONE + b.ADD + b.TIMES + b"\x13", b"", "-(A1*(B2+1))"),  # with no tokens for brackets
        (b"\x19\x40\x00\x02" + A1 + B2 + b"\x19\x40\x01\x01" + b.ADD + b"\x12", b"", "+(  A1\n+B2)"),
        (A1 + B2 + b"\x11" + A1 + b"\x0f" + B2 + b.UNION + b"\x19\x10\0\0", b"", "SUM((A1:B2 A1,B2))"),
        (
            pack("<B6x", 0x46) + A1 + b"\x60" + bytes(7) + b.ADD,
            pack("<H8x", 1) + MATRIX,
            'A1+{-1.5,"x";TRUE,#N/A}',
        ),
        (pack("<B4H", 0x25, 0, 65535, 0xC001, 0xC002), b"", "B:C"),
        (pack("<B4H", 0x25, 1, 2, 0, 255), b"", "$2:$3"),
        (pack("<BhH", 0x4C, -1, 0xC0FF) + pack("<B4H", 0x2D, 0, 1, 0, 0xC000) + b.ADD, b"", "B4+$A$1:C6"),
        (
            pack("<B4x", 0x2A) + pack("<BH8x", 0x3D, 0) + b.ADD + pack("<BH4x", 0x3A, 1) + b.ADD,
            b"",
            "#REF!+S:T!#REF!+#REF!",
        ),
        (pack("<B5H", 0x3B, 2, 0, 1, 0, 1), b"", "'[1]My data'!$A$1:$B$2"),
        (pack("<BI", 0x23, 1) + pack("<BHI", 0x39, 0, 2) + b.TIMES, b"", "q*T!q"),
        (pack("<BHI", 0x39, 3, 1) + pack("<BHI", 0x39, 3, 2) + b.TIMES, b"", "[1]!M*'[1]My data'!F"),
        (
            b.call(pack("<BHI", 0x39, 4, 1), b.call(pack("<BHI", 0x39, 4, 2), A1), ONE),
            b"",
            "GCD(_xll.Fit(A1),1)",
        ),
        (
            b.call(pack("<BI", 0x23, 3), b.call(pack("<BI", 0x23, 4), A1), b.call(pack("<BI", 0x23, 5))),
            b"",
            "IFERROR(_xlfn.STDEV.S(A1),Grow())",
        ),
        (pack("<BHI", 0x59, 5, 1), b"", "[2]!'R1C1'"),
        (ONE + pack("<BB3H", 0x19, 4, 1, 4, 13) + A1 + b"\x19\x08\3\0\x42\2\x64\0", b"", "CHOOSE(1,A1)"),
        (label(7, 0, 1) + label(6, 8, 0) + b.ADD, b"", "B5+C9"),
        (label(2, 7, 0) + label(3, 0, 4) + b"\x0f", b"", "E8"),
        (label(3, 0, 4) + pack("<BI", 0x23, 1) + b"\x0f", b"", "E:E q"),
        (label(3, 0, 0) + b.SUM, b"", "SUM(A2:A3)"),
        (label(10) + pack("<B4H", 0x25, 1, 3, 0, 0) + label(1) + b.ADD, b"", "$A$2:$A$4+#NAME?"),
        (label(15), pack("<I4H", 2, 0, 3, 1, 4), "E5"),
    ],
)
def test_excel_97(code, extra, expected):
    assert spelt(code, extra, filled={(2, 1), (3, 1), (9, 1)}) == expected


def test_a_name_is_written_as_seen_from_a1():
    assert spelt(pack("<BHhH", 0x3A, 0, -1, 0xC0FE), cell=None) == "S:T!XFC1048576"


def test_excel_2007():
    assert (
        spelt(
            pack("<BIH", 0x44, 99999, 0x4000 | 300) + pack("<BiH", 0x4C, -2, 0xC001) + b"\x41\xe0\x01",
            version=12,
        )
        == "IFERROR(KO$100000,D3)"
    )
    assert (
        spelt(pack("<BBHHIHH", 0x18, 0x19, 0, 16 << 2 | 1, 1, 1, 1), version=12)
        == "Catch[[#This Row],[Age '#]]"
    )
    assert spelt(b"\x60" + bytes(14), pack("<IIBdBH", 1, 2, 0, 2, 1, 1) + b"x\0", version=12) == '{2,"x"}'


def test_an_excel_5_workbook():
    def records(*items):
        return b"".join(pack("<HH", kind, len(data)) + data for kind, data in items)

    def formula(row, code, extra=b""):
        return 0x06, pack("<3HdHIH", row, 1, 0, 1, 0, 0, len(code)) + code + extra

    def text(words):
        return bytes([len(words)]) + words.encode("cp1251")

    pointer, relative = b"\x01\0\0\1\0", pack("<BHb", 0x4C, 0xC000, -1)
    own = pack("<Bh8xhhHB", 0x3A, -1, 0, 0, 2, 0)
    sheet = records(
        (0x809, pack("<4H", 0x500, 0x10, 0, 0)),
        *((0x17, text("\x03Улов")), (0x17, text("\x01dir\x03[old.xls]Data")), (0x59, b"\1\0")),
        *((0x5A, pack("<BBHBd", 0, 0, 0, 1, 7.5)), (0x17, text(":")), (0x23, bytes(6) + text("GCD"))),
        *(formula(0, pointer), (0x4BC, pack("<HHBBHH", 0, 1, 1, 1, 0, 4) + relative), formula(1, pointer)),
        formula(2, own + pack("<Bh12xHB", 0x5A, 2, 0xC000, 0) + b.ADD + pack("<BH12x", 0x43, 1) + b.ADD),
        formula(
            3,
            b.call(pack("<Bh8xH12x", 0x39, 3, 1), b"\x17" + text("я"), b"\x60" + bytes(7)),
            pack("<BHBd", 1, 1, 1, 4),
        ),
        (0x0A, b""),
    )

    def head(start):
        name = pack("<HBBHHH4x", 0, 0, 1, len(own), 0, 0) + b"M" + own
        title = pack("<IH", start, 0) + text("Улов")
        return records(
            (0x809, pack("<4H", 0x500, 5, 0, 0)),
            (0x42, pack("<H", 1251)),
            (0x85, title),
            (0x18, name),
            (0x0A, b""),
        )

    content = head(len(head(0))) + sheet
    assert texts(content) == {"B1": "A1", "B2": "A2", "B3": "'Улов'!$A$3+[1]Data!A1+M", "B4": 'GCD("я",{4})'}
    (link,) = read_records(content).tables.links
    assert (link.path, link.cells) == ("dir/old.xls", {0: {(1, 1): 7.5}})


def test_labels_and_error_literals_in_files():
    assert texts(shared("field/small/legacy/error_literal.xls").read_bytes()) == {
        "B2": "IF(B1>0,LN(B1),#NUM!)"
    }
    assert texts(shared("field/small/legacy/label_formula.xls").read_bytes())["C2"] == "$F$1*A2"


@pytest.mark.parametrize(
    "code", [b"", A1 + A1, A1[:-1], b.ADD, b"\x1a", b"\x01\0\0\0\0", A1 + b"\x42\1\1\1", pack("<BI", 0x23, 0)]
)
def test_what_is_not_a_formula_is_refused(code):
    with pytest.raises(Untranslatable):
        spelt(code)


def test_any_bytes_are_spelt_or_refused():
    draw = random.Random(1)
    for _ in range(5000):
        code, extra = (
            bytes(draw.choice((0, 1, draw.randrange(128))) for _ in range(n))
            for n in (draw.randrange(24), 20)
        )
        with suppress(Untranslatable):
            assert spelt(code, extra, draw.choice((2, 3, 4, 5, 8, 12)))


@pytest.mark.parametrize(
    ("ours", "theirs", "alike"),
    [
        ("IF( S!a1 >1E-05,TRUE,'T'!B:B)", "IF(A1>0.00001,TRUE(),T!B1:B1048576)", True),
        ("T!#REF!+_xlfn.STDEV.S(A1:A1)", "#ref!+STDEV.S(A1)", True),
        *[
            ("$A1", "A1", False),
            ("T!A1", "A1", False),
            ('"a b"', '"A b"', False),
            ("1.00000000000001", "1", False),
        ],
        *[
            ("IF(A1,1,#N/A)", "IF(A1,1,)", False),
            ("A1 B1", "A1:B1", False),
            ("SUM(1:2)", "SUM(A1:IV2)", False),
        ],
    ],
)
def test_only_a_difference_in_meaning_counts(ours, theirs, alike):
    assert same(ours, theirs, "S") == alike


def test_a_toolpak_function_in_another_language():
    assert in_english("_xll.GGT(A1,_xll.Fit(2))", "GCD(A1,Fit(2))") == "GCD(A1,_xll.Fit(2))"
