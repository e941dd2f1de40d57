"""An .xls becomes an .xlsx or .xlsm that holds what it held."""

import contextlib
import io
import struct
import sys
import time
import zipfile

import openpyxl
import pytest
import xlrd
import xlwt
from pyopenvba import ExcelFile
from pyopenvba.cfb import CFB

import xlstam
from tests.support import need, need_libreoffice, schema_errors, shared
from tests.workbook.xls import builder as b
from xlstam.commands.opening import open_book
from xlstam.errors import InputError, XlstamError
from xlstam.formula.calculate import recompute
from xlstam.workbook import libreoffice
from xlstam.workbook.book import NOT_CALCULATED
from xlstam.workbook.graft import open_package
from xlstam.workbook.libreoffice import convert_files
from xlstam.workbook.package import Package
from xlstam.workbook.read import read_book
from xlstam.workbook.xls.formulas import mended
from xlstam.workbook.xls.records import read_records

MACROS = """Function Twice(x)
    Leave
    Twice = 2 * x
End Function
Sub Auto_Open()
    Leave
End Sub
Sub Leave()
    Open "{trace}" For Output As #1
    Close #1
End Sub
"""
FRAME = bytes(range(16))  # a class id


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    need_libreoffice()
    folder = tmp_path_factory.mktemp("xls")
    x = b.Xls()
    x.put(A1=0.1 + 0.2, A2=2, A3=3, A4=True, G2=10, G3=20, G6=10, G7=20, H5=1, I5=2, H10=5, I10=6)
    x.formula("B1", b.call(x.name("Twice", macro=True), b.ref("A2")), 4.0)
    x.formula("B2", x.name("sel50", b.fixed("A2")) + x.name("age1", b.fixed("A3")) + b.TIMES, 6.0)
    x.formula("B3", x.name("F.max", b.fixed("A1")) + b.number(1) + b.ADD, 1.3)
    x.formula("B4", b.union(b.fixed("A2"), b.fixed("A3")) + b.BRACKETS + b.SUM, 5.0)
    x.formula("B5", b.fixed("A1", link=1) + b.number(2) + b.TIMES, 15.0)
    x.formula("B6", b"\x41\x3f\x00", 0.1234567890123456)  # RAND()
    x.formula("B7", b.call(x.name("Gamma", macro=True), b.ref("A2")), 9.0)
    x.link("\x01\x01Cdata\x03my stock\x03other.xls", 7.5)
    x.name("solver_adj", b.union(b.fixed("A2"), b.fixed("A3")), hidden=True, local=True)
    for corner in ("H1", "G5", "G11"):
        x.formula(corner, b.ref("A2") + b.ref("A3") + b.TIMES + b.ref("A3") + b.TIMES, 18.0)
    x.data_table("H2:H3", [90, 180], column_input="A2")
    x.data_table("H6:I7", [100, 200, 400, 800], row_input="A2", column_input="A3")
    x.data_table("H11:I11", [50, 72], row_input="A3")
    x.button(x.name("Leave", macro=True))
    x.sheet.iterations_on, x.sheet.calc_count = 1, 37
    x.macros(MACROS.format(trace=folder / "ran").replace("\n", "\r\n"), folder)
    source = x.save(folder / "model.xls")
    file = CFB.from_bytes(source.read_bytes())
    file.add_substorage_at(["_VBA_PROJECT_CUR"], "UserForm1", FRAME)
    file.add_stream_at(["_VBA_PROJECT_CUR", "UserForm1"], "f", b"form" * 2000)
    source.write_bytes(file.to_bytes())
    book, notes = open_book(source, formulas=True)
    (folder / "model.xlsm").write_bytes(book.content)
    return book, notes, folder


def part(book, name):
    return zipfile.ZipFile(io.BytesIO(book.content)).read(name)


def test_stored_values_are_the_originals_to_the_last_bit(made):
    sheet = made[0].sheets[0]
    assert [sheet.values[row, 2] for row in range(1, 7)] == [4, 6, 1.3, 5, 15, 0.1234567890123456]
    assert sheet.values[1, 1] == 0.1 + 0.2
    assert sheet.values[4, 1] is True and (4, 1) not in sheet.formulas
    assert made[0].calculation.items() >= {"iterate": "1", "iterateCount": "37"}.items()


