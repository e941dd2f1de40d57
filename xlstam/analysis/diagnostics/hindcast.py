"""How well each peel predicts the next survey, against the guess that nothing changes."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xlstam.analysis.diagnostics.retrospective import Retrospective, peel_fits
from xlstam.analysis.diagnostics.verdict import Verdict
from xlstam.analysis.prediction import Outlook
from xlstam.analysis.refits import failures, require_stock
from xlstam.analysis.true_stock import SURVEY_KINDS
from xlstam.engine.parallel import Workers
from xlstam.errors import NotApplicable
from xlstam.models.interface import Fit
from xlstam.models.source import Source
from xlstam.models.stock import StockAtAge


@dataclass(frozen=True)
class Hindcast:
    table: pd.DataFrame  # by source: predictions, the mean absolute error, the naive one, and mase
    predictions: pd.DataFrame = field(repr=False)  # by source, year and age: observed, predicted, naive
    verdicts: tuple[Verdict, ...]
    warnings: tuple[str, ...]


def hindcast(fit: Fit, peels: int | Retrospective = 5, *, workers: Workers | None = None) -> Hindcast:
    """Errors are on the scale of the fit. A retrospective's peels can be used again."""
    require_stock(fit)
    if not (surveys := {s.name: s for s in fit.model.sources if s.kind in SURVEY_KINDS}):
        raise NotApplicable("There is no survey to predict.")
    fits = (
        peels.fits if isinstance(peels, Retrospective) else peel_fits(fit, peels, workers, "Hindcast peels")
    )
    good = [peel for peel in fits if isinstance(peel, Fit) and peel.converged]
    rows = [row for peel in good for row in _predictions(fit, peel, surveys)]
    columns = ["source", "year", "age", "observed", "predicted", "naive", "error", "naive_error"]
    # Where a survey skips years, several peels predict the same one; the first has the most data.
    cells = pd.DataFrame(rows, columns=columns).drop_duplicates(["source", "year", "age"])
    warnings = failures(len(fits) - len(good), len(fits), "hindcast peels")
    if cells.empty:
        raise NotApplicable(" ".join(["No survey has an observation that a peel can predict.", *warnings]))
    table = cells.groupby("source", sort=False).agg(
        years=("year", "nunique"),
        predictions=("error", "size"),
        error=("error", "mean"),
        naive_error=("naive_error", "mean"),
    )
    table["mase"] = table.error / table.naive_error.where(table.naive_error > 0)
    verdicts = tuple(
        Verdict(
            f"Hindcast: {row.Index}",
            "Pass" if row.mase < 1 else "Caution" if row.years < 3 else "Fail",
            f"The model predicts the next survey {'better' if row.mase < 1 else 'no better'} than the last "
            f"observation does: MASE {row.mase:.2f}, over {row.years} year{'s' if row.years > 1 else ''}.",
        )
        for row in table.itertuples()
    )
    return Hindcast(table, cells.sort_values("year", kind="stable"), verdicts, warnings)


def _predictions(fit: Fit, peel: Fit, surveys: dict[str, Source]) -> Iterator[tuple]:
    stocks = [_caught_up(stock, full, fit) for stock, full in zip(peel.stocks, fit.stocks, strict=True)]
    expected, years = peel.model.expected(peel.x, stocks), stocks[0].years
    for known in (
        source for source in peel.model.sources if source.name in surveys and source.name in expected
    ):
        observed = surveys[known.name].table(surveys[known.name].observed).dropna(how="all")
        before = known.table(known.observed).dropna(how="all")
        later = observed.index[observed.index > before.index.max()]
        if not len(later) or (year := later.min()) > years[-1]:
            continue
        predicted, naive = expected[known.name][year - years[0]], before.ffill().iloc[-1]
        actual = observed.loc[[year]].iloc[0].reindex(naive.index)
        scale = np.log if known.logarithmic else np.asarray
        for age, *values in zip(known.columns, actual, predicted, naive, strict=True):
            with np.errstate(divide="ignore", invalid="ignore"):
                errors = np.abs(scale(values[1:]) - scale(values[0]))
            if np.isfinite(errors).all():
                yield known.name, year, age, *values, *errors


def _caught_up(stock: StockAtAge, full: StockAtAge, fit: Fit) -> StockAtAge:
    """A peel's stock a year on, having given up the catch that was in fact taken."""
    outlook = Outlook.of(stock)
    catch = fit.model.observed_catch().get(full.name, full.series()["yield"])[outlook.row]
    multiplier = outlook.multiplier_taking(catch) if np.isfinite(catch) else 1.0
    return stock.advanced(outlook.fishing(multiplier), stock.mean_recruitment)
