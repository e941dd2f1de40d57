"""What a lesson is, and its two sheets of text: the student's and the teacher's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from xlstam.reports.report import number_format
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.cells import Cell, address, quoted
from xlstam.workbook.new_sheet import NewSheet, Style

_TEXT = Style(wrap=True)
_NAME = styles.LABEL._replace(wrap=True)
_SOLVER = (
    "Solver is on the Data tab; if it is not, tick Solver Add-in under File > Options > Add-ins > Go "
    "(on a Mac, Tools > Excel Add-ins). The model is saved in the sheet: open Solver there and press Solve."
)


@dataclass(frozen=True)
class Step:
    title: str
    cells: str
    text: str


@dataclass(frozen=True)
class Exercise:
    question: str
    answer: Callable[[], str]  # worked out only for the teacher's copy


@dataclass(frozen=True)
class Lesson:
    title: str
    introduction: str
    model: NewSheet  # at its starting values
    solved: Callable[[], NewSheet]  # the same sheet at xlstam's optimum
    watched: dict[str, Cell]  # the results to follow, with Solver's objective first
    steps: Sequence[Step]
    exercises: Sequence[Exercise]


def lesson_sheets(lesson: Lesson, seed: int, answers: bool) -> list[NewSheet]:
    lesson.model.tab_colour = styles.ORANGE  # blue is for the sheets that a run replaces
    return [_student(lesson, seed), lesson.model, *([_teacher(lesson, seed)] if answers else [])]


def figure(value: float) -> str:
    """Three significant figures or more, for an answer in words."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def _page(name: str, title: str, seed: int) -> NewSheet:
    sheet = NewSheet(name, widths={1: 34, 2: 16, 3: 88}, gridlines=False, one_page=name == "Lesson")
    sheet.put(1, 1, title, styles.TITLE)
    sheet.put(2, 1, f"Simulated data (seed {seed}), not a real stock.", styles.NOTE)
    return sheet


def _header(sheet: NewSheet, row: int, heading: str, *columns: str) -> int:
    sheet.put(row + 1, 1, heading, styles.HEADING)
    for column, name in enumerate(columns, 1):
        sheet.put(row + 2, column, name, styles.LEFT_HEADER)
    return row + 2 + bool(columns)


def _shown(value: object) -> Style:
    assert isinstance(value, float | int)
    return Style(number_format([float(value) / 10]) if abs(value) < 1000 else "#,##0", align="left")


def _student(lesson: Lesson, seed: int) -> NewSheet:
    sheet, model, wide = _page("Lesson", lesson.title, seed), lesson.model, range(1, 4)
    sheet.paragraph(3, wide, lesson.introduction)
    sheet.paragraph(4, wide, f"Work on the sheet '{model.name}'. {_SOLVER}")
    for row, (name, style, meaning) in enumerate(
        (
            ("Green cells", styles.CHANGING, "Parameters. Change them by hand first, then with Solver."),
            (
                "Yellow cells",
                styles.INPUT,
                "Data and assumptions. Every other number is a formula.",
            ),
        ),
        5,
    ):
        sheet.put(row, 1, name, style)
        sheet.put(row, 2, meaning)

    row = _header(sheet, 7, "Read the sheet in this order", "Block", "Cells", "What it does")
    for step in lesson.steps:
        sheet.put(row, 1, step.title, _NAME)
        sheet.put(row, 2, step.cells, _TEXT)
        sheet.paragraph(row, range(3, 4), step.text)
        sheet.heights[row] = max(sheet.heights[row], 15.0 * (1 + len(step.title) // 34)) + 4
        row += 1

    row = _header(sheet, row, "Exercises")
    for number, exercise in enumerate(lesson.exercises, 1):
        sheet.paragraph(row, wide, f"{number}. {exercise.question}")
        sheet.heights[row] += 6
        row += 1

    row = _header(sheet, row, "Where you stand", "Result", "Now", "Cell")
    for name, cell in lesson.watched.items():
        value = model.cells[cell].value
        sheet.put(row, 1, name, styles.LABEL)
        sheet.formula(row, 2, f"{quoted(model.name)}!{address(*cell)}", value, _shown(value))
        sheet.put(row, 3, address(*cell))
        row += 1
    return sheet


def _teacher(lesson: Lesson, seed: int) -> NewSheet:
    sheet, solved = _page("Answers", f"Answers: {lesson.title}", seed), lesson.solved()
    sheet.tab_colour = "#C00000"
    sheet.put(3, 1, "Computed by xlstam. Excel's Solver may stop a little short of them.", styles.NOTE)
    row = _header(sheet, 4, "Exercises")
    for number, exercise in enumerate(lesson.exercises, 1):
        sheet.paragraph(row, range(1, 4), f"{number}. {exercise.question}", styles.NOTE)
        sheet.paragraph(row + 1, range(1, 4), exercise.answer())
        sheet.heights[row + 1] += 8
        row += 2

    changing = {
        str(solved.cells[r, c - 1].value): (r, c)
        for (r, c), entry in sorted(solved.cells.items())
        if entry.style.fill == styles.CHANGING.fill
    }
    for heading, cells in (
        ("Results at the optimum", lesson.watched),
        ("Parameters at the optimum", changing),
    ):
        row = _header(sheet, row, heading, "Name", "Answer", "Cell")
        for name, cell in cells.items():
            value = solved.cells[cell].value
            sheet.put(row, 1, name, styles.LABEL)
            sheet.put(row, 2, value, _shown(value))
            sheet.put(row, 3, address(*cell))
            row += 1
    return sheet
