"""The choices of the run whose results a workbook holds, so that it refits to the same numbers."""

from dataclasses import dataclass, field

from xlstam.inputs.settings_cells import Given
from xlstam.workbook.book import Book, label

SHEET = "Run record"
FORMAT_ROW = "Workbook format"
# The origins of choices that were taken from the record.
KEPT_COMMAND, KEPT_DEFAULT = "earlier command", "earlier default"


@dataclass(frozen=True)
class EarlierRun:
    format_version: int
    choices: dict[str, Given] = field(default_factory=dict)  # by label, each with the origin that it had


def earlier_run(book: Book) -> EarlierRun | None:
    sheet = next((s for s in book.sheets if s.made_by == "fit" and s.name.startswith(SHEET)), None)
    if sheet is None:
        return None
    choices, version = {}, 1
    for row in sorted(row for row, column in sheet.values if column == 3):
        name, value, origin = (sheet.values.get((row, column), "") for column in (1, 2, 3))
        if name == FORMAT_ROW and str(value).isdecimal():
            version = int(str(value))
        elif origin in ("default", "command", "workbook", KEPT_COMMAND, KEPT_DEFAULT):
            choices[label(str(name))] = Given(str(name), value, sheet.where((row, 2)), str(origin))
    return EarlierRun(version, choices)
