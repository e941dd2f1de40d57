"""`xlstam new`, and the copies in templates/."""

import re
import zipfile
from datetime import date

import openpyxl
import pytest

import xlstam
from tests.support import ROOT, need_libreoffice, run_cli, run_json, schema_errors
from tests.workbooks import clean_tables
from xlstam.commands.new import KINDS
from xlstam.families.registry import VPA_METHODS
from xlstam.workbook.book import CellError
from xlstam.workbook.libreoffice import convert_files
from xlstam.workbook.package import Package
from xlstam.workbook.read import read_book

STALE = "templates/ is out of date. Run: python templates/rewrite.py"


def nearly(values):
    """The last digits may differ between machines."""
    return {
        k: pytest.approx(v, rel=1e-9, abs=1e-12) if isinstance(v, float) else v for k, v in values.items()
    }


def test_templates_holds_every_kind():
    assert {path.stem for path in (ROOT / "templates").glob("*.xlsx")} == set(KINDS), STALE


@pytest.mark.parametrize("kind", KINDS)
def test_the_copy_is_current_and_valid(kind, tmp_path):
    kept, fresh = ROOT / "templates" / f"{kind}.xlsx", xlstam.new(kind, tmp_path / "new.xlsx").output
    old, new = read_book(kept), read_book(fresh)
    assert [sheet.name for sheet in old.sheets] == [sheet.name for sheet in new.sheets], STALE
    for before, now in zip(old.sheets, new.sheets, strict=True):
        assert before.formulas == now.formulas, STALE
        assert before.values == nearly(now.values), STALE
    assert [(name.name, name.sheet) for name in old.names] == [
        (name.name, name.sheet) for name in new.names
    ], STALE
    with zipfile.ZipFile(kept) as first, zipfile.ZipFile(fresh) as second:
        assert first.namelist() == second.namelist(), STALE
        assert first.read("xl/styles.xml") == second.read("xl/styles.xml"), STALE
    assert kept.stat().st_size < 200_000 and schema_errors(fresh) == []


def test_libreoffice_recalculates_each_to_its_stored_values(tmp_path):
    need_libreoffice()
    books = [read_book(ROOT / "templates" / f"{kind}.xlsx") for kind in KINDS]
    for book in books:
        package = Package(book.content)
        for sheet in book.sheets:
            bare, removed = re.subn(rb"</f><v>[^<]*</v>", b"</f>", package.read(sheet.part))
            assert removed == len(sheet.formulas)
            package.write(sheet.part, bare)
        (tmp_path / book.path.name).write_bytes(package.to_bytes())
    convert_files(sorted(tmp_path.glob("*.xlsx")), "xlsx", tmp_path / "out")
    for book in books:
        for ours, theirs in zip(
            book.sheets, read_book(tmp_path / "out" / book.path.name).sheets, strict=True
        ):
            assert not any(isinstance(value, CellError) for value in theirs.values.values()), ours.where()
            fixed = [cell for cell, formula in ours.formulas.items() if "RAND(" not in formula.text]
            found = {cell: theirs.values.get(cell, "") for cell in fixed}
            assert found == nearly({cell: ours.values[cell] for cell in fixed})


@pytest.mark.parametrize(
    ("kind", "method"), [("stam", None), ("ceattle", None), *(("vpa", method) for method in VPA_METHODS)]
)
def test_each_example_fits_as_it_is(kind, method, tmp_path):
    path = xlstam.new(kind, tmp_path / "a.xlsx", method=method).output
    result = xlstam.fit(path)
    assert result.ok and not result.warnings and result.fit.model.name == (method or kind.upper())
    start, settings, *_ = openpyxl.load_workbook(path)
    assert start.title == "Start here" and len(settings.data_validations.dataValidation) >= 3
    assert all(name and help for name, _, help in settings.iter_rows(min_row=3, max_col=3, values_only=True))


def test_an_empty_template_fits_once_it_is_filled_in(tmp_path):
    path = tmp_path / "empty.xlsx"
    run_json("new", "stam", path, "--ages", "3-8", "--years", "2001-2010")
    book, tables = openpyxl.load_workbook(path), clean_tables()
    for name, value in tables.pop("Settings")[1:]:
        next(row[1] for row in book["Settings"].rows if row[0].value == name).value = value
    for name, (header, *rows) in tables.items():
        given = {(row[0], age): value for row in rows for age, value in zip(header, row, strict=True)}
        ages, *body = book[name].iter_rows(min_row=3)
        assert [cell.value for cell in ages[1:]] == [3, 4, 5, 6, 7, 8]
        for label, *cells in body:
            for age, cell in zip(ages[1:], cells, strict=True):
                assert cell.value is None and cell.fill.fgColor.rgb == "FFFFF9E5"
                cell.value = given.get((label.value, age.value))
    assert [row[0] for row in book["Survey"].iter_rows(min_row=4, values_only=True)] == list(
        range(2001, 2012)
    )
    book.save(path)
    assert xlstam.fit(path).ok


@pytest.mark.parametrize(
    ("kind", "method"), [("ceattle", None), *(("vpa", method) for method in VPA_METHODS)]
)
def test_empty_templates_have_the_size_asked_for(kind, method, tmp_path):
    book = read_book(xlstam.new(kind, tmp_path / "a.xlsx", ages=4, years=7, method=method).output)
    values = set(book.find("Catch", "catch_data").values.values())
    last = date.today().year - 1
    years = {value for value in values if isinstance(value, float) and value > 1900}
    assert years == (set() if method == "Single cohort" else set(range(last - 6, last + 1)))
    if method:
        assert {value for value in values if isinstance(value, float)} - years == {1, 2, 3, 4}
    assert not any("imulated" in str(value) for sheet in book.sheets for value in sheet.values.values())
    with pytest.raises(xlstam.InputError):
        xlstam.fit(book.path)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("stem", {}, "Did you mean stam"),
        ("stam", {"answers": True}, "only a lesson has answers"),
        ("stam", {"method": "VPA"}, "only the vpa template"),
        ("vpa", {"method": "XSA"}, "Choose one of: VPA"),
        ("cohort", {"ages": 5}, "fixed size"),
        ("stam", {"ages": "many"}, "Give a count from 3 to 150"),
        ("stam", {"ages": "9-3"}, "Give a count"),
        ("stam", {"ages": "140-160"}, "limit is 150"),
        ("stam", {"years": 2020}, "a range such as 2001-2020"),
        ("stam", {"years": "1-20"}, "calendar years"),
        ("stam", {"seed": -1}, "0 or more"),
    ],
)
def test_bad_options_write_nothing(kind, options, message, tmp_path):
    with pytest.raises(xlstam.InputError, match=message):
        xlstam.new(kind, tmp_path / "a.xlsx", **options)
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_by_force(tmp_path):
    path = tmp_path / "stam.xlsx"
    path.write_bytes(b"a week's typing")
    refused = run_cli("new", "stam", cwd=tmp_path)
    assert refused.returncode == 2 and "--force" in refused.stderr and path.read_bytes() == b"a week's typing"
    xlstam.new("stam", path, force=True)
    assert xlstam.new("stam", path).sheets[0] == "Start here"  # the same bytes again lose nothing
    with pytest.raises(xlstam.InputError, match=r"End it in \.xlsx"):
        xlstam.new("stam", tmp_path / "stam.xls")
