"""`xlstam excel`: what is in the .xlsm, read back out of the file."""

import re
import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest
import xlwings
from pyopenvba import ExcelFile

import xlstam
from tests.support import need_libreoffice, run_cli, run_json, schema_errors, shared
from tests.workbooks import clean_tables, write_book, write_csv_folder
from xlstam.excel.button_work import BUTTONS
from xlstam.excel.macros import doctor, project
from xlstam.workbook.book import CellError
from xlstam.workbook.libreoffice import convert_files, recalculated
from xlstam.workbook.package import Package
from xlstam.workbook.read import read_book

OURS = {"xlstam_buttons", "xlstam_help", "xlwings_udfs", "xlwings", "xlwings_Dictionary"}


def modules(path):
    with ExcelFile(path) as book:
        assert book.validate() == []
        return book.vba_modules()


def with_own_macros(path, **sources):
    with ExcelFile.create_new(path) as book:
        for name, source in sources.items():
            book.vba_project().add_module(name, source.replace("\n", "\r\n"))
        book.save()
    return path


@pytest.fixture
def book(tmp_path):
    return write_book(tmp_path / "stock.xlsx", clean_tables())


def test_the_copy_has_buttons_macros_and_this_python(book):
    before = book.read_bytes()
    output = Path(run_json("excel", book)["output"])
    assert output == book.with_suffix(".xlsm") and book.read_bytes() == before
    assert schema_errors(output) == []

    found = modules(output)
    assert found.keys() >= OURS and f'XLWINGS_VERSION As String = "{version("xlwings")}"' in found["xlwings"]
    source = Path(project.__file__).with_name("xlstam_buttons.bas").read_text(encoding="ascii")
    assert found["xlstam_buttons"].splitlines() == source.splitlines()
    assert all(len(line) < 1024 for text in found.values() for line in text.splitlines())
    with zipfile.ZipFile(output) as archive:
        (drawing,) = (archive.read(name).decode() for name in archive.namelist() if name.endswith(".vml"))
    assert re.findall(r"<x:FmlaMacro>\[0\]!(\w+)", drawing) == [button.macro for button in BUTTONS.values()]

    *sheets, _, configuration = read_book(output).sheets
    assert [sheet.values for sheet in sheets] == [sheet.values for sheet in read_book(book).sheets]
    settings = {configuration.values[row, 1].upper(): configuration.values[row, 2] for row in range(1, 6)}
    assert configuration.name == "xlwings.conf" and all(
        f'GetConfig("{key}"' in found["xlwings"] for key in settings
    )
    assert sys.executable in (settings["INTERPRETER_WIN"], settings["INTERPRETER_MAC"])


def test_xlwings_module_differs_from_its_source_only_in_the_dictionary(book):
    ours = modules(xlstam.add_buttons(book).output)["xlwings"]
    theirs = Path(xlwings.__file__).with_name("xlwings.bas").read_text(encoding="cp1252")
    assert ours.count("xlwings_Dictionary") == 2
    assert ours.replace("xlwings_Dictionary", "Dictionary").splitlines() == theirs.splitlines()


def test_existing_macros_are_kept_and_still_unambiguous(tmp_path):
    own = "Sub Auto_Open()\nEnd Sub\nPublic Function FileExists(name)\nEnd Function\n"
    udfs = 'Function mine()\nmine = XLPy.CallUDF("theirs", "mine", Array())\nEnd Function\n'
    path = with_own_macros(tmp_path / "own.xlsm", Tools=own, xlwings_udfs=udfs)
    result = xlstam.add_buttons(path)
    before, after = modules(path), modules(result.output)
    assert result.output.name == "own.buttons.xlsm" and schema_errors(result.output) == []
    assert {name: after[name] for name in before} == before and "XLSTAM_CATCH" in after["xlstam_udfs"]
    assert "Private Function FileExists(" in after["xlwings"] and "Auto_Open" not in after["xlstam_help"]
    assert any("Auto_Open" in warning for warning in result.warnings)


def test_running_it_again_renews_the_macros_and_adds_nothing(book, monkeypatch):
    first = xlstam.add_buttons(book).output
    before = modules(first), [sheet.name for sheet in read_book(first).sheets]
    monkeypatch.setattr(sys, "executable", "=new/python")
    xlstam.add_buttons(first, in_place=True)
    again = read_book(first)
    assert (modules(first), [sheet.name for sheet in again.sheets]) == before
    assert "=new/python" in again.sheets[-1].values.values() and not again.sheets[-1].formulas
    with zipfile.ZipFile(first) as archive:
        code_names = {re.search(rb'codeName="(\w+)"', archive.read(s.part))[1].decode() for s in again.sheets}
    assert code_names == {name for name in before[0] if name.startswith("Sheet")}


def test_fit_keeps_the_macros(book):
    macros = xlstam.add_buttons(book).output
    results = xlstam.fit(macros).output
    assert results.suffix == ".xlsm" and modules(results) == modules(macros) and schema_errors(results) == []


def test_a_second_fit_leaves_no_sheet_module_without_its_sheet(book):
    macros = xlstam.add_buttons(xlstam.fit(book).output).output
    again = read_book(xlstam.fit(macros).output)
    with zipfile.ZipFile(again.path) as archive:
        code_names = [re.search(rb'codeName="(\w+)"', archive.read(s.part))[1].decode() for s in again.sheets]
    assert sorted(code_names) == sorted(name for name in modules(again.path) if name.startswith("Sheet"))
    assert schema_errors(again.path) == []


