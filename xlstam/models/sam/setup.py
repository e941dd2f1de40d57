"""Brings a stock's data and a configuration together."""

from collections.abc import Sequence

import numpy as np

from xlstam.errors import DataError, listed
from xlstam.models.sam.configuration import (
    ConfigurationError,
    SamConfiguration,
    default_configuration,
    validate,
)
from xlstam.models.sam.fleets import CATCH, Fleet, with_cv_weights, with_oldest_age
from xlstam.models.stock import Integers
from xlstam.models.stock_data import StockData

FEWEST_YEARS = 3


def configured(
    data: StockData, fleets: Sequence[Fleet], configuration: SamConfiguration | None, notes: list[str]
) -> tuple[SamConfiguration, tuple[Fleet, ...]]:
    """The fleets that are fitted, in the configuration's order and with only the cells that it covers."""
    fleets = usable(data, fleets, configuration.ages if configuration else None, notes)
    if configuration is None:
        configuration = default_configuration(data, fleets)
    by_name = {fleet.name: fleet for fleet in fleets}
    for fleet in (fleet for fleet in fleets if fleet.name not in configuration.fleets):
        if fleet.kind != "summed":
            raise ConfigurationError(
                f"it has the {len(configuration.fleets)} fleets {listed(configuration.fleets)}, but the data "
                f"have {len(fleets)}. Add a row for {fleet.name}.",
                "fleets",
            )
        notes.append(f"The configuration has no row for {CATCH}, so only the fleets' own catches are used.")
    if spare := [name for name in configuration.fleets if name not in by_name]:
        notes.append(f"The configuration's rows for {listed(spare)} are not used: there are no such data.")
    names = [name for name in configuration.fleets if name in by_name]
    # The stock's plus group is the first fleet's, so catch fleets come first.
    configuration = configuration.of_fleets(sorted(names, key=lambda name: by_name[name].kind != "catch"))
    fleets = [by_name[name] for name in configuration.fleets]
    validate(configuration, fleets)
    if len(configuration.ages) < 2:
        raise DataError("found one age, and SAM needs at least two.", CATCH)
    kept = []
    for row, fleet in enumerate(fleets):
        if fleet.kind in ("catch", "summed"):
            states = (
                configuration.f_states[row] if fleet.kind == "catch" else configuration.f_states.max(axis=0)
            )
            fished = states[configuration.columns(fleet)] >= 0
            if (lost := fleet.ages[~fished & fleet.seen.any(axis=0)]).size:
                notes.append(f"{fleet.name}: age {listed(lost)} left out, having no F state.")
            fleet = fleet.part(slice(None), fished)
        if gaps := int((~fleet.seen).sum()):
            notes.append(
                f"{fleet.name}: {gaps} of {fleet.seen.size} values are zero or blank, and so missing."
            )
        kept.append(with_cv_weights(fleet, data, configuration.weights_are[row] == "variances"))
    _require_weights(data, configuration)
    if data.catch_cv is not None or any(survey.cv is not None for survey in data.surveys):
        notes.append("SAM estimates its variances, so the CVs by age or by source are not used.")
    return configuration, tuple(kept)


def usable(data: StockData, fleets: Sequence[Fleet], ages: Integers | None, notes: list[str]) -> list[Fleet]:
    """Without years that the biology does not reach, and with a survey's older ages in the plus group."""
    tables = (data.natural_mortality, data.stock_weights, data.maturity)
    starts = [table.index[0] for table in tables if np.ndim(table) == 2]  # type: ignore[union-attr, arg-type]
    first_year = min(int(data.years[0]), max(starts, default=-np.inf))
    oldest = data.catch.columns[-1] if ages is None else ages[-1]
    kept = []
    for fleet in fleets:
        if (early := fleet.years[(fleet.years < first_year) & fleet.seen.any(axis=1)]).size:
            notes.append(f"{fleet.name}: {listed(early)} left out, being before the catches and the biology.")
        fleet = fleet.part(fleet.years >= first_year)
        if fleet.kind == "survey" and fleet.ages[0] <= oldest == data.catch.columns[-1] < fleet.ages[-1]:
            older = f"{fleet.name}: ages above {oldest} are"
            if data.plus_group:
                notes.append(f"{older} added to it, to match the plus group.")
                fleet = with_oldest_age(fleet, oldest)
            else:
                notes.append(f"{older} left out, as the catch has none.")
                fleet = fleet.part(slice(None), fleet.ages <= oldest)
        if fleet.seen.any():
            kept.append(fleet)
        else:
            notes.append(f"{fleet.name} is left out: it has no observations.")
    if len(data.years) < FEWEST_YEARS:
        raise DataError(f"found {len(data.years)} years, and SAM needs at least {FEWEST_YEARS}.", CATCH)
    return kept


def _require_weights(data: StockData, configuration: SamConfiguration) -> None:
    spawning = data.stock_weights is not None and data.maturity is not None
    needs = {
        "spawning biomass": (spawning, "Stock weights and Maturity"),
        "total biomass": (data.stock_weights is not None, "Stock weights"),
        "exploitable biomass": (data.catch_weights is not None, "Catch weights"),
        "catch weight": (data.catch_weights is not None, "Catch weights"),
    }
    for name, measures in zip(configuration.fleets, configuration.measures, strict=True):
        if measures in needs and not needs[measures][0]:
            raise DataError(f"an index of {measures} needs {needs[measures][1]}. Add them.", name)
    if configuration.recruitment not in ("random walk", "constant mean") and not spawning:
        raise ConfigurationError(
            f"{configuration.recruitment} recruitment needs Stock weights and Maturity. Add them.",
            "recruitment",
        )
