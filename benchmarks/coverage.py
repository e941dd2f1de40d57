"""How often the default 90% intervals of STAM and Tuned VPA hold a simulated stock's final values.

python -m benchmarks.coverage [STOCKS [MODEL]]
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.timing import show
from xlstam import Fit, Stam, StamOptions, TunedVpa, Workers, bootstrap
from xlstam.analysis.diagnostics.self_test import Z_90
from xlstam.models.stam.simulate import POWER_MODEL_LAST_AGE, Simulation, simulate_stock

STOCKS = 500
YEARS = 17
# A VPA's recruits are of age 3, so its first three would be starting numbers, which vary less.
_RUN_IN = 3
REPLICATES = 19  # the lowest and the highest of 19 hold 90% on average, as the percentiles of 1,000 do
QUANTITIES = {"ssb": -1, "fbar": -2, "recruitment": -1}  # and the row of each one's final value
NAMES = ("SSB", "Fbar", "R")


def simulated(seed: int, model: str, last_survey: bool) -> Simulation:
    """Odd seeds have 14 ages and known CVs. Even ones have 10 ages, a plus group and no CVs."""
    long_lived = bool(seed % 2)
    stock = simulate_stock(
        seed,
        years=YEARS if model == "STAM" else YEARS + _RUN_IN,
        ages=14 if long_lived else 10,
        plus_group=not long_lived,
        power=model == "STAM",  # a VPA has no power model
    )
    data, (survey,) = stock.data, stock.data.surveys
    data = replace(data, catch=data.catch.iloc[-YEARS:])
    survey = replace(survey, index=survey.index.iloc[-YEARS - 1 :])
    if not last_survey:
        survey = replace(survey, index=survey.index.iloc[:-1])
    if not long_lived:
        data, survey = replace(data, catch_cv=None), replace(survey, cv=None)
    return replace(stock, data=replace(data, surveys=(survey,)))


def truth(stock: Simulation, fit: Fit) -> np.ndarray:
    """Over the model's own ages: a VPA's start with the catches."""
    biology, data = fit.stocks[0].biology, stock.data
    ssb = (stock.numbers * data.stock_weights * data.maturity).iloc[-1][biology.ages].sum()
    fbar = stock.fishing.iloc[-1].loc[slice(*biology.fbar_ages)].mean()
    return np.array([ssb, fbar, stock.numbers.iloc[-1][biology.ages[0]]])


def intervals(fit: Fit, seed: int) -> dict[str, np.ndarray]:
    """[low or high, quantity]."""
    estimate, cv = (
        np.array([fit.summary[name + suffix].iloc[row] for name, row in QUANTITIES.items()])
        for suffix in ("", "_cv")
    )
    series = bootstrap(fit, REPLICATES, seed=seed, workers=Workers(1)).stocks[0].series
    drawn = [series[name][:, row] for name, row in QUANTITIES.items()]
    return {
        "Hessian": estimate * np.exp(np.outer([-Z_90, Z_90], cv)),
        "bootstrap": np.percentile(drawn, (5, 95), axis=1, method="weibull"),
    }


def coverage(model: str, last_survey: bool, stocks: int) -> pd.DataFrame:
    """By method, the share of stocks whose interval holds each quantity. A failed fit holds nothing."""
    held = pd.DataFrame(0.0, ["Hessian", "bootstrap"], [*NAMES, "failed"])
    for seed in range(1, stocks + 1):
        stock = simulated(seed, model, last_survey)
        fit = (
            Stam(stock.data, StamOptions(POWER_MODEL_LAST_AGE)) if model == "STAM" else TunedVpa(stock.data)
        ).fit()
        if not fit.converged:
            held["failed"] += 1
            continue
        true = truth(stock, fit)
        for method, (low, high) in intervals(fit, seed).items():
            held.loc[method, list(NAMES)] += (low <= true) & (true <= high)
    return held / stocks


def main() -> None:
    stocks = int(sys.argv[1]) if len(sys.argv) > 1 else STOCKS
    print(f"Coverage of 90% intervals in {stocks} simulated stocks: {', '.join(NAMES)}")
    for model in sys.argv[2:] or ("STAM", "Tuned VPA"):
        for last_survey in (True, False):
            for method, row in coverage(model, last_survey, stocks).iterrows():
                what = f"{model}, {'with' if last_survey else 'no'} assessment-year survey, {method}"
                shares = row[list(NAMES)]
                measured = ", ".join(f"{share:.1%}" for share in shares)
                failed = f" ({row.failed * stocks:.0f} failed)" if row.failed else ""
                show(what + failed, measured, "86 to 94%", shares.between(0.86, 0.94).all())


if __name__ == "__main__":
    main()
