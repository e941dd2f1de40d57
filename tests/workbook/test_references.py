"""A user's references to result sheets mean the same after a run that moves their cells."""

import shutil
import zipfile

import pytest

import xlstam
from tests.support import ROOT, schema_errors
from tests.workbooks import clean_tables, write_book
from xlstam.formula.calculate import recompute
from xlstam.workbook.cells import Range, address
from xlstam.workbook.counterparts import Counterparts
from xlstam.workbook.graft import graft
from xlstam.workbook.new_sheet import Chart, NewSheet, Series
from xlstam.workbook.package import Package
from xlstam.workbook.read import read_book


def grid(*rows, top=1):
    return {(r, c): v for r, row in enumerate(rows, top) for c, v in enumerate(row, 1) if v is not None}


OLD = grid(
    ["Title"], [], ["Basis", "Catch 2024", "F"], ["MSY", 10.0, 0.2], ["Zero", 0.0, 0.0], ["Fpa", 14.0, 0.3]
)
NEW = grid(
    *(["Title"], ["DOUBT: something"], [], ["Assumptions"], ["Variable", "Value"], ["F", 0.4], []),
    *(["Options"], ["Basis", "Catch 2025", "F", "Landings"], ["MSY", 11, 0.2, 9], ["Flim", 20, 0.5, 16]),
    ["Fpa", 15, 0.3, 12],
)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("B4", "B10"),
        ("C6", "C12"),
        ("B3", "B9"),
        ("A4:C6", "A10:C12"),
        ("A3:C20", "A9:C26"),
        ("B1:B100", "B1:B106"),
        ("A1", "A1"),
        ("H30", "H30"),
        ("B5", None),
    ],
)
def test_cells_are_found_by_their_labels(old, new):
    found = Counterparts(OLD, NEW).of(Range.parse(old))
    assert (found and found.text()) == new


def test_a_lookup_is_not_moved_over_columns_that_have_parted():
    parted = grid(["Title"], [], ["Basis", "Catch 2024", "Landings", "F"], ["MSY", 10.0, 9.0, 0.2])
    found = Counterparts(OLD, parted)
    assert found.of(Range.parse("A4:C4")) is None
    assert found.of(Range.parse("C4")).text() == "D4"


def test_years_keep_their_rows_when_the_series_starts_earlier():
    old = grid(["Title"], [], ["Year", "SSB"], [2001.0, 5.0], [2002.0, 6.0])
    new = grid(["Title"], [], ["Year", "SSB"], [2000, 4.0], [2001, 5.0], [2002, 6.0])
    assert Counterparts(old, new).of(Range.parse("B5")).text() == "B6"


def with_formulas(path, formulas, chart=None):
    mine = NewSheet("Mine", charts=[chart] if chart else [])
    for row, formula in enumerate(formulas, 1):
        mine.formula(row, 1, formula, 0.0)
    path.write_bytes(graft(read_book(path), [mine], "").content)


def values_of_mine(path):
    book = read_book(path)
    cells = [("Mine", cell) for cell in sorted(book.find("Mine").formulas)]
    return list(recompute(book, cells).values())


def test_every_number_of_a_format_1_workbook_is_still_referred_to(tmp_path):
    path = shutil.copy(ROOT / "tests/stored/format-1/stam.xlsx", tmp_path / "stam.xlsx")
    sheets = {sheet.name: sheet for sheet in read_book(path).sheets}
    # Intervals are left out, since the run below has no bootstrap.
    columns = {
        "By year": (1, 2, 5, 8, 11),
        "Parameters": (2,),
        "Numbers at age": range(1, 9),
        "Summary": (2,),
    }
    columns |= {"Fitted values": range(2, 7), "Prediction": (1, 2, 3), "Residuals Catch": range(1, 7)}
    numbers = {
        f"'{name}'!{address(*cell)}": value
        for name, wanted in columns.items()
        for cell, value in sheets[name].values.items()
        if isinstance(value, float) and cell[1] in wanted
    }
    with_formulas(path, numbers)
    result = xlstam.fit(path)
    assert len(numbers) > 500 and not any("earlier run's values" in note for note in result.warnings)
    assert values_of_mine(result.output) == pytest.approx(list(numbers.values()), rel=1e-4, abs=1e-5)


def test_a_headline_that_was_text_is_followed_to_its_number(tmp_path):
    path = shutil.copy(ROOT / "tests/stored/format-1/stam.xlsx", tmp_path / "stam.xlsx")
    summary = next(sheet for sheet in read_book(path).sheets if sheet.name == "Summary").values
    row = next(row for (row, _), value in summary.items() if str(value).startswith("SSB 2"))
    with_formulas(path, [f"Summary!$B${row}", f"Summary!A{row}"])
    value, name = values_of_mine(xlstam.fit(path).output)
    assert (name, f"{value:,.0f} (tonnes)") == (summary[row, 1], summary[row, 2])


@pytest.fixture
def results(tmp_path):
    return xlstam.fit(write_book(tmp_path / "stock.xlsx", clean_tables()), bootstrap=5).output


def test_names_charts_and_shared_formulas_follow_too(results, monkeypatch):
    years, ssb = Range(5, 1, 7, 1), Range(5, 5, 7, 5)
    by_year = next(sheet for sheet in read_book(results).sheets if sheet.name == "Prediction")
    expected = [by_year.values[row, 1] for row in (5, 6, 7)]
    chart = Chart("Mine", "", "", (Series("SSB", years, ssb),), (1, 3))
    with_formulas(results, ["Prediction!A5", "1", "2", '"Prediction!A5"', "Mine_F"], chart)
    package = Package(results.read_bytes())
    part = read_book(results).find("Mine").part
    xml = package.read(part).replace(b"<f>Prediction!A5", b'<f t="shared" si="0" ref="A1:A3">Prediction!A5')
    package.write(
        part,
        xml.replace(b"<f>1</f>", b'<f t="shared" si="0"/>').replace(b"<f>2</f>", b'<f t="shared" si="0"/>'),
    )
    drawn = next(part for part in package.reachable(part) if "charts/chart" in part)
    package.write(drawn, package.read(drawn).replace(b"Mine!", b"Prediction!"))
    name = b'<definedName name="Mine_F">Prediction!$A$7</definedName></definedNames>'
    package.write(package.workbook, package.read(package.workbook).replace(b"</definedNames>", name))
    results.write_bytes(package.to_bytes())

    doubt = xlstam.models.interface.Doubt("planted", "One more row.")
    monkeypatch.setattr(xlstam.Stam, "doubts", lambda *_: (doubt,))
    again = xlstam.fit(results, in_place=True, bootstrap=5)
    assert values_of_mine(results) == [*expected, "Prediction!A5", expected[2]]
    assert b"Prediction!$E$6:$E$8" in zipfile.ZipFile(results).read(drawn)
    assert any("builds an address" in note for note in again.warnings) and not schema_errors(results)


def test_a_cell_that_is_gone_keeps_its_earlier_value_and_says_so(results):
    prediction = next(sheet for sheet in read_book(results).sheets if sheet.name == "Prediction").values
    row, column = next(cell for cell, value in prediction.items() if str(value).endswith("95%"))
    with_formulas(results, [f"Prediction!{address(row + 5, column)}"])
    again = xlstam.fit(results, in_place=True)
    assert values_of_mine(results) == [prediction[row + 5, column]]
    assert any("Prediction (earlier)" in note for note in again.warnings)
    xlstam.fit(results, in_place=True)
    assert values_of_mine(results) == [prediction[row + 5, column]]
