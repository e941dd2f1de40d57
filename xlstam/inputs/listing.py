"""The list of a workbook's tables, and what each was used as."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlstam.inputs.inputs import Inputs
from xlstam.workbook.cells import quoted


@dataclass(frozen=True)
class ListedTable:
    role: str | None  # the standard sheet's name; None if the table is not used
    source: str  # a range or a file
    years: tuple[int, int] | None
    ages: tuple[int, int] | None
    total: float | None  # of the values as read
    because: str
    inferred: bool = False  # whether its role came from anything but a standard name or a setting
    sheet: str = ""
    cells: str = ""

    def to_json(self) -> dict[str, Any]:
        return {
            "role": self.role,
            "source": self.source,
            "years": self.years and list(self.years),
            "ages": self.ages and list(self.ages),
            "total": self.total,
            "because": self.because,
        }


def list_tables(inputs: Inputs) -> tuple[ListedTable, ...]:
    """Call it once the model has been read."""
    return tuple(
        ListedTable(
            role,
            f"{quoted(found.sheet.name)}!{found.area.text()}",
            None,
            None,
            float(np.nansum(found.frame.to_numpy())),
            "its sheet has this name",
            sheet=found.sheet.name,
            cells=found.area.text(),
        )
        for role, found in inputs.registered.items()
    )
