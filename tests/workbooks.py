"""Builds input workbooks as plain rows, with openpyxl, so that tests can change any cell."""

import openpyxl
import pandas as pd

import xlstam
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.standard import read_stock_data
from xlstam.models.stam.simulate import simulate_stock
from xlstam.workbook.read import read_book

SIMULATED = simulate_stock(3, years=10, ages=8)


def rows_of(frame, corner="Year"):
    body = [[None if pd.isna(value) else value for value in row] for row in frame.to_numpy().tolist()]
    return [
        [corner, *frame.columns.tolist()],
        *([label, *row] for label, row in zip(frame.index.tolist(), body, strict=True)),
    ]


def clean_tables():
    """A small simulated stock in the standard layout: catches 2001-2010 at ages 3-8."""
    data = SIMULATED.data
    cv = pd.DataFrame({"Catch": data.catch_cv, "Survey": data.surveys[0].cv}).T
    return {
        "Settings": [
            ["Setting", "Value"],
            ["Natural mortality", 0.2],
            ["Fbar first age", 4],
            ["Fbar last age", 7],
        ],
        "Catch": rows_of(data.catch),
        "Survey": rows_of(data.surveys[0].index),
        "Catch weights": rows_of(data.catch_weights),
        "Stock weights": rows_of(data.stock_weights),
        "Maturity": rows_of(data.maturity),
        "CV": rows_of(cv, "Age"),
    }


def write_book(path, tables, edit=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                if value is not None:
                    sheet.cell(r, c, value)
    if edit:
        edit(book)
    book.save(path)
    return path


def write_csv_folder(folder, tables, delimiter=",", decimal=".", encoding="utf-8", newline="\n"):
    folder.mkdir()
    for name, rows in tables.items():
        cells = [
            ["" if v is None else v if isinstance(v, str) else repr(v).replace(".", decimal) for v in row]
            for row in rows
        ]
        text = "".join(delimiter.join(row) + newline for row in cells)
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return folder


def turned(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def read_data(path):
    """The stock that a file holds, as plain values that compare with ==, and the reader's notes."""
    inputs = Inputs(read_book(path))
    with inputs.locating():
        data = read_stock_data(inputs)
    tables = [data.catch, data.catch_weights, data.stock_weights, data.maturity, data.catch_cv.dropna()]
    tables += [part for survey in data.surveys for part in (survey.index, survey.cv.dropna())]
    plain = [pd.DataFrame(table).fillna(-1).to_dict("split") for table in tables]
    return (plain, data.natural_mortality, data.fbar_ages, data.plus_group), inputs.notes


def fit_tables(folder, tables, **options):
    return xlstam.fit(write_book(folder / "stock.xlsx", tables), **options)