def test_formulas_and_names_are_as_excel_spells_them(made):
    book, notes, _ = made
    texts = [book.sheets[0].formulas[row, 2].text for row in range(1, 4)]
    assert texts == ["Twice(A2)", "_sel50*_age1", "F.max+1"]
    assert book.sheets[0].formulas[7, 2].text == "_xludf.Gamma(A2)"
    assert book.sheets[0].formulas[4, 2].text == "SUM((Model!$A$2,Model!$A$3))"
    assert {name.name: (name.text, name.sheet, name.hidden) for name in book.names} == {
        "_sel50": ("Model!$A$2", None, False),
        "_age1": ("Model!$A$3", None, False),
        "F.max": ("Model!$A$1", None, False),
        "solver_adj": ("Model!$A$2,Model!$A$3", "Model", True),
    }
    assert len(notes) == 1 and "sel50 to _sel50, age1 to _age1" in notes[0]


def test_data_tables_take_excels_form(made):
    formulas = made[0].sheets[0].formulas
    tables = [dict(formula.attributes) for formula in formulas.values() if formula.kind == "dataTable"]
    assert tables == [
        {"t": "dataTable", "ref": "H2:H3", "dt2D": "0", "dtr": "0", "r1": "A2"},
        {"t": "dataTable", "ref": "H6:I7", "dt2D": "1", "dtr": "1", "r1": "A2", "r2": "A3"},
        {"t": "dataTable", "ref": "H11:I11", "dt2D": "0", "dtr": "1", "r1": "A3"},
    ]
    assert not any("TABLE" in formula.text for formula in formulas.values())
    assert made[0].sheets[0].values[7, 9] == 800


def test_a_link_keeps_its_path_and_its_values(made):
    assert recompute(made[0], [("Model", (5, 2))]) == {("Model", (5, 2)): 15}
    assert b"<v>7.5</v>" in part(made[0], "xl/externalLinks/externalLink1.xml")
    target = part(made[0], "xl/externalLinks/_rels/externalLink1.xml.rels")
    assert rb'Target="file:///C:\data\my%20stock\other.xls"' in target


def test_the_vba_project_is_carried_over_whole_and_never_run(made):
    book, _, folder = made
    project = part(book, "xl/vbaProject.bin")
    original = b.streams(CFB.from_bytes((folder / "model.xls").read_bytes()), ("_VBA_PROJECT_CUR",))
    assert b.streams(CFB.from_bytes(project)) == {path[1:]: content for path, content in original.items()}
    assert FRAME in project and "Workbook\0".encode("utf-16-le") not in project.replace(b"s\0W", b"")
    with ExcelFile(folder / "model.xlsm") as host:
        assert "Twice = 2 * x" in host.get_module("Module1")
    assert book.kind == "xlsm" and b'codeName="Sheet1"' in part(book, book.sheets[0].part)
    assert b'macro="Module1.Leave"' in part(book, book.sheets[0].part)
    assert not (folder / "ran").exists()


def test_such_a_macro_leaves_a_trace_where_macros_are_allowed(monkeypatch, tmp_path):
    need_libreoffice()
    x = b.Xls()
    source = MACROS.format(trace=tmp_path / "ran").replace("Close #1", "Close #1\nStarDesktop.terminate")
    x.macros(source.replace("\n", "\r\n"), tmp_path)
    monkeypatch.setattr(libreoffice, "_PROFILE", {("Common/Security/Scripting", "MacroSecurityLevel"): "0"})
    libreoffice.write_profile(tmp_path)
    program, profile = str(libreoffice.find_libreoffice()), f"-env:UserInstallation={tmp_path.as_uri()}"
    with contextlib.suppress(XlstamError):
        libreoffice._run([program, profile, "--headless", str(x.save(tmp_path / "model.xls"))], 30)
    assert (tmp_path / "ran").exists()


