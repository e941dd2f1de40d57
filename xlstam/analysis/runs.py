"""Fits of one stock under different assumptions, side by side."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xlstam.analysis.doubts import doubts
from xlstam.analysis.refits import QUANTITIES, by_year, final_values, final_years
from xlstam.models.interface import Fit


@dataclass(frozen=True)
class RunComparison:
    fits: dict[str, Fit] = field(repr=False)  # by name; the first is the base
    table: pd.DataFrame  # a row for each run and species
    series: pd.DataFrame = field(repr=False)  # by run, species and year


def compare_runs(fits: Mapping[str, Fit], weighting: Mapping[str, Hashable]) -> RunComparison:
    """`weighting` is equal for the runs that weigh their observations alike."""
    groups = _aic_groups(fits, weighting)
    rows, series = [], []
    for name, fit in fits.items():
        about = {
            "run": name,
            "model": fit.model.name,
            "converged": fit.converged,
            "objective": fit.objective,
            "n_parameters": fit.n_parameters,
            "aic": 2 * (fit.objective + fit.n_parameters) if name in groups else np.nan,
            "aic_group": groups.get(name),
            "doubts": "; ".join(dict.fromkeys(doubt.kind for doubt in doubts(fit))),
        }
        if not fit.stocks:
            rows.append(about)
            continue
        for stock, finals in zip(fit.stocks, final_values(fit.stocks), strict=True):
            known = finals if fit.converged else np.full(len(finals), np.nan)
            values = dict(zip(QUANTITIES, known, strict=True))
            rows.append(about | {"species": stock.name, "year": final_years(stock)[0]} | values)
        if fit.converged:
            series.append(by_year(fit.stocks).assign(run=name))
    table = pd.DataFrame(rows)
    table["delta_aic"] = table.aic - table.groupby("aic_group").aic.transform("min")
    every = (
        pd.concat(series, ignore_index=True)
        if series
        else pd.DataFrame(columns=["species", "year", *QUANTITIES, "run"])
    )
    return RunComparison(dict(fits), table, every)


def _aic_groups(fits: Mapping[str, Fit], weighting: Mapping[str, Hashable]) -> dict[str, str]:
    """A letter for the runs whose objectives are the same likelihood of the same observations."""
    alike: dict[Hashable, list[str]] = {}
    for name, fit in fits.items():
        if fit.converged and fit.n_parameters and fit.model.covariance_scale(fit.minimum) == 1:
            data = tuple((s.name, s.years.tobytes(), s.observed.tobytes()) for s in fit.model.sources)
            alike.setdefault((fit.model.name, data, weighting[name]), []).append(name)
    groups = [names for names in alike.values() if len(names) > 1]
    return {name: chr(ord("A") + i) for i, names in enumerate(groups) for name in names}
