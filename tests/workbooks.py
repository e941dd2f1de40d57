"""Builds input workbooks as plain rows, with openpyxl, so that tests can change any cell."""

import shlex
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import xlstam
from xlstam.commands.opening import open_book
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.run_settings import read_units
from xlstam.inputs.standard import read_stock_data
from xlstam.models.stam.simulate import simulate_stock
from xlstam.workbook.book import Book, Sheet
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


def memory_book(tables):
    """As `write_book` would give, without the file."""
    sheets = []
    for name, rows in tables.items():
        cells = {(r, c): value for r, row in enumerate(rows, 1) for c, value in enumerate(row, 1)}
        values = {cell: v if isinstance(v, str) else float(v) for cell, v in cells.items() if v is not None}
        sheets.append(Sheet(name, "book.xlsx", values))
    return Book(Path("book.xlsx"), "xlsx", sheets)


def stock_in(source, **settings):
    """The stock in a dict of sheets, or at a path. An underscore in a setting's name is a space."""
    book = memory_book(source) if isinstance(source, dict) else open_book(source)[0]
    inputs = Inputs(book, {name.replace("_", " "): value for name, value in settings.items()})
    with inputs.locating():
        data = read_stock_data(inputs)
    read_units(inputs.settings)
    inputs.settings.unused()
    return data


def numbers_of(data):
    """All that a fit takes from the tables, as plain values that compare with ==."""
    tables = [data.catch, data.natural_mortality, data.catch_weights, data.stock_weights, data.maturity]
    tables += [data.landings, *(part for s in data.surveys for part in (s.index, s.observation_cv))]
    return [
        pd.DataFrame(table).fillna(-1).round(9).to_dict("split") if hasattr(table, "index") else table
        for table in tables
    ]


def side_by_side(*blocks, gap=1):
    height = max(map(len, blocks))
    rows = [[] for _ in range(height)]
    for block in blocks:
        width = max(map(len, block)) + gap
        for row, cells in zip(rows, [*block, *[[]] * height], strict=False):
            row += [*cells, *[None] * (width - len(cells))]
    return rows


def long_rows(rows, heading, *keys):
    """A row for each year and age."""
    ages = rows[0][1:]
    body = [[*keys, row[0], age, value] for row in rows[1:] for age, value in zip(ages, row[1:], strict=True)]
    return [[*["Table"] * len(keys), "Year", "Age", heading], *body]


def times(rows, factor):
    return [rows[0], *([row[0], *(value * factor for value in row[1:])] for row in rows[1:])]


def offered(source, **settings):
    """The settings in a refusal, as a shell would pass them."""
    with pytest.raises(xlstam.InputError) as refusal:
        stock_in(source, **settings)
    flags = [line.strip().partition("   ")[0] for line in str(refusal.value).splitlines()[1:]]
    return [dict([shlex.split(flag)[1].split("=", 1)]) for flag in flags if flag.startswith("--set")]
