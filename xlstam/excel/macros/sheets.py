"""The sheet of buttons, and the sheet that tells xlwings which Python to run."""

import sys

from xlstam.excel.button_work import BUTTONS
from xlstam.excel.macros.wrappers import UDF_MODULE
from xlstam.excel.worksheet.catalogue import functions
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.book import Book
from xlstam.workbook.new_sheet import Button, NewSheet

CONFIGURATION = "xlwings.conf"
VERDICT_SHEET = "xlstam self-test"  # if there is one, a button writes its message there
_EDITION_MARK, _EDITION = "xlstam_macros", 2  # raise it when users should renew their macros


def has_old_macros(book: Book) -> bool:
    marks = (name.text for name in book.names if name.name == _EDITION_MARK and name.text.isdecimal())
    made_here = any(sheet.made_by == "excel" for sheet in book.sheets)
    return made_here and max(map(int, marks), default=1) < _EDITION


def buttons_sheet() -> NewSheet:
    sheet = NewSheet("xlstam", widths={1: 30, 2: 105}, gridlines=False, tab_colour=styles.ORANGE)
    sheet.hidden_names[_EDITION_MARK] = str(_EDITION)
    both = range(1, 3)
    sheet.put(1, 1, "xlstam", styles.TITLE)
    sheet.paragraph(
        2,
        both,
        "The buttons work on this workbook as it stands, saved or not. Hold Esc to cancel one. If Excel "
        "shows a yellow bar, choose Enable Content. If a button fails to start, run this in a terminal: "
        "xlstam excel --doctor",
        styles.NOTE,
    )
    for row, button in enumerate(BUTTONS.values(), 4):
        sheet.buttons.append(Button(button.caption, button.macro, (row, 1), (150, 34)))
        sheet.put(row, 2, button.help, styles.Style(wrap=True))
        sheet.heights[row] = 32
    top = len(BUTTONS) + 5
    sheet.put(top, 1, "Worksheet functions (Excel for Windows)", styles.HEADING)
    for row, function in enumerate(functions(), top + 1):
        sheet.put(row, 1, function.name, styles.LABEL._replace(wrap=True))
        sheet.paragraph(row, range(2, 3), function.help)
    return sheet


def configuration_sheet() -> NewSheet:
    """xlwings reads column A down to its first gap."""
    mac = sys.platform == "darwin"
    windows = sys.platform == "win32"
    rows = (
        ("Interpreter_Win", "python" if mac else sys.executable, "The Python that has xlstam, on Windows."),
        ("Interpreter_Mac", "python" if windows else sys.executable, "The same on a Mac."),
        ("UDF Modules", UDF_MODULE, "Where the worksheet functions are."),
        ("Add_Workbook_To_PythonPath", "false", "No Python file beside the workbook is run."),
        # Left empty, xlwings would add Excel's current folder. No folder on Windows can be called NUL.
        ("PYTHONPATH", "NUL", "Nor is any in Excel's current folder."),
    )
    width = max(len(value) for _, value, _ in rows) + 3
    sheet = NewSheet(CONFIGURATION, widths={1: 30, 2: width, 3: 45}, tab_colour=styles.GREY)
    for row, (key, value, note) in enumerate(rows, 1):
        sheet.put(row, 1, key, styles.LABEL)
        sheet.put(row, 2, value, styles.INPUT.showing("@"))
        sheet.put(row, 3, note, styles.NOTE)
    return sheet