def test_a_folder_of_tables_becomes_a_workbook(tmp_path):
    write_csv_folder(tmp_path / "cod.2020", clean_tables())
    output = xlstam.add_buttons(tmp_path / "cod.2020").output
    assert (
        output.name == "cod.2020.xlsm" and modules(output).keys() >= OURS and read_book(output).find("Catch")
    )


def test_a_real_xls_keeps_its_formulas_and_solver_model(tmp_path):
    need_libreoffice()
    output = xlstam.add_buttons(shared("legacy/fmax.xls"), tmp_path / "old.xlsm").output
    assert modules(output).keys() >= OURS and schema_errors(output) == []
    book = read_book(output)
    assert any(sheet.formulas for sheet in book.sheets) and "solver_opt" in {name.name for name in book.names}


def test_what_is_refused(book, tmp_path, monkeypatch):
    book.with_suffix(".xlsm").write_bytes(b"a month's work")
    with pytest.raises(xlstam.OutputError, match="may hold your work"):
        xlstam.add_buttons(book)
    assert book.with_suffix(".xlsm").read_bytes() == b"a month's work"
    with pytest.raises(xlstam.InputError, match=r"End it in \.xlsm"):
        xlstam.add_buttons(book, tmp_path / "out.xlsx")
    with pytest.raises(xlstam.InputError, match="--in-place needs"):
        xlstam.add_buttons(book, in_place=True)
    with pytest.raises(xlstam.InputError, match="licence key"):
        xlstam.add_buttons(write_book(tmp_path / "code.xlsx", {"model.py": [[1]]}))
    with pytest.raises(xlstam.InputError, match="macro called RunPython"):
        xlstam.add_buttons(with_own_macros(tmp_path / "own.xlsm", Tools="Sub RunPython()\nEnd Sub\n"))
    assert "in its name" in xlstam.add_buttons(book, tmp_path / "Bob's.xlsm").warnings[0]
    assert run_cli("excel").returncode == 2
    monkeypatch.setattr(project, "find_spec", lambda name: None)
    with pytest.raises(xlstam.XlstamError, match=r"needs xlwings and pyOpenVBA.*\[excel\]"):
        xlstam.add_buttons(book)


def test_xml_that_the_macro_library_cannot_edit_gets_advice(book):
    package = Package(book.read_bytes())
    prefixed = re.sub(rb"<(/?)(?=[a-zA-Z]+[ />])", rb"<\1x:", package.read(package.workbook))
    package.write(package.workbook, prefixed.replace(b"xmlns=", b"xmlns:x="))
    book.write_bytes(package.to_bytes())
    assert read_book(book).find("Catch")
    with pytest.raises(xlstam.InputError, match=r"save it as \.xlsm"):
        xlstam.add_buttons(book)


def test_new_needs_no_extra(tmp_path):
    blocked = (
        "import sys; sys.modules.update(xlwings=None, pyopenvba=None); import xlstam; xlstam.new('stam')"
    )
    subprocess.run([sys.executable, "-c", blocked], cwd=tmp_path, check=True)
    assert read_book(tmp_path / "stam.xlsx").find("Catch")


def test_libreoffice_lists_the_macros_and_recalculates(tmp_path):
    need_libreoffice()
    output = xlstam.add_buttons(xlstam.new("lesson-predation", tmp_path / "lesson.xlsx").output).output
    convert_files([output], "ods", tmp_path)
    with zipfile.ZipFile(tmp_path / "lesson.ods") as archive:
        listed = {Path(name).stem for name in archive.namelist() if name.startswith("Basic/")}
        drawn = archive.read("content.xml").decode()
    assert listed >= OURS
    assert all(f'form:label="{button.caption}"' in drawn for button in BUTTONS.values())
    values = [value for sheet in recalculated(read_book(output)).sheets for value in sheet.values.values()]
    assert len(values) > 500 and not any(isinstance(value, CellError) for value in values)


@pytest.mark.parametrize(
    ("platform", "python", "file", "need"),
    [
        ("win32", "venv/Scripts/python.exe", "venv/xlwings64-{}.dll", "xlwings' DLL"),
        (
            "darwin",
            "venv/bin/python",
            "Library/Application Scripts/com.microsoft.Excel/xlwings-{}.applescript",
            "xlwings' AppleScript",
        ),
    ],
)
def test_doctor_looks_where_xlwings_does(platform, python, file, need, tmp_path, monkeypatch):
    monkeypatch.setattr(
        doctor, "sys", type("sys", (), {"platform": platform, "executable": str(tmp_path / python)})
    )
    monkeypatch.setattr(doctor, "_registered_excel", lambda: None)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)

    def verdicts():
        return {finding.need: finding.ok for finding in doctor.doctor().findings}

    assert verdicts()["xlwings"] and not verdicts()[need] and not doctor.doctor().ok
    path = tmp_path / file.format(version("xlwings"))
    path.parent.mkdir(parents=True)
    path.touch()
    assert verdicts()[need]


@pytest.mark.skipif(sys.platform in ("win32", "darwin"), reason="Excel may be installed")
def test_doctor_says_that_there_is_no_excel_here():
    report = run_json("excel", "--doctor", status=1)
    assert [finding["need"] for finding in report["findings"] if not finding["ok"]] == ["Excel"]
