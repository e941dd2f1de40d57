"""Excel's rules where LibreOffice has others or none. Expected values follow from the rules."""

import math
import re
import zipfile

import pytest
import xlsxwriter

from tests.formula.books import book_of, column, value_of, write_book
from tests.support import ROOT
from xlstam.formula.calculate import recompute
from xlstam.formula.functions import FUNCTIONS
from xlstam.workbook.book import NOT_CALCULATED, CellError, Formula
from xlstam.workbook.cells import Range
from xlstam.workbook.read import read_book

CELLS = column("A", [1, 2, 3]) | column("B", ["7", True, None, "x"]) | column("C", [30, 10, 20])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        *[("-2^2", 4), ("2^3^2", 64), ("2^-1", 0.5), ("1-2^2", -3), ("50%^2", 0.25), ("(-8)^(1/3)", -2)],
        *[("0^0", "#NUM!"), ("0^-1", "#DIV/0!"), ("(-8)^0.5", "#NUM!"), ("1E300*1E300", "#NUM!")],
        *[
            ("LN(0)", "#NUM!"),
            ("EXP(710)", "#NUM!"),
            ("B4+1", "#VALUE!"),
            ("1/B3", "#DIV/0!"),
            ("nothing", "#NAME?"),
        ],
        *[
            ("Gone!A1", "#REF!"),
            ("S!#REF!+1", "#REF!"),
            ("SUM(A1:A2 C1:C2)", "#NULL!"),
            ("AVERAGE(B3)", "#DIV/0!"),
        ],
        *[
            ("B1+B2", 8),
            ("SUM(B1:B4)", 0),
            ('SUM("7",TRUE)', 8),
            ("COUNT(B1:B4,1)", 1),
            ('"5%"*2', 0.1),
            ("B3", 0),
        ],
        *[
            ("B3=0", True),
            ('B3=""', True),
            ("B1=7", False),
            ('"a">9', True),
            ('TRUE>"z"', True),
            ('"a"="A"', True),
        ],
        *[
            ("0.1+0.2=0.3", True),
            ("0.1+0.2-0.3", 0),
            ("(0.1+0.2-0.3)>0", True),
            ("B3&1/3", "0.333333333333333"),
        ],
        *[('1E21&""', "1E+21"), ('0.00001&""', "0.00001"), ("ROUND(1.005,2)", 1.01), ("ROUND(-2.5,0)", -3)],
        *[("MOD(-1,3)", 2), ("FLOOR(-2.5,2)", -4), ("CEILING(-2.5,-2)", -4), ("FLOOR(2.5,-2)", "#NUM!")],
        *[
            ("IF(TRUE,,1)", 0),
            ("IF(A1,2,1/0)", 2),
            ("DATE(1900,3,1)", 61),
            ("DAY(60)", 29),
            ("MAX(B3:B4)", 0),
        ],
        *[("PERCENTRANK({1,2,3,4},3)", 0.666), ("COUNTIF(B1:B4,7)", 1), ('COUNTIF(A:A,"")', 1048573)],
        *[
            ("XLOOKUP(15,C1:C3,A1:A3,,1)", 3),
            ('XLOOKUP(15,C1:C3,A1:A3,"no")', "no"),
            ("XMATCH(25,C1:C3,-1)", 3),
        ],
        *[
            ("SUM(SEQUENCE(2,3,5))", 45),
            ("INDEX(_xlfn._xlws.SORT(C1:C3),1)", 10),
            ("ROWS(UNIQUE({1;2;1}))", 2),
        ],
        *[
            ("SUM(FILTER(A1:A3,C1:C3>15))", 4),
            ("INDEX(HSTACK(A1:A3,C1:C3),3,2)", 20),
            ("ROWS(VSTACK(A1:A3,1))", 4),
        ],
        *[
            ("_xlfn.LET(_xlpm.a,2,_xlpm.b,_xlpm.a+1,_xlpm.a*_xlpm.b)", 6),
            ("BINOM.DIST.RANGE(3,0.5,1,2)", 0.75),
        ],
        *[("SUM((A1,C1:C2))", 41), ("INDEX(LINEST({3;5;7},{1,2;2,4;3,6}),1)", 0), ("SUM(A1:A3*2)", 2)],
        *[("SUMPRODUCT(A1:A3*2)", 12), ("SUMPRODUCT(_xlfn.SINGLE(C1:C3))", 30), ("SUMPRODUCT(A:A,C:C)", 110)],
    ],
)
def test_value(formula, expected):
    found = value_of(f"={formula}", CELLS)
    if isinstance(expected, bool | str):
        assert found == (CellError(expected) if str(expected).startswith("#") else expected)
        assert not isinstance(found, float)
    else:
        assert type(found) is float and found == pytest.approx(expected, rel=1e-14, abs=0)


