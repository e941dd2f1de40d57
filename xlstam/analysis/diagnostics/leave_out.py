"""Refits without each survey in turn."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from xlstam.analysis.diagnostics.verdict import Verdict
from xlstam.analysis.refits import (
    QUANTITIES,
    by_year,
    failures,
    final_cv,
    final_values,
    fit_variant,
    require_stock,
)
from xlstam.analysis.true_stock import SURVEY_KINDS
from xlstam.engine.covariance import Z_95
from xlstam.engine.parallel import Workers
from xlstam.errors import NotApplicable, listed
from xlstam.models.interface import Fit

_NAME = "Leaving out surveys"


@dataclass(frozen=True)
class LeaveOut:
    table: pd.DataFrame  # by survey left out and species: status, and the relative change in the final values
    series: pd.DataFrame = field(repr=False)  # by survey left out ('' for none), species and year
    verdicts: tuple[Verdict, ...]
    warnings: tuple[str, ...]


def leave_out(fit: Fit, *, workers: Workers | None = None) -> LeaveOut:
    require_stock(fit)
    if not (surveys := [source.name for source in fit.model.sources if source.kind in SURVEY_KINDS]):
        raise NotApplicable("There is no survey to leave out.")
    variants = (workers or Workers()).map(partial(_without, fit), surveys, _NAME)
    base, margin = final_values(fit.stocks), Z_95 * final_cv(fit)
    series, rows, moved, failed = [by_year(fit.stocks).assign(left_out="")], [], [], []
    for survey, variant in zip(surveys, variants, strict=True):
        ratio = np.full(base.shape, np.nan)
        status = (
            variant if isinstance(variant, str) else "converged" if variant.converged else "did not converge"
        )
        if isinstance(variant, Fit) and variant.converged:
            ratio = final_values(variant.stocks) / np.where(base > 0, base, np.nan)
            series.append(by_year(variant.stocks).assign(left_out=survey))
            if (np.abs(np.log(ratio)) > margin)[:, :2].any():
                moved.append(survey)
        else:
            failed.append(survey)
        rows += [
            (survey, stock.name, status, *(one - 1)) for stock, one in zip(fit.stocks, ratio, strict=True)
        ]
    table = pd.DataFrame(rows, columns=["left_out", "species", "status", *QUANTITIES])
    largest = table[["ssb", "fbar"]].abs().max().max()
    findings = [] if failed else [f"No one survey moves the final SSB or Fbar by more than {largest:.0%}."]
    if moved:
        findings = [
            f"Without {listed(moved)}, the final SSB or Fbar leaves its 95% interval; the largest change "
            f"is {largest:.0%}."
        ]
    if failed:
        findings.append(f"Without {listed(failed)} there is no converged fit: the assessment rests on it.")
    verdict = Verdict(_NAME, "Caution" if moved or failed else "Pass", " ".join(findings))
    warnings = failures(len(failed), len(surveys), "fits without a survey", "are marked so")
    return LeaveOut(table, pd.concat(series, ignore_index=True), (verdict,), warnings)


def _without(fit: Fit, survey: str) -> Fit | str:
    try:
        return fit_variant(fit, lambda: fit.model.without([survey]))
    except NotApplicable as reason:  # a model may be unable to do without this one survey
        return str(reason)
