"""A model's parameters by name, and the user's starts and bounds for them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Literal

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed


@dataclass(frozen=True)
class Restriction:
    """The user's word on one parameter. 'F 2001' may stand for 'ln F 2001', with values on its own scale."""

    parameter: str
    kind: Literal["start", "fix", "lower", "upper"]
    value: float


@dataclass(frozen=True)
class Parameters:
    """Names, starting values and bounds. Equal bounds fix a parameter."""

    names: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array

    def restricted(self, restrictions: Collection[Restriction]) -> "Parameters":
        start, lower, upper = self.start.copy(), self.lower.copy(), self.upper.copy()
        for restriction in restrictions:
            i, value = self._locate(restriction)
            targets = {"start": [start], "fix": [lower, upper], "lower": [lower], "upper": [upper]}
            for target in targets[restriction.kind]:
                target[i] = value
            if lower[i] > upper[i]:
                raise DataError("the lower bound is above the upper one.", _setting(restriction))
        return replace(self, start=np.clip(start, lower, upper), lower=lower, upper=upper)

    def knows(self, name: str) -> bool:
        return _key(name) in self._positions or _key(f"ln {name}") in self._positions

    def position(self, name: str, setting: str) -> int:
        """Of the parameter with this name, or of its logarithm; `setting` is blamed if there is neither."""
        if not self.knows(name):
            near = get_close_matches(name, self.names, 3, 0.4) or self.names
            raise DataError(f"no parameter is called '{name}'. Some are: {listed(near)}.", setting)
        return self._positions[_key(name) if _key(name) in self._positions else _key(f"ln {name}")]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {_key(name): i for i, name in enumerate(self.names)}

    def _locate(self, restriction: Restriction) -> tuple[int, float]:
        name, value = restriction.parameter, restriction.value
        position = self.position(name, _setting(restriction))
        if _key(name) in self._positions:
            return position, value
        if value <= 0 and restriction.kind != "lower":
            raise DataError(f"found {value:g}, but {name} is positive.", _setting(restriction))
        return position, float(np.log(value)) if value > 0 else -np.inf


def _key(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())


def _setting(restriction: Restriction) -> str:
    return f"{restriction.kind.capitalize()} {restriction.parameter}"
