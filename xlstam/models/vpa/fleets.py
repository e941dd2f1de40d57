"""The tuned VPA with catch and effort by fleet, and the analysis of variance of its link models."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.interface import Fit
from xlstam.models.vpa.data import LINK_MODELS
from xlstam.models.vpa.linked_sources import by_age
from xlstam.models.vpa.links import LinkedSource
from xlstam.models.vpa.tuned import TunedVpa


class FleetVpa(TunedVpa):
    name = "Fleet VPA"

    def fishery_blocks(self, notes: list[str]) -> list[LinkedSource]:
        fleets = [effort for effort in self.data.efforts if effort.fleet]
        if lacking := [f"'Catch {effort.fleet}'" for effort in fleets if effort.catch is None]:
            raise DataError(f"each fleet needs its own catch at age. Add {listed(lacking)}.", "Effort")
        if len(blocks := self.effort_blocks(fleets, notes)) < 2:
            raise DataError(
                f"{self.name} needs at least two fleets. Give each a column on the sheet Effort, headed with "
                "its name, and a sheet 'Catch NAME'.",
                "Effort",
            )
        link, ages, linked = self.options.link_model, self.ages.tolist(), list[LinkedSource]()
        for effort, block in zip(self.efforts, blocks, strict=True):
            terms: dict[str, Array | float] = {"ln S": -1.0}
            if "A" in link:
                terms = {**by_age(f"ln S {effort.fleet}" if "*" in link else "ln S", ages, block.source, -1)}
            if link.endswith("+G") and linked:
                terms[f"ln ratio {effort.fleet}"] = -1.0
            linked.append(replace(block, terms=terms))
        return linked

    def link_fits(self, fit: Fit) -> dict[str, Fit]:
        """The whole model refitted under each link model."""
        own = self.options.link_model
        return {
            name: fit if name == own else self.variant(self.data, link_model=name).fit()
            for name in LINK_MODELS
        }


def anova(names: Sequence[str], squares: Sequence[float], degrees_of_freedom: Sequence[int]) -> pd.DataFrame:
    """Each model against the last, which is the full one and whose row holds the error's df and MS."""
    ss, left = np.array(squares, dtype=float), np.array(degrees_of_freedom)
    change, df = np.append(ss[:-1] - ss[-1], np.nan), np.append(left[:-1] - left[-1], left[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.append(change[:-1], ss[-1]) / df
        ratio = np.append(mean[:-1] / mean[-1], np.nan)
    columns = {"SS": ss, "Change": change, "df": df, "MS": mean, "F ratio": ratio}
    return pd.DataFrame(columns, pd.Index(names, name="Link model"))
