"""The choices of the run whose results a workbook holds, so that it refits to the same numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from xlstam.errors import listed
from xlstam.inputs.settings_cells import Given
from xlstam.workbook.book import Book, label

SHEET = "Run record"
FORMAT_ROW = "Workbook format"
# The origins of choices that were taken from the record.
KEPT_COMMAND, KEPT_DEFAULT = "earlier command", "earlier default"

Record = dict[str, tuple[object, str]]  # the value and origin of each setting that a run read


def as_recorded(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value)


@dataclass(frozen=True)
class EarlierRun:
    format_version: int
    choices: dict[str, Given] = field(default_factory=dict)  # by label, each with the origin that it had

    def had_former_default(self, name: str, record: Record) -> bool:
        """It counts only for the model that the workbook holds results of."""
        model, choice = self.choices.get("model"), self.choices.get(label(name))
        if model and "Model" in record and record["Model"][0] != model.value:
            return False
        return self.format_version == 1 or (choice is not None and choice.origin == KEPT_DEFAULT)

    def notes(self, record: Record, todays: Mapping[str, object]) -> list[str]:
        """`todays` are the defaults that gave way to former ones."""
        commands, defaults, dropped = [], [], []
        for name, (value, origin) in record.items():
            text, before = as_recorded(value), self.choices.get(label(name))
            if origin == KEPT_COMMAND:
                commands.append(f"{name}={text}")
            elif origin == KEPT_DEFAULT:
                today = as_recorded(todays[name]) or "blank"
                defaults.append(f"{name}={text or 'blank'} (now {today})")
            elif origin == "workbook" and before and before.origin == "command" and before.value != text:
                dropped.append(f"{name}={before.value}")
        notes = []
        if defaults:
            notes.append(
                "A default has changed since this workbook was first fitted, and its own choice is kept: "
                f"{'; '.join(defaults)}. To take today's, give it as a setting, or delete the sheet {SHEET}."
            )
        if commands:
            notes.append(
                f"Kept from the command that made this workbook's results: {listed(commands, 20)}. "
                f'To drop one, add --set "NAME=" or delete its row on the sheet {SHEET}.'
            )
        if dropped:
            notes.append(f"The earlier run had --set {listed(dropped, 20)}. This one follows the workbook.")
        return notes


def earlier_run(book: Book) -> EarlierRun | None:
    sheet = next((s for s in book.sheets if s.made_by == "fit" and s.name.startswith(SHEET)), None)
    if sheet is None:
        return None
    choices, version = {}, 1
    for row in sorted(row for row, column in sheet.values if column == 1):
        name, value, origin = (sheet.values.get((row, column), "") for column in (1, 2, 3))
        if name == FORMAT_ROW and str(value).isdecimal():
            version = int(str(value))
        elif origin in ("default", "command", "workbook", KEPT_COMMAND, KEPT_DEFAULT):
            choices[label(str(name))] = Given(str(name), value, sheet.where((row, 2)), str(origin))
    return EarlierRun(version, choices)
