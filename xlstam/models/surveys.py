"""Lays a stock's surveys over a model's years and ages."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.source import Source
from xlstam.models.stock import Biology, Integers
from xlstam.models.stock_data import Survey, aligned, summed_cv


@dataclass(frozen=True)
class AlignedSurvey:
    survey: Survey
    source: Source
    ages: tuple[tuple[int, ...], ...]  # for each column of the source, the model's ages that it adds up
    observation_cv: Array | None = None  # like the source's observations

    @property
    def given_sd(self) -> Array | None:
        return error_sd(self.survey.cv, self.source, [group[0] for group in self.ages], self.observation_cv)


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
    cv = None if survey.observation_cv is None else aligned(survey.observation_cv, years)
    if isinstance(index, pd.Series):
        first, last = survey.ages or (ages[0], ages[-1])
        if not ages[0] <= first <= last <= ages[-1]:
            raise DataError(f"found ages {first} to {last}, outside {ages[0]} to {ages[-1]}.", f"{name} ages")
        observed = without_zeros(aligned(index, years), name, years, [None], notes)
        source = Source(name, "biomass", years, ("Index",), observed, "residuals by age")
        cv = completed_cv(cv, survey.cv, source, notes)
        return AlignedSurvey(survey, source, (tuple(range(first, last + 1)),), cv)

    own = index.columns.to_numpy()
    observed, oldest, open_ended = aligned(index, years), int(own[-1]), survey.plus_group
    if oldest > ages[-1] and plus_group and own[0] <= ages[-1]:
        merged = own >= ages[-1]
        # A blank among the older ages leaves their sum unknown.
        total = observed[:, merged & (observed > 0).any(axis=0)].sum(axis=1)
        if cv is not None:
            cv = np.column_stack([cv[:, ~merged], summed_cv(observed[:, merged], cv[:, merged])])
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
    source = Source(name, "survey", years, columns, observed, "residuals by year", year_effects=True)
    cv = completed_cv(None if cv is None else cv[:, kept], survey.cv, source, notes)
    return AlignedSurvey(survey, source, groups, cv)


def biomass_weights(biology: Biology, measures: str, name: str) -> Array:
    """What a fish adds to an index of biomass or total numbers, [year, age]."""
    if measures == "total numbers":
        return np.ones(biology.natural_mortality.shape)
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


def completed_cv(
    own: Array | None, by_age: float | pd.Series | None, source: Source, notes: list[str]
) -> Array | None:
    """Each observation's own CV. With no CV by age to fall back on, a blank takes the mean of its column."""
    seen = ~np.isnan(source.observed)
    if own is None or np.isnan(own[seen]).all():
        return None
    if zeros := np.argwhere(seen & (own == 0)).tolist():
        ages = [None if source.kind == "biomass" else int(str(age).rstrip("+")) for age in source.columns]
        cells = [(int(source.years[row]), ages[column]) for row, column in zeros]
        raise DataError("found a CV of 0. Give one above 0, or leave it blank.", f"{source.name} CV", cells)
    own = np.where(seen, own, np.nan)
    if by_age is not None:
        return own
    blank = np.isnan(own)
    if years := source.years[(seen & blank).any(axis=1)].tolist():
        notes.append(f"{source.name}: a CV is lacking in {listed(years)}, so the mean of the others is used.")
    counts = (~blank).sum(axis=0)
    means = np.where(counts > 0, np.nansum(own, axis=0) / np.maximum(counts, 1), np.nanmean(own))
    return np.where(blank, means, own)


def error_sd(
    cv: float | pd.Series | None, source: Source, ages: list[int], own: Array | None = None
) -> Array | None:
    """The given CV for each column of a source, or None if it is to be estimated.

    With `own`, from `completed_cv`, it is [year, column], and `cv` serves only for the blanks.
    """
    if own is not None:
        lacking = replace(source, observed=np.where(np.isnan(own), source.observed, np.nan))
        by_age = error_sd(cv, lacking, ages)
        return own if by_age is None else np.where(np.isnan(own), by_age, own)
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
