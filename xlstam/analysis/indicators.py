"""The state of a stock at its final F, against the same stock unfished, and where that F leads."""

import numpy as np

from xlstam.analysis.bootstrap import Bootstrap
from xlstam.analysis.per_recruit import per_recruit
from xlstam.analysis.prediction import Outlook
from xlstam.engine.objective import Array
from xlstam.models.interface import Fit, WithIndicators

YEARS_AHEAD = 3


def indicators(fit: Fit, bootstrap: Bootstrap | None = None) -> dict[str, Array]:
    """By name: the estimate or, given a bootstrap, a value for each replicate at its own M."""
    if not isinstance(fit.model, WithIndicators):
        return {}
    (stock,) = fit.stocks
    biology, row, year = stock.biology, len(stock.fishing) - 1, int(stock.years[-2])
    fishing, natural, outlook = stock.fishing[row], biology.natural_mortality[row], Outlook.of(stock)
    ssb, power = stock.series()["ssb"][row], np.array(stock.future_f_scale)
    if bootstrap:
        own = bootstrap.stocks[0]
        fishing, natural = own.final_fishing, np.outer(bootstrap.mortality_multipliers, natural)
        ssb, power = own.series["ssb"][:, row], own.future_f_scale
        outlook = own.plain_outlook or own.outlook  # the forecast's assumptions do not apply here

    found = {"Typical recruitment": outlook.recruits}
    for name, values in fit.model.values_per_fish().items():
        before = () if name == "Biomass" else (biology.f_before_spawning[row], biology.m_before_spawning[row])
        with np.errstate(divide="ignore", invalid="ignore"):
            fished, unfished = (
                per_recruit(values, f, natural, biology.plus_group, *before) for f in (fishing, 0 * fishing)
            )
            unfished = np.where(np.isinf(unfished), np.nan, unfished)  # a plus group with M = 0
            found[f"{name} per recruit at F {year}"], found[f"{name} per recruit unfished"] = fished, unfished
            found[f"{name} per recruit ratio"] = fished / unfished
    if stock.future_f_scale != 1:
        found[f"F multiplier from {year + 1}"] = power
    if biology.spawning_weights is not None:
        found["Unfished SSB, B0"] = unfished_ssb = outlook.recruits * found["SSB per recruit unfished"]
        for ahead in range(YEARS_AHEAD + 1):
            if ahead:
                ssb, outlook = outlook.ssb(1.0), outlook.step(1.0)
            found[f"SSB {year + ahead}"], found[f"Depletion {year + ahead}"] = ssb, ssb / unfished_ssb
    return found
