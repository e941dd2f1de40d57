"""How the report of `xlstam solve` names cells and shows their numbers."""

from collections.abc import Iterable

from xlstam.formula.contents import Contents
from xlstam.formula.values import Key
from xlstam.solver.labels import Labels, cells_text


class CellNames:
    """Cells on the model's own sheet go without the sheet's name."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self.labels = contents, Labels(contents)

    def ranges(self, sheet: str, keys: Iterable[Key], most: int | None = None) -> str:
        return cells_text(self._contents, keys, self._contents.positions[sheet.lower()], most)

    def columns(self, sheet: str, key: Key) -> dict[str, str]:
        return {"Cell": self.ranges(sheet, [key]), "Label": str(self.labels(key))}

    def heading(self, sheet: str, key: Key) -> str:
        cell, label = self.columns(sheet, key).values()
        return f"{label} ({cell})" if label else cell


def figures(value: float, digits: int = 8) -> float:
    """A column holds numbers of every size, so no one format suits it. The changing cells keep all digits."""
    return float(f"{value:.{digits}g}")
