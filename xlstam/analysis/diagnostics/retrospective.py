"""Refits without the last years, and Mohn's rho."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from xlstam.analysis.diagnostics.verdict import Verdict, named
from xlstam.analysis.mohn import mohns_rho
from xlstam.analysis.refits import QUANTITIES, by_year, failures, fit_variant, require_stock
from xlstam.engine.parallel import Workers
from xlstam.errors import DataError, NotApplicable
from xlstam.models.interface import Fit

RHO_RANGE = (-0.15, 0.20)  # the usual rule of thumb for long-lived species
_FEWEST_YEARS = 3


@dataclass(frozen=True)
class Retrospective:
    rho: pd.DataFrame  # by species: ssb, fbar, recruitment
    peels: pd.DataFrame  # by peel and species: its last year, status, and relative bias in that year
    series: pd.DataFrame = field(repr=False)  # by peel, species and year; peel 0 is the full fit
    fits: tuple[Fit | str, ...] = field(repr=False)  # text where a peel could not be built
    verdicts: tuple[Verdict, ...]
    warnings: tuple[str, ...]


def most_peels(fit: Fit) -> int:
    return max(0, len(fit.stocks[0].fishing) - _FEWEST_YEARS) if fit.stocks else 0


def peel_fits(fit: Fit, peels: int, workers: Workers | None, setting: str) -> tuple[Fit | str, ...]:
    require_stock(fit)
    if not most_peels(fit):
        raise NotApplicable("There are too few catch years to drop any.")
    if not 1 <= peels <= most_peels(fit):
        raise DataError(
            f"found {peels} peels, but there are {len(fit.stocks[0].fishing)} catch years. "
            f"Give 1 to {most_peels(fit)}.",
            setting,
        )
    last = int(fit.stocks[0].years[-2])
    return tuple(
        (workers or Workers()).map(partial(_peel, fit), range(last - 1, last - 1 - peels, -1), "Peels")
    )


def _peel(fit: Fit, last_year: int) -> Fit | str:
    return fit_variant(fit, lambda: fit.model.without(after=last_year))


def retrospective(fit: Fit, peels: int = 5, *, workers: Workers | None = None) -> Retrospective:
    """Each peel is compared with the full fit in the last year for which the peel estimates F."""
    fits = peel_fits(fit, peels, workers, "Retrospective peels")
    base = by_year(fit.stocks)
    last = int(base.year[base.fbar.notna()].max())
    series, rows = [base.assign(peel=0)], []
    for number, peel in enumerate(fits, 1):
        status = peel if isinstance(peel, str) else "converged" if peel.converged else "did not converge"
        rows += [(number, stock.name, last - number, status) for stock in fit.stocks]
        if isinstance(peel, Fit) and peel.converged:
            series.append(by_year(peel.stocks).assign(peel=number).query(f"year <= {last - number}"))
    every = pd.concat(series, ignore_index=True)
    table = pd.DataFrame(rows, columns=["peel", "species", "year", "status"])
    then = table.merge(every, "left", ["peel", "species", "year"])
    now = table.merge(base, "left", ["species", "year"])
    table = table.assign(**{key: then[key] / now[key].where(now[key] != 0) - 1 for key in QUANTITIES})
    species = pd.Index([stock.name for stock in fit.stocks], name="species")
    rho = pd.DataFrame(
        {
            key: [mohns_rho(now[key][table.species == s], then[key][table.species == s]) for s in species]
            for key in QUANTITIES
        },
        species,
    )
    failed = peels + 1 - len(series)
    estimated = [stock.name for stock in fit.stocks if not stock.given]
    verdicts = tuple(_verdict(named("Retrospective", s, fit), rho.loc[s], failed, peels) for s in estimated)
    warnings = failures(failed, peels, "retrospective peels", "are left out of Mohn's rho")
    return Retrospective(rho, table, every, fits, verdicts, warnings)


def _verdict(name: str, rho: pd.Series, failed: int, peels: int) -> Verdict:
    if failed == peels:
        return Verdict(name, "Fail", "No peel converged, so there is no Mohn's rho.")
    values = ", ".join(f"{QUANTITIES[key]} {value:+.2f}" for key, value in rho.dropna().items())
    judged = rho[["ssb", "fbar"]].dropna()
    outside = judged[(judged < RHO_RANGE[0]) | (judged > RHO_RANGE[1])]
    pattern = " and ".join(
        f"{QUANTITIES[key]} too {'high' if value > 0 else 'low'}" for key, value in outside.items()
    )
    finding = (
        f"Earlier assessments put {pattern}." if pattern else "Adding years does not revise the stock much."
    )
    finding += f" Mohn's rho: {values}."
    if failed:
        finding += f" {failed} of {peels} peels failed."
    return Verdict(name, "Fail" if np.size(outside) else "Caution" if failed else "Pass", finding)
