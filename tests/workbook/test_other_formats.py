""".xlsb, .ods, and the exports that are named .xls."""

import zipfile
from datetime import date
from struct import pack

import pytest
import xlsxwriter

import xlstam
from tests.support import need_libreoffice, schema_errors
from xlstam.commands.opening import open_book
from xlstam.errors import InputError
from xlstam.workbook.book import CellError, Translation
from xlstam.workbook.libreoffice import convert_files
from xlstam.workbook.package import Package
from xlstam.workbook.xls.schema import conform

PAGE = """<html><head><meta charset="windows-1252"><style>td {}</style></head><body><h2>Þorskur</h2>
<table><tr><td><table><tr><th rowspan=2>Year<th colspan=2>Age<tr><th>1<th>2
<tr><td>2001<td>1.234,5<td x:num="0.123456">0,12
<tr><td>2002<td>1,200<td>&nbsp;</table></table></body></html>"""
XML = """<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"
 xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
<Names><NamedRange ss:Name="age1" ss:RefersTo="=Data!R1C2"/></Names>
<Worksheet ss:Name="Data"><Table>
<Row><Cell><Data ss:Type="String">=R1C1</Data></Cell><Cell><Data ss:Type="Number">2</Data></Cell></Row>
<Row ss:Index="3"><Cell ss:Index="2"
 ss:Formula='=R[-2]C*age1+SUM(R1)+LEN("RC")'><Data ss:Type="Number">8</Data></Cell>
<Cell><Data ss:Type="DateTime">2011-03-07T00:00:00.000</Data></Cell></Row>
</Table></Worksheet></Workbook>"""


def opened(tmp_path, content):
    (tmp_path / "export.xls").write_bytes(content)
    return open_book(tmp_path / "export.xls")[0]


def test_a_web_page(tmp_path):
    (sheet,) = opened(tmp_path, PAGE.encode("cp1252")).sheets
    assert sheet.values == {
        **{(1, 1): "Þorskur", (2, 1): "Year", (2, 2): "Age", (3, 2): 1, (3, 3): 2},
        **{(4, 1): 2001, (4, 2): 1234.5, (4, 3): 0.123456, (5, 1): 2002, (5, 2): 1.2},
    }


def test_a_number_that_could_be_read_two_ways_is_not_guessed(tmp_path):
    (sheet,) = opened(tmp_path, b"<table><tr><td>1,200</td></tr></table>").sheets
    assert isinstance(sheet.values[1, 1], CellError)


def test_a_page_with_no_table_is_refused(tmp_path):
    with pytest.raises(InputError, match="web page with no table"):
        opened(tmp_path, b"<!DOCTYPE html><html><body><p>Please sign in</p></body></html>")


def test_an_xml_spreadsheet_keeps_its_formulas_and_names(tmp_path):
    (sheet,) = opened(tmp_path, XML.encode()).sheets
    assert sheet.formulas.keys() == {(3, 2)} and sheet.formulas[3, 2].text == 'B1*_age1+SUM($1:$1)+LEN("RC")'
    assert (sheet.values[1, 1], sheet.values[3, 3], sheet.dates) == ("=R1C1", 40609, {(3, 3)})
    (file,) = xlstam.convert(tmp_path / "export.xls", tmp_path / "out").files
    assert (file.ok, file.counts["compared"]) == (True, 1) and schema_errors(file.output) == []


def test_tab_separated_text(tmp_path):
    (sheet,) = opened(tmp_path, "Year\tCatch\r\n2001\t5.5\r\n".encode("utf-16")).sheets
    assert sheet.values == {(1, 1): "Year", (1, 2): "Catch", (2, 1): 2001, (2, 2): 5.5}


def test_an_ods_in_the_1904_date_system(tmp_path):
    need_libreoffice()
    formulas = ["=SUM(Cod:Ling!A2)+EDATE(A1,1)-A1", "=YEAR(A1)", "=IF(A2>0,1,#N/A)"]
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"date_1904": True}) as book:
        for title in ("Cod", "Ling"):
            book.add_worksheet(title).write("A2", 0.25)
        book.worksheets()[0].write("A1", date(2011, 3, 7), book.add_format({"num_format": "yyyy-mm-dd"}))
        book.worksheets()[0].write_column("B1", formulas)
    convert_files([tmp_path / "a.xlsx"], "ods", tmp_path)
    (file,) = xlstam.convert(tmp_path / "a.ods", tmp_path / "out").files
    values = open_book(file.output)[0].sheets[0].values
    assert (file.ok, file.counts["compared"], [values[row, 2] for row in (1, 2, 3)]) == (
        True,
        3,
        [31.5, 2011, 1],
    )


