"""Summary on its sheet: a column of text, and beside it the standard graphs, four to a species."""

from collections.abc import Sequence
from itertools import groupby

from xlstam.reports.charts import Spot
from xlstam.reports.report import number_format
from xlstam.reports.summary import Entry, Fact, Headline, Summary
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.new_sheet import Link, NewSheet

_TEXT = range(1, 6)  # columns
_CHART, _GAP = (440, 258), 8  # pixels
_PAGE_HEIGHT = 1090  # pixels that A4 and Letter both hold sideways, at the scale below
_PRINT_SCALE = 63
_SENTENCE = styles.Style(size=12, colour=styles.NAVY)


def write_summary(page: Summary, sheet: NewSheet) -> list[Spot]:
    longest = max([*(len(name) for name, _ in page.facts), *(len(entry.sheet) for entry in page.contents)])
    sheet.widths = {1: min(max(longest + 2, 22), 34), 2: 11, 3: 11, 4: 11, 5: 24, 6: 2}
    _widen_for(sheet, page.headlines)
    sheet.paragraph(1, _TEXT, page.title, styles.TITLE)
    row = _paragraphs(sheet, 2, page.alerts, styles.ALERT)
    row = _paragraphs(sheet, row, page.sentences, _SENTENCE)
    row = _write_headlines(sheet, row, page.headlines)
    pointer, row = row, row + 2
    row = _write_contents(sheet, row, page.contents)
    shown = {headline.name for headline in page.headlines}
    row = _write_facts(sheet, row, [fact for fact in page.facts if fact[0] not in shown])
    sheet.put(row + 1, 1, "Notes", styles.HEADING)
    if (count := len(page.notes) - 1) > 0:  # the last only says what wrote the sheet
        words = f"Read the {count} notes on this run" if count > 1 else "Read the note on this run"
        sheet.link(pointer, 1, Link(words, page.name, f"A{row + 1}:E{row + 1 + count}", new=True))
    _paragraphs(sheet, row + 2, page.notes, styles.NOTE)
    return _chart_spots(sheet, len(page.plots))


def _widen_for(sheet: NewSheet, headlines: Sequence[Headline]) -> None:
    """A number that is too long for its column shows as ###."""
    for _, *values, _ in headlines:
        for column, value in enumerate(values, 2):
            digits = len(f"{value:,.0f}")
            sheet.widths[column] = max(sheet.widths[column], min(digits + 1.5, 19))


def _paragraphs(sheet: NewSheet, row: int, texts: Sequence[str], style: styles.Style) -> int:
    """Like each writer here, it starts in `row` and returns the first row that it left free."""
    for i, text in enumerate(texts):
        sheet.paragraph(row + i, _TEXT, text, style)
    return row + len(texts)


def _write_headlines(sheet: NewSheet, row: int, headlines: Sequence[Headline]) -> int:
    if not headlines:
        return row
    row += 1
    sheet.put(row, 1, "Headline values", styles.LEFT_HEADER)
    for column, name in enumerate(("Estimate", "95% low", "95% high", "Unit"), 2):
        sheet.put(row, column, name, styles.HEADER)
    for name, estimate, low, high, unit in headlines:
        row += 1
        sheet.paragraph(row, _TEXT[:1], name, styles.LABEL)
        figure = styles.Style(number_format([estimate]))
        for column, value in enumerate((estimate, low, high), 2):
            sheet.put(row, column, value, figure)
        sheet.put(row, 5, unit, styles.NOTE._replace(align="right"))
    return row + 1


def _write_contents(sheet: NewSheet, row: int, contents: Sequence[Entry]) -> int:
    if not contents:
        return row
    sheet.put(row, 1, "Contents", styles.HEADING)
    for group, entries in groupby(contents, lambda entry: entry.group):
        row += 1
        for column in _TEXT:
            sheet.put(row, column, group if column == 1 else None, styles.LABEL._replace(fill=styles.PALE))
        for entry in entries:
            row += 1
            sheet.link(row, 1, Link(entry.sheet, entry.sheet, new=True))
            if entry.title != entry.sheet:
                sheet.paragraph(row, _TEXT[1:], entry.title)
    return row + 1


def _write_facts(sheet: NewSheet, row: int, facts: Sequence[Fact]) -> int:
    row += 1
    sheet.put(row, 1, "The fit", styles.HEADING)
    for name, value in facts:
        row += 1
        sheet.put(row, 1, name, styles.LABEL._replace(wrap=True))
        if isinstance(value, str):
            sheet.paragraph(row, _TEXT[1:], value)
        else:
            sheet.put(row, 2, value, styles.Style(align="left"))
    return row + 1


def _chart_spots(sheet: NewSheet, count: int) -> list[Spot]:
    """Two across. A printed page ends between two rows of charts, and never inside one."""
    sheet.print_scale = _PRINT_SCALE
    spots, height = [], _CHART[1] + _GAP
    row, offset, used = 1, 4, 4  # `offset` is into the row, and `used` down the page
    for i in range(count):
        if i and i % 2 == 0:
            offset, used = offset + height, used + height
            while offset >= sheet.row_pixels(row):
                offset, row = offset - sheet.row_pixels(row), row + 1
            if used + height > _PAGE_HEIGHT:
                row, offset, used = row + 1, 4, 4
                sheet.page_breaks.append(row)
        spots.append(Spot((row, _TEXT[-1] + 2), (i % 2 * (_CHART[0] + _GAP), offset), _CHART))
    return spots
