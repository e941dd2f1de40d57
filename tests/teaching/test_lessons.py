"""Each lesson's formulas and Solver model against its answer key, which Python computes without them."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from xlstam.commands.check import check_book
from xlstam.commands.new import LESSONS, new_sheets
from xlstam.commands.solve import SolveRequest, solve_book
from xlstam.workbook.cells import Range, parse_address
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.new_sheet import CHANGING, INPUT
from xlstam.workbook.read import book_from_bytes

SEED = 2


@cache
def teachers_copy(kind):
    sheets = new_sheets(kind, SEED, answers=True)
    return sheets, book_from_bytes(Path(f"{kind}.xlsx"), new_workbook(sheets))


@cache
def solved(kind):
    book = teachers_copy(kind)[1]
    solution, changes, _ = solve_book(book, SolveRequest(seconds=60))
    assert solution.ok and not solution.warnings
    return book.sheets[1].values | changes[book.sheets[1].name]


def answer_key(book):
    values = book.sheets[2].values
    return {
        parse_address(values[row, 3]): value
        for (row, column), value in values.items()
        if column == 2 and isinstance(value, float)
    }


@pytest.mark.parametrize("kind", LESSONS)
def test_check_passes(kind):
    check = check_book(teachers_copy(kind)[1])
    assert check.ok and check.compared > 50 and check.irregular.empty and not check.warnings


@pytest.mark.parametrize("kind", LESSONS)
def test_solve_reaches_the_key_from_a_start_far_from_it(kind):
    (_, model, _), book = teachers_copy(kind)
    key = answer_key(book)
    assert key.keys() > {cell for cell, entry in model.cells.items() if entry.style.fill == CHANGING.fill}
    assert {cell: solved(kind)[cell] for cell in key} == pytest.approx(key, rel=1e-5, abs=1e-6)
    objective = next(iter(key))
    assert abs(model.cells[objective].value / key[objective] - 1) > 0.1


@pytest.mark.parametrize("kind", LESSONS)
def test_each_chart_moves_with_the_parameters_or_shows_assumptions(kind):
    model = teachers_copy(kind)[0][1]
    moving = [
        any(
            solved(kind).get(cell) != pytest.approx(model.cells[cell].value)
            for s in chart.series
            for cell in s.y.cells()
        )
        for chart in model.charts
    ]
    assert len(moving) >= 3
    assert moving == [chart.title != "Selectivity and maturity" for chart in model.charts]


@pytest.mark.parametrize("kind", LESSONS)
def test_students_get_their_own_data_and_no_answers(kind):
    def data(sheet):
        return [entry.value for entry in sheet.cells.values() if entry.style.fill == INPUT.fill]

    teacher, same, other = teachers_copy(kind)[0], new_sheets(kind, SEED), new_sheets(kind, SEED + 1)
    assert [sheet.name for sheet in same] == ["Lesson", teacher[1].name]
    assert data(same[1]) == data(teacher[1]) != data(other[1])


def scaled(cells, factor):
    return lambda values: {cell: values[cell] * factor for cell in Range.parse(cells).cells()}


def typed(**cells):
    return lambda values: {parse_address(cell): value for cell, value in cells.items()}


@pytest.mark.parametrize(
    ("kind", "exercise", "named", "edit", "request_", "cell", "form"),
    [
        ("lesson-stam", 4, "G60:O60", scaled("G60:O60", 2), None, "B7", "The total is {:.3f}"),
        ("lesson-cohort", 4, "N7:N16", scaled("N7:N16", 1.5), None, "E7", "{:,.0f} thousand fish at age 1"),
        ("lesson-separable", 3, "B29", typed(B29=-1.2039728043259361), None, "B3", "The total is {:.4f}"),
        (
            "lesson-per-recruit",
            3,
            "B9",
            typed(),
            SolveRequest(objective="B9", goal=0.1),
            "B4",
            "F0.1 is {:.3f}",
        ),
        (
            "lesson-per-recruit",
            6,
            "M to 0.25",
            typed(B12=0.25),
            SolveRequest(objective="B8", goal=0.4),
            "B4",
            "is {:.3f}",
        ),
        ("lesson-predation", 5, "other food", typed(B13=6000.0), None, "B4", "doubles, to {:.2f}"),
    ],
)
def test_doing_an_exercise_on_the_sheet_gives_its_answer(kind, exercise, named, edit, request_, cell, form):
    book = teachers_copy(kind)[1]
    lesson, model, answers = book.sheets
    row = next(r for (r, _), text in answers.values.items() if str(text).startswith(f"{exercise}. "))
    assert named in answers.values[row, 1]
    edited = replace(model, values=solved(kind) | edit(model.values))
    solution, changes, _ = solve_book(replace(book, sheets=[lesson, edited, answers]), request_)
    assert solution.ok and form.format(changes[model.name][parse_address(cell)]) in answers.values[row + 1, 1]
