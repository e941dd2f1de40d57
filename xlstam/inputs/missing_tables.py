"""Why a sheet has no table to read."""

from xlstam.errors import InputError
from xlstam.inputs.labels import AGE_WORDS, YEAR_WORDS, says, year_label
from xlstam.inputs.tables import FilledCells
from xlstam.workbook.book import Sheet


def is_blank(sheet: Sheet) -> bool:
    """Whether a sheet holds labels at most: a run of ages in one line and of years in another."""
    numbers = {cell: value for cell, value in sheet.values.items() if not isinstance(value, str)}
    if sum(isinstance(value, str) and value.strip()[:1].isdigit() for value in sheet.values.values()) > 1:
        return False
    top, left = (min((cell[axis] for cell in numbers), default=0) for axis in (0, 1))

    def counts_up(cells: list[tuple[int, int]]) -> bool:
        run = [numbers[cell] for cell in sorted(cells)]
        first = int(run[0]) if run and isinstance(run[0], float) else 0
        return len(run) != 1 and run == list(range(first, first + len(run)))

    across, down = [cell for cell in numbers if cell[0] == top], [cell for cell in numbers if cell[1] == left]
    crossed = not set(across) & set(down) and len(across) + len(down) == len(numbers)
    if crossed:
        return counts_up(across) and counts_up(down)
    return any(len(line) == len(numbers) and counts_up(line) for line in (across, down))


def no_table(sheet: Sheet, form: str) -> InputError:
    """Name the label that is in the way, if there is one."""
    if is_blank(sheet):
        return InputError("the table has no values yet. Fill it in.", sheet.where())
    view = FilledCells(sheet)
    corners = [
        (r, c) for r in view.order[:-1] for c, value in view.rows[r].items() if says(value, YEAR_WORDS)
    ]
    for top, left in corners[:1]:
        below, header = view.order[view.order.index(top) + 1], view.rows[top]
        if any(says(value, AGE_WORDS) for column, value in header.items() if column > left):
            advice = "Give each row its year, its age and a number."
            return view.error(f"found a list by year and age that cannot be read. {advice}", top, left)
        if year_label(view.rows[below].get(left), any_size=True) is None:
            return view.error(
                "found {found} where a year belongs. Type it as a number, such as 1985.", below, left
            )
        if "ages" in form and not view.age(top, left + 1):
            return view.error("found {found} where an age belongs. Type it as a number.", top, left + 1)
    advice = "Put 'Year' or 'Age' in its corner, or rename the sheet if it is not an input."
    return InputError(f"found no table with {form}. {advice}", sheet.where())