def test_the_result_passes_the_schema(made):
    assert schema_errors(made[2] / "model.xlsm") == []


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("""age1+"age1~"&'age1~'!A1+age1!A1""", """_age1+"age1~"&'age1~'!A1+age1!A1"""),
        ("SUM((A1~Sheet!AGE1))+age10+age1(2)", "SUM((A1,Sheet!_age1))+age10+age1(2)"),
    ],
)
def test_only_names_and_unions_are_mended(formula, expected):
    assert mended(formula, {"age1": "_age1"}) == expected


@pytest.mark.parametrize("name", ["csa_crab_pybus", "icod_selectivity", "vpa_japanese_course"])
def test_real_workbooks(tmp_path, name):
    need_libreoffice()
    path = shared(f"legacy/{name}.xls")
    book, notes = open_book(path, formulas=True)
    original = xlrd.open_workbook(path, logfile=io.StringIO())
    for old, new in zip(original.sheets(), book.sheets, strict=True):
        cells = ((r, c, cell) for r, row in enumerate(old.get_rows(), 1) for c, cell in enumerate(row, 1))
        assert all(new.values[r, c] == cell.value for r, c, cell in cells if cell.ctype in (1, 2, 3))
    solver = {(n.name, n.scope, True) for n in original.name_obj_list if n.name.startswith("solver_")}
    scopes = [sheet.name for sheet in book.sheets]
    assert solver and solver <= {(n.name, scopes.index(n.sheet), n.hidden) for n in book.names if n.sheet}
    charts = sum(held.features["chart"] for held in read_records(path.read_bytes()).sheets)
    assert charts == sum(
        "charts/chart" in name and "rels" not in name for name in Package(book.content).parts
    )
    assert notes == [] and book.translation.compared == sum(len(sheet.formulas) for sheet in book.sheets)
    (tmp_path / "out.xlsx").write_bytes(book.content)
    assert schema_errors(tmp_path / "out.xlsx") == []


@pytest.fixture
def uncalculated(tmp_path):
    x = b.Xls()
    x.put(A1=2, A2=xlwt.Formula("A1*3"))
    return x.save(tmp_path / "named wrongly.xlsx")


def test_formulas_with_no_stored_value_are_calculated(uncalculated):
    need_libreoffice()
    book, notes = open_book(uncalculated)
    assert (book.kind, book.path, book.sheets[0].values[2, 1]) == ("xlsx", uncalculated, 6)
    assert "no stored values" in notes[0]


def test_without_libreoffice_values_are_read_and_the_rest_is_named(uncalculated, monkeypatch):
    monkeypatch.setenv("XLSTAM_SOFFICE", "")
    book, notes = open_book(uncalculated)
    assert book.sheets[0].values == {(1, 1): 2, (2, 1): NOT_CALCULATED}
    assert "without its formulas, formats" in notes[0] and "install LibreOffice" in notes[0]
    with pytest.raises(XlstamError, match="Install it from"):
        open_book(uncalculated, formulas=True)


def test_values_alone_need_no_libreoffice(tmp_path):
    x = b.Xls()
    x.put(A1=2)
    book, notes = open_book(x.save(tmp_path / "plain.xls"))
    assert book.kind == "xls" and "without its formats" in notes[0]


def test_an_excel_4_sheet_is_converted(tmp_path):
    need_libreoffice()
    tokens = b"\x44\x00\xc0\x00" + b.number(3) + b.TIMES
    records = [
        (0x409, struct.pack("<3H", 0, 0x10, 0)),
        (0x231, struct.pack("<3HB", 200, 0, 0x7FFF, 5) + b"Arial"),
        (0x41E, b"\0\0\7General"),
        (0x443, bytes(12)),
        (0x203, struct.pack("<3Hd", 0, 0, 0, 0.1)),
        (0x406, struct.pack("<3HdHH", 1, 0, 0, 0.1 * 3, 0, len(tokens)) + tokens),
        (0x0A, b""),
    ]
    (tmp_path / "old.xls").write_bytes(b"".join(struct.pack("<HH", k, len(d)) + d for k, d in records))
    (sheet,) = open_book(tmp_path / "old.xls", formulas=True)[0].sheets
    assert (sheet.formulas[2, 1].text, sheet.values[2, 1]) == ("A1*3", 0.1 * 3)


