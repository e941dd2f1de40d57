"""Where the blocks of the STAM sheet go.

Blocks stand in four lanes and in bands of 40 rows, which gives the addresses in WD22.
More ages or years than the paper's move them apart.
"""

from collections.abc import Sequence

from xlstam.models.stam.model import Stam
from xlstam.reports.live import Block, LiveSheet

_LANES = (7, 27, 47, 66)  # G, AA, AU and BN
_WIDTH = 15
_BAND = 40
_YEARS = 26  # the most that fit in a band, with the prediction's years and the rows of CVs
_FIRST_EXTRA_BAND = 8


class BlockPlaces:
    def __init__(self, model: Stam, live: LiveSheet) -> None:
        self.model, self.live = model, live
        ages = model.shape.ages
        self.years = range(len(model.shape.fished))  # positions: the catch years,
        self.years_now = range(len(self.years) + 1)  # with the assessment year,
        self.years_ahead = range(len(self.years) + 3)  # and with the prediction's
        self.ages = range(len(ages))
        self.caught = [group[0] for group in model.shape.sources[0].groups]
        self._skipped = ages[0] - 1 if ages[0] >= 1 and ages[-1] <= _WIDTH else 0
        self._wider = max(0, len(ages) - _WIDTH)
        self._band = _BAND + max(0, len(self.years) - _YEARS)
        self._next_band = _FIRST_EXTRA_BAND

    def column(self, lane: int) -> int:
        return _LANES[lane] + lane * self._wider

    def row(self, band: int) -> int:
        return 3 + band * self._band

    def extra_band(self) -> int:
        self._next_band += 1
        return self._next_band - 1

    def place(self, lane: int, row: int, by_age: bool = True) -> Block:
        return Block(row, self.column(lane) + self._skipped * by_age, self.column(lane) - 1)

    def age_labels(self, columns: Sequence[int]) -> dict[int, object]:
        return {a: self.model.biology.age_labels[a] for a in columns}

    def block(
        self,
        title: str,
        lane: int,
        band: int,
        rows: Sequence[int],
        columns: Sequence[int] | dict[int, object],
    ) -> Block:
        """A titled block whose first row is the first catch year, whichever years it has."""
        labels = columns if isinstance(columns, dict) else self.age_labels(columns)
        by_age = all(not isinstance(name, str) or name.endswith("+") for name in labels.values())
        years = {y: self.model.shape.first_year + y for y in rows}
        return self.live.block(title, self.place(lane, self.row(band), by_age), years, labels)

    def strip(self, title: str, under: Block, names: Sequence[str], columns: dict[int, object]) -> Block:
        """A few rows by age, beneath a block."""
        block = Block(under.top + len(self.years) + 4, under.left, under.label_column)
        return self.live.block(title, block, dict(enumerate(names)), columns, "Age")