def test_implicit_intersection_and_arrays():
    assert value_of("=A1:A3*10", CELLS, at="E2") == 20
    assert value_of("=A1:A3*10", CELLS, at="E5") == CellError("#VALUE!")
    assert value_of("=EXP(ages)", CELLS, at="C9", names=[("ages", "S!$1:$1")]) == math.exp(30)
    found = recompute(
        book_of(
            CELLS
            | {"E1:F4": "=IF(A1:A3>1,A1:A3*{1,10},0)", "G1": "=SUM(_xlfn.ANCHORARRAY(H1))", "H1:H3": "=C1:C3"}
        )
    )
    assert [found["S", cell] for cell in [(1, 5), (3, 6), (4, 5), (1, 7)]] == [0, 30, CellError("#N/A"), 60]


def test_names():
    names = [
        ("M", "0.2"),
        ("M", "T!$A$1", "T"),
        ("above", "S!A1048576"),
        ("twice", "2*M"),
        ("loop", "loop+1"),
    ]
    cells = {"A1": "=M", "A2": "=T!M", "A3": "=above+twice", "A4": ("=loop", 5.0)}
    found = recompute(book_of(cells, names, T={"A1": 3, "A2": "=m", "A3": "=SUM(S:T!A1)"}))
    assert list(found.values()) == pytest.approx([0.2, 3, 3.4, 5, 3, 3.2])


def test_a_long_chain_in_the_worst_order():
    shared = Formula("A2+1", (1, 1))
    assert value_of("=A1", {f"A{row}": shared for row in range(1, 20_001)}) == 20_000


def test_huge_ranges_cost_only_their_filled_cells():
    far = {"T": {"A1": 1, "XFD1048576": 2}}
    assert value_of("=SUM(T!A:XFD)+COUNTBLANK(T!1:1)+INDEX(T!A:XFD,1,1)", **far) == 3 + 16383 + 1
    assert value_of(("=SUMPRODUCT(T!A:XFD*2)", 6.5), **far) == 6.5
    assert value_of("=SUM(SEQUENCE(1E6,1E4))") == NOT_CALCULATED


def test_only_the_cells_asked_for_are_computed():
    book = book_of({"A1": "=A2*2", "A2": "=3", "A3": "=" + "(" * 99})
    assert recompute(book, [("S", (1, 1))]) == {("S", (1, 1)): 6}


def test_what_cannot_be_computed_keeps_its_stored_value():
    cells = {
        "A1": ("=RAND()", 0.25),
        "A2": ("=MyMacro(A1)", 3.0),
        "A3": "=A1+A2",
        "A4": "=IF(A1<1,7,MyMacro())",
    }
    assert list(recompute(book_of(cells)).values()) == [0.25, 3, 3.25, 7]