def test_damaged_and_encrypted_files_are_explained(uncalculated, tmp_path):
    (tmp_path / "cut.xls").write_bytes(uncalculated.read_bytes()[:1500])
    with pytest.raises(InputError, match=r"cut\.xls: this is not a whole Excel workbook"):
        open_book(tmp_path / "cut.xls", formulas=True)
    with pytest.raises(InputError, match=r"secret\.xls: the workbook is encrypted"):
        open_book(b.Xls().save(tmp_path / "secret.xls", "secret"), formulas=True)


@pytest.mark.parametrize("algorithm", ["md5", "sha1"])
def test_a_protected_workbook_opens_as_it_does_in_excel(tmp_path, algorithm):
    need_libreoffice()
    x = b.Xls()
    x.put(A1=0.1 + 0.2)
    x.formula("A2", b.ref("A1") + b.number(2) + b.TIMES, 0.6000000000000001)
    (sheet,) = open_book(x.save(tmp_path / "a.xls", "VelvetSweatshop", algorithm), formulas=True)[0].sheets
    assert (sheet.formulas[2, 1].text, sheet.values) == (
        "A1*2",
        {(1, 1): 0.1 + 0.2, (2, 1): 0.6000000000000001},
    )


def test_a_libreoffice_that_hangs_is_stopped_with_its_children(tmp_path, monkeypatch):
    need(sys.platform != "win32", "a shell")
    program = tmp_path / "soffice"
    program.write_text(f'#!/bin/sh\n(sleep 1; touch "{tmp_path}/alive") &\nwait\n', "utf-8")
    program.chmod(0o755)
    monkeypatch.setenv("XLSTAM_SOFFICE", str(program))
    with pytest.raises(XlstamError, match="did not finish"):
        libreoffice.convert_files([program], "xlsx", tmp_path, seconds=0.2)
    time.sleep(1.2)
    assert not (tmp_path / "alive").exists()


def test_the_data_tables_of_an_ods_become_excels(tmp_path):
    need_libreoffice()
    x = b.Xls()
    x.put(A1=2, A2=3, C2=5, C3=7, D5=10, E5=20, C6=1, C7=4, D9=6, E9=8)
    for cell in ("D1", "C5", "C10"):
        x.formula(cell, b.ref("A1") + b.ref("A2") + b.TIMES, 6.0)
    x.data_table("D2:D3", [15, 21], column_input="A1")
    x.data_table("D6:E7", [10, 20, 40, 80], row_input="A1", column_input="A2")
    x.data_table("D10:E10", [12, 16], row_input="A2")
    convert_files([x.save(tmp_path / "a.xls")], "ods", tmp_path)
    (file,) = xlstam.convert(tmp_path / "a.ods", tmp_path / "out").files
    assert (file.ok, file.counts["data_tables"], file.counts["compared"]) == (True, 3, 11)
    table = read_book(file.output).sheets[0].formulas[6, 4]
    assert dict(table.attributes).items() >= {"ref": "D6:E7", "dt2D": "1", "r1": "A1", "r2": "A2"}.items()
    assert schema_errors(file.output) == []


def test_an_xls_keeps_the_1904_date_system(tmp_path, monkeypatch):
    """Day 365 is in 1904, a leap year. In the other system it is in 1900."""
    need_libreoffice()
    x = b.Xls()
    x.book.dates_1904 = True
    x.put(A1=365)
    x.formula("A2", b.ref("A1") + b"\x41\x45\x00", 1904.0)  # YEAR
    (file,) = xlstam.convert(x.save(tmp_path / "mac.xls"), tmp_path / "out").files
    assert (file.ok, file.counts["compared"]) == (True, 1)
    assert openpyxl.load_workbook(file.output).epoch.year == 1904
    monkeypatch.setenv("XLSTAM_SOFFICE", "")
    copy = open_package(open_book(tmp_path / "mac.xls")[0]).to_bytes()
    assert openpyxl.load_workbook(io.BytesIO(copy)).epoch.year == 1904
