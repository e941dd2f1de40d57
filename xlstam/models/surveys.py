"""Lays a stock's surveys over a model's years and ages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.interface import Source
from xlstam.models.stock import Biology, Integers
from xlstam.models.stock_data import Survey, aligned


@dataclass(frozen=True)
class AlignedSurvey:
    survey: Survey
    source: Source
    ages: tuple[tuple[int, ...], ...]  # for each column of the source, the model's ages that it adds up


def align_survey(
    survey: Survey, years: Integers, ages: Integers, plus_group: bool, notes: list[str]
) -> AlignedSurvey | None:
    """`years` are those that the model can predict. What is left out goes into `notes`."""
    index, name = survey.index, survey.name
    seen = index.index[(index.to_numpy().reshape(len(index), -1) > 0).any(axis=1)]
    if outside := [year for year in seen if not years[0] <= year <= years[-1]]:
        notes.append(f"{name}: {listed(outside)} left out, being outside {years[0]}-{years[-1]}.")
    if not (inside := [year for year in seen if year not in outside]):
        notes.append(f"{name} is left out: it has no observations in {years[0]}-{years[-1]}.")
        return None
    years = np.arange(inside[0], inside[-1] + 1)
    if isinstance(index, pd.Series):
        first, last = survey.ages or (ages[0], ages[-1])
        if not ages[0] <= first <= last <= ages[-1]:
            raise DataError(f"found ages {first} to {last}, outside {ages[0]} to {ages[-1]}.", f"{name} ages")
        observed = without_zeros(aligned(index, years), name, years, [None], notes)
        source = Source(name, "biomass", years, ("Index",), observed, "residuals by age")
        return AlignedSurvey(survey, source, (tuple(range(first, last + 1)),))

    own = index.columns.to_numpy()
    observed, oldest, open_ended = aligned(index, years), int(own[-1]), survey.plus_group
    if oldest > ages[-1] and plus_group and own[0] <= ages[-1]:
        merged = own >= ages[-1]
        # A blank among the older ages leaves their sum unknown.
        total = observed[:, merged & (observed > 0).any(axis=0)].sum(axis=1)
        observed, own = np.column_stack([observed[:, ~merged], total]), np.append(own[~merged], ages[-1])
        notes.append(f"{name}: ages {ages[-1]} to {oldest} are added up, to match the plus group.")
    elif oldest > ages[-1] and open_ended:
        raise DataError(
            f"its plus group, {oldest}+, is above the oldest catch age, {ages[-1]}. Remove the older ages, "
            "or give the catch a plus group.",
            name,
            [(None, oldest)],
        )
    kept = (own >= ages[0]) & (own <= ages[-1])
    if beyond := own[~kept & (observed > 0).any(axis=0)].tolist():
        notes.append(f"{name}: age {listed(beyond)} left out, being outside {ages[0]}-{ages[-1]}.")
    kept &= (observed > 0).any(axis=0)
    if not kept.any():
        notes.append(f"{name} is left out: it has no observations at ages {ages[0]}-{ages[-1]}.")
        return None
    own = own[kept].tolist()
    observed = without_zeros(observed[:, kept], name, years, own, notes)
    groups = tuple(tuple(range(age, ages[-1] + 1)) if open_ended and age == oldest else (age,) for age in own)
    plus = [len(group) > 1 or (plus_group and group[0] == ages[-1]) for group in groups]
    columns = tuple(f"{age}+" if more else age for age, more in zip(own, plus, strict=True))
    return AlignedSurvey(
        survey, Source(name, "survey", years, columns, observed, "residuals by year"), groups
    )


def biomass_weights(biology: Biology, measures: str, name: str) -> Array:
    """What a fish adds to a biomass index, [year, age]."""
    if measures == "spawning biomass":
        weights, tables = biology.spawning_weights, "Stock weights and Maturity"
    else:
        weights, tables = biology.stock_weights, "Stock weights"
    if weights is None:
        raise DataError(f"a biomass index needs {tables}. Add them.", name)
    return weights


def without_zeros(observed: Array, name: str, years: Integers, ages: list, notes: list[str]) -> Array:
    """Zeros have no logarithm, so they become missing. Both kinds of gap are reported."""
    for what, gaps in (("zero", observed == 0), ("blank", np.isnan(observed))):
        whole = np.asarray(gaps.all(axis=1))
        places = [str(year) for year in years[whole]]
        places += [f"{years[row]} age {ages[column]}" for row, column in np.argwhere(gaps & ~whole[:, None])]
        if places:
            count = f"{gaps.sum()} {what} value{'s' if gaps.sum() > 1 else ''}"
            notes.append(f"{name}: {count} left out of the fit ({listed(places, 12)}).")
    return np.where(observed > 0, observed, np.nan)


def error_sd(cv: float | pd.Series | None, source: Source, ages: list[int]) -> Array | None:
    """The given CV for each column of a source, or None if it is to be estimated."""
    if cv is None:
        return None
    values = (
        cv.reindex(ages).to_numpy(dtype=float) if isinstance(cv, pd.Series) else np.full(len(ages), float(cv))
    )
    used = ~np.isnan(source.observed).all(axis=0)
    if (bad := used & ~((values > 0) & np.isfinite(values))).any():
        raise DataError(
            f"found no positive CV for {source.name} at age {listed(np.array(ages)[bad])}. Fill it in, "
            "or remove the row to have one CV estimated.",
            "CV",
            [(source.name, age) for age in np.array(ages)[bad]],
        )
    return np.where(used | (values > 0), values, 1.0)