def test_circles():
    cells = {"A1": ("=COS(A2)", 1.0), "A2": ("=A1", 1.0), "A3": "=2*A1"}
    assert recompute(book_of(cells, calculation={"iterate": "1"}))["S", (3, 1)] == pytest.approx(
        2 * 0.7390851332151607
    )
    assert recompute(book_of(cells))["S", (3, 1)] == 2
    counter = {"iterate": "1", "iterateCount": "7"}
    assert value_of(("=Z1+1", 0.0), calculation=counter) == 7


def test_data_tables():
    def table(cells, **options):
        return Formula("", Range.parse(cells)[:2], "dataTable", Range.parse(cells), tuple(options.items()))

    cells = {"A1": 2, "A2": 3, "A3": "=A1^A2", "C1": "=A3", "D1": 4, "E1": 5, "C2": 1, "C3": 2}
    cells |= {"D2": table("D2:E3", dt2D="1", dtr="1", r1="A1", r2="A2")}
    cells |= {
        "D5": "=A3+1",
        "C6": 10,
        "D6": table("D6:D6", r1="A1"),
        "D8": 4,
        "C9": "=A3",
        "D9": table("D9:D9", dtr="1", r1="A2"),
    }
    found = recompute(book_of(cells))
    assert [found["S", cell] for cell in [(2, 4), (2, 5), (3, 4), (3, 5), (6, 4), (9, 4), (3, 1)]] == [
        4,
        5,
        16,
        25,
        1001,
        16,
        8,
    ]


def test_tables_and_hidden_rows(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet("S")
        columns = [{"header": "Age"}, {"header": "Catch (t)"}, {"header": "Both", "formula": "=[@Age]*10"}]
        sheet.add_table("A1:C3", {"name": "Cod", "data": [[1, 5], [2, 7]], "columns": columns})
        sheet.write_column("E5", ["=SUM(Cod[Catch (t)])", "=SUM(Cod[[Age]:[Both]])", "=ROWS(Cod[#All])"])
        sheet.write_column("E8", ["=SUBTOTAL(109,B2:B3)", "=SUBTOTAL(9,B2:B3,E8)"])
        sheet.set_row(1, options={"hidden": True})
    assert list(recompute(read_book(tmp_path / "book.xlsx")).values()) == [10, 20, 12, 45, 3, 7, 12]


def test_links_use_the_values_stored_with_them(tmp_path):
    cells = column("A", ["=SUM([1]Data!A1:A2)", "=[1]!M*2", ("=[2]Other!A1", 9)])
    relation = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = """<externalLink xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><externalBook>
        <sheetNames><sheetName val="Data"/></sheetNames>
        <definedNames><definedName name="M" refersTo="='Data'!$A$2"/></definedNames>
        <sheetDataSet><sheetData sheetId="0"><row r="1"><cell r="A1"><v>3</v></cell></row>
        <row r="2"><cell r="A2"><v>4</v></cell></row></sheetData></sheetDataSet>
        </externalBook></externalLink>"""
    listed = '</sheets><externalReferences><externalReference r:id="rId9"/></externalReferences>'
    part = "externalLinks/externalLink1.xml"
    related = f'<Relationship Id="rId9" Type="{relation}/externalLink" Target="{part}"/>'
    with (
        zipfile.ZipFile(write_book(tmp_path / "a.xlsx", cells)) as old,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
    ):
        for name in old.namelist():
            text = old.read(name).decode().replace("</sheets>", listed)
            new.writestr(
                name,
                text.replace("</Relationships>", related + "</Relationships>")
                if "workbook" in name
                else text,
            )
        new.writestr(f"xl/{part}", link)
    assert list(recompute(read_book(tmp_path / "b.xlsx")).values()) == [7, 8, 9]


def test_the_manual_lists_every_function():
    words = set(re.findall(r"[A-Z][A-Z0-9.]*", (ROOT / "docs" / "formulas.md").read_text(encoding="utf-8")))
    assert set(FUNCTIONS) - words == {"SINGLE", "ANCHORARRAY"}  # how files store @ and #