def write_xlsb(path):
    """A1 = 2.5, B1 = "cod", and A2 = IF(A1,A1*2,#NUM!), following [MS-XLSB]."""

    def records(*items):
        kinds = (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7]) for kind, _ in items)
        return b"".join(
            kind + bytes([len(data)]) + data for kind, (_, data) in zip(kinds, items, strict=True)
        )

    def text(words):
        return pack("<I", len(words)) + words.encode("utf-16-le")

    def relation(kind, target):
        space = "http://schemas.openxmlformats.org"
        kind = f"{space}/officeDocument/2006/relationships/{kind}"
        link = f'<Relationship Id="rId1" Type="{kind}" Target="{target}"/>'
        return f'<Relationships xmlns="{space}/package/2006/relationships">{link}</Relationships>'

    a1 = pack("<BIH", 0x44, 0, 0xC000)
    code = a1 + a1 + b"\x1e\2\0\5\x1c\x24\x42\3\1\0"
    rows = [(0, pack("<IIH7x", row, 0, 300)) for row in (0, 1)]
    cells = [rows[0], (2, pack("<3I", 0, 0, 250 << 2 | 3)), (6, pack("<2I", 1, 0) + text("cod")), rows[1]]
    cells.append((9, pack("<2IdHI", 0, 0, 5, 0, len(code)) + code + bytes(4)))
    with zipfile.ZipFile(path, "w") as file:
        kind = (
            '<Default Extension="bin" ContentType="application/vnd.ms-excel.sheet.binary.macroEnabled.main"/>'
        )
        file.writestr(
            "[Content_Types].xml",
            f'<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">{kind}</Types>',
        )
        file.writestr("_rels/.rels", relation("officeDocument", "xl/workbook.bin"))
        file.writestr("xl/_rels/workbook.bin.rels", relation("worksheet", "worksheets/sheet1.bin"))
        sheet = 156, pack("<2I", 0, 1) + text("rId1") + text("Model")
        file.writestr("xl/workbook.bin", records((131, b""), (143, b""), sheet, (144, b""), (132, b"")))
        file.writestr(
            "xl/worksheets/sheet1.bin", records((129, b""), (145, b""), *cells, (146, b""), (130, b""))
        )
    return path


def test_an_xlsb(tmp_path, monkeypatch):
    path, values = write_xlsb(tmp_path / "a.xlsb"), {(1, 1): 2.5, (1, 2): "cod", (2, 1): 5}
    with monkeypatch.context() as patch:
        patch.setenv("XLSTAM_SOFFICE", "")
        assert open_book(path)[0].sheets[0].values == values
    need_libreoffice()
    (sheet,) = open_book(path, formulas=True)[0].sheets
    assert (sheet.values, sheet.formulas[2, 1].text) == (values, "IF(A1,A1*2,#NUM!)")


def test_a_detail_that_breaks_the_schema_is_left_out_and_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet, chart = book.add_worksheet(), book.add_chart({"type": "column"})
        chart.add_series({"values": "=Sheet1!$A$1:$A$3", "gap": 70})
        sheet.insert_chart("B2", chart)
    package, report = Package((tmp_path / "a.xlsx").read_bytes()), Translation()
    part = "xl/charts/chart1.xml"
    package.write(
        part,
        package.read(part)
        .replace(b'gapWidth val="70"', b'gapWidth val="wide"')
        .replace(b"</c:val>", b'</c:val><c:smooth val="0"/>'),
    )
    package.edit("xl/worksheets/sheet1.xml").find("{*}sheetViews/*").set("zoomScale", "large")
    conform(package, report)
    (tmp_path / "a.xlsx").write_bytes(package.to_bytes())
    assert schema_errors(tmp_path / "a.xlsx") == [] and not report.losses
    assert all(word in report.notes[0] for word in ("gapWidth", "smooth", "zoomScale"))
    assert package.tree(part).find(".//{*}ser/{*}val") is not None
