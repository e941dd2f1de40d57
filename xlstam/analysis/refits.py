"""What the analyses that refit a model share."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError, NotApplicable
from xlstam.models.interface import Fit, Model
from xlstam.models.stock import StockAtAge

QUANTITIES = {"ssb": "SSB", "fbar": "Fbar", "recruitment": "Recruitment"}


def require_stock(fit: Fit) -> None:
    if not fit.converged:
        raise NotApplicable("The fit did not converge.")
    if not fit.stocks:
        raise NotApplicable(f"{fit.model.name} follows one cohort, and so has no stock by year.")


def require_parameters(fit: Fit) -> None:
    if not fit.n_parameters:
        raise NotApplicable(f"{fit.model.name} estimates no parameters here.")


def within(count: int, least: int, most: int, setting: str) -> None:
    if not least <= count <= most:
        raise DataError(f"found {count}. Give {least} to {most:,}.", setting)


def start_from(names: Sequence[str], x: Array, model: Model) -> Array:
    """Another model's estimates, where the parameters have the same names."""
    known, own = dict(zip(names, x, strict=True)), model.parameters
    return np.array([known.get(name, value) for name, value in zip(own.names, own.start, strict=True)])


def fit_variant(fit: Fit, build: Callable[[], Model]) -> Fit | str:
    """Fit a variant of a model from the best fit, or else afresh. Text says why there is no such variant."""
    try:
        model = build()
        variant = model.fit(start_from(fit.bounds.names, fit.x, model))
        return variant if variant.converged else model.fit()
    except DataError as error:
        return str(error)


def by_year(stocks: Sequence[StockAtAge]) -> pd.DataFrame:
    """A row per species and year, like `Fit.summary` but without the cost of standard errors."""
    frames = [pd.DataFrame({"species": stock.name, "year": stock.years} | stock.series()) for stock in stocks]
    return pd.concat(frames, ignore_index=True)[["species", "year", *QUANTITIES]]


def final_values(stocks: Sequence[StockAtAge]) -> Array:
    """[species, quantity]: SSB in the assessment year; Fbar and recruitment in the last catch year."""
    return np.array([_final(stock) for stock in stocks])


def _final(stock: StockAtAge) -> tuple[Array, Array, Array]:
    """As in `series`, without the other years: a self-test's standard errors call this thousands of times."""
    biology, row, fishing = stock.biology, len(stock.fishing), stock.fishing[-1]
    ssb = biology.ssb(row, stock.numbers[-1], stock.assessment_year_fishing, biology.natural_mortality[row])
    return ssb, fishing @ biology.fbar_share, stock.numbers[-2] @ (biology.recruit_share > 0)


def final_years(stock: StockAtAge) -> list[int]:
    return stock.years[[-1, -2, -2]].tolist()


def final_cv(fit: Fit) -> Array:
    """The standard errors of the logarithms of `final_values`."""
    rows = (fit.summary[fit.summary.species == stock.name] for stock in fit.stocks)
    return np.array([[r.ssb_cv.iloc[-1], r.fbar_cv.iloc[-2], r.recruitment_cv.iloc[-2]] for r in rows])


def failures(failed: int, total: int, what: str, consequence: str = "are left out") -> tuple[str, ...]:
    return (f"{failed} of {total} {what} failed, and {consequence}.",) if failed else ()
