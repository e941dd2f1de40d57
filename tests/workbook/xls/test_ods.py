"""An .ods keeps its links and its way of calculating. The file follows OpenDocument 1.2."""

import zipfile

import pytest

import xlstam
from tests.support import need_libreoffice, schema_errors
from xlstam.commands.convert_links import links_in
from xlstam.workbook.read import read_book

KIND = "application/vnd.oasis.opendocument.spreadsheet"
SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:{version}"'
    for name, version in {"office": "1.0", "table": "1.0", "manifest": "1.0", "of": "1.2"}.items()
)
MANIFEST = f"""<manifest:manifest {SPACES} manifest:version="1.2">
<manifest:file-entry manifest:full-path="/" manifest:media-type="{KIND}"/>
<manifest:file-entry manifest:full-path="content.xml" manifest:media-type="text/xml"/></manifest:manifest>"""


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    need_libreoffice()
    folder = tmp_path_factory.mktemp("ods")
    (other := folder / "in" / "cod 1.xls").parent.mkdir()
    other.write_text("21\t1\n22\t2\n", "ascii")
    cells = "".join(
        f"""<table:table-cell table:formula="of:=['{path.as_uri()}'#$Data.A1]*2"
        office:value-type="float" office:value="42"/>"""
        for path in (other, folder / "gone.ods")
    )
    with zipfile.ZipFile(folder / "in" / "sum.ods", "w") as file:
        file.writestr("mimetype", KIND)
        file.writestr("META-INF/manifest.xml", MANIFEST)
        file.writestr(
            "content.xml",
            f"""<office:document-content {SPACES} office:version="1.2"><office:body><office:spreadsheet>
            <table:calculation-settings table:precision-as-shown="true"/>
            <table:table table:name="S"><table:table-row>{cells}</table:table-row></table:table>
            </office:spreadsheet></office:body></office:document-content>""",
        )
    return xlstam.convert(folder / "in", folder / "out", jobs=1).files[1].output


def test_links_point_at_the_new_file_or_where_they_did(converted):
    gone = (converted.parents[1] / "gone.ods").as_uri()
    assert sorted(links_in(converted.read_bytes()).values()) == ["cod%201.xlsx", gone]
    assert read_book(converted).sheets[0].values == {(1, 1): 42, (1, 2): 42}
    assert schema_errors(converted) == []


def test_precision_as_shown_is_kept(converted):
    assert read_book(converted).precision_as_displayed
