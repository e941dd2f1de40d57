"""Result tables as CSV files."""

import openpyxl
import pandas as pd
import pytest

import xlstam
from tests.support import run_cli
from tests.workbooks import clean_tables, write_book, write_csv_folder
from xlstam.reports.report import Page, Table
from xlstam.reports.tidy_tables import write_tables


def test_every_table_is_written_long_and_to_the_last_digit(tmp_path):
    book = write_book(tmp_path / "stock.xlsx", clean_tables())
    assert run_cli("fit", book, "--csv", tmp_path / "out", "--set", "Plus group=yes").returncode == 0
    written = openpyxl.load_workbook(tmp_path / "stock.results.xlsx")
    header, *rows = list(written["Numbers at age"].values)[3:]
    on_sheet = [
        (row[0], int(str(age).rstrip("+")), age == "8+", value)
        for row in rows
        for age, value in zip(header[1:9], row[1:9], strict=True)
    ]
    numbers = pd.read_csv(tmp_path / "out/numbers_at_age.csv", float_precision="round_trip")
    assert list(numbers) == ["year", "age", "plus_group", "value"]
    assert list(numbers.itertuples(index=False, name=None)) == on_sheet
    by_year = pd.read_csv(tmp_path / "out/by_year.csv")
    assert list(by_year.ssb_tonnes) == pytest.approx([row[4] for row in list(written["By year"].values)[4:]])
    index = pd.read_csv(tmp_path / "out/xlstam_tables.csv")
    assert set(index.sheet) == set(written.sheetnames) - set(clean_tables()) - {"STAM model", "Forecast"}
    assert {*index.file, "xlstam_tables.csv"} == {path.name for path in (tmp_path / "out").iterdir()}


def test_only_its_own_files_are_replaced(tmp_path):
    book, folder = write_csv_folder(tmp_path / "stock", clean_tables()), tmp_path / "out"
    folder.mkdir()
    (folder / "summary.csv").write_bytes(b"mine")
    xlstam.fit(book, csv=folder, bootstrap=3)
    assert (folder / "bootstrap.csv").exists()
    xlstam.fit(book, csv=folder)
    assert (folder / "summary.csv").read_bytes() == b"mine" and not (folder / "bootstrap.csv").exists()
    assert sorted(path.name for path in folder.glob("summary*")) == ["summary.csv", "summary_2.csv"]


def test_text_stays_text(tmp_path):
    frame = pd.DataFrame({"=Name": ["=1+1", "@x", "-12%", "Þorskur, é"], "5%": [-1.5, 2, 3, 4]})
    write_tables(tmp_path, [Page("../Odd", "Odd", [Table("Odd", frame)])])
    lines = (tmp_path / "odd.csv").read_text("utf-8").splitlines()
    assert lines == ["name,p5", "'=1+1,-1.5", "'@x,2.0", "-12%,3.0", '"Þorskur, é",4.0']
