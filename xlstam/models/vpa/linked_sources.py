"""Lays surveys, biomass indices and effort over a stock's years and ages, each with its link."""

from dataclasses import replace

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.source import Source
from xlstam.models.stock_data import Survey, aligned
from xlstam.models.surveys import AlignedSurvey, align_survey, biomass_weights
from xlstam.models.vpa.cell_rules import Cell
from xlstam.models.vpa.data import ONE_Q, Q_PLATEAU, Effort
from xlstam.models.vpa.equations import ObservedQuantity
from xlstam.models.vpa.links import LinkedSource
from xlstam.models.vpa.stock_model import StockVpa

SHRINKAGE, SHRINKAGE_YEARS = "Shrinkage", 5


def used_survey(model: StockVpa, survey: Survey, notes: list[str]) -> AlignedSurvey | None:
    """A VPA knows the survivors in the assessment year, but not that year's recruits."""
    years, ages = np.append(model.years, model.years[-1] + 1), model.ages
    if (found := align_survey(survey, years, ages, model.grid.plus_group, notes)) is None:
        return None
    if (
        found.source.years[-1] == years[-1]
        and found.ages[0][0] == ages[0]
        and found.source.observed[-1, 0] > 0
    ):
        what = f"age {ages[0]} in {years[-1]}" if survey.by_age else years[-1]
        notes.append(f"{survey.name}: {what} left out, since a VPA has no recruits for that year.")
        index = survey.index.copy()
        index.loc[(years[-1], ages[0]) if survey.by_age else years[-1]] = np.nan
        return used_survey(model, replace(survey, index=index), [])
    errors = "residual" if survey.by_age else "parametric"
    if survey.by_age and np.ptp(_weights(found)) > 0:
        errors = "Pearson"
    return replace(found, source=replace(found.source, errors=errors))


def _weights(found: AlignedSurvey) -> Array | float:
    sd = found.given_sd
    return 1.0 if sd is None else sd**-2.0


def survey_block(model: StockVpa, found: AlignedSurvey) -> LinkedSource:
    survey, source, name = found.survey, found.source, found.survey.name
    rows = tuple((source.years - model.years[0]).tolist())
    groups = tuple(tuple(int(age - model.ages[0]) for age in group) for group in found.ages)
    view = ObservedQuantity("numbers", rows, groups, (survey.timing,) * len(rows))
    block = LinkedSource(source, view, "survey", {f"ln q {name}": 1.0}, model.options.weights.get(name, 1.0))
    block = replace(block, weights=_weights(found))
    if survey.by_age and model.options.links[name] == ONE_Q:
        return block
    if survey.by_age:
        ages = [group[0] for group in found.ages]
        if model.options.links[name] != Q_PLATEAU:
            return replace(block, terms=by_age(f"ln q {name}", ages, source))
        shared = np.minimum(ages, model.options.plateau_ages[name])
        return replace(
            block, terms={f"ln q {name} age {age}": 1.0 * (shared == age) for age in np.unique(shared)}
        )
    if survey.measures == "exploitable biomass":
        raise DataError(
            "a VPA has no selectivity to define exploitable biomass. Choose total biomass, and give the "
            f"fished ages as '{name} ages'.",
            f"{name} measures",
        )
    weights = biomass_weights(model.biology, survey.measures, name)
    return replace(
        block,
        view=replace(view, of="biomass"),
        part="biomass",
        power=f"power {name}",
        biomass_weights=weights[: len(model.natural)],
    )


def by_age(prefix: str, ages: list[int], source: Source, sign: float = 1.0) -> dict[str, Array]:
    """A term for each age that the source observes."""
    seen = np.flatnonzero(~np.isnan(source.observed).all(axis=0))
    return {f"{prefix} age {ages[i]}": sign * np.eye(len(ages))[i] for i in seen}


def effort_block(model: StockVpa, effort: Effort, notes: list[str]) -> LinkedSource | None:
    """Each age's F gives its own fitted effort: ln E = ln F − ln S. The caller supplies ln S as terms."""
    yearly, share = aligned(effort.effort, model.years), np.where(model.catch > 0, 1.0, 0.0)
    if effort.catch is not None:
        share = fleet_catch(model, effort) / np.where(model.catch > 0, model.catch, np.inf)
    observed = np.where((yearly > 0) & (share > 0), yearly, np.nan)
    if np.isnan(observed).all():
        notes.append(f"{effort.name} is left out: it has no values in {model.years[0]}-{model.years[-1]}.")
        return None
    if lacking := model.years[~(yearly[:, 0] > 0)].tolist():
        notes.append(f"{effort.name}: no value above 0 for {listed(lacking)}, so it is not fitted there.")
    if empty := [model.place((y, a)) for y, a in np.argwhere((yearly > 0) & ~(share > 0))]:
        places = listed(f"{year} age {age}" for year, age in empty)
        notes.append(f"{effort.name}: not fitted where there is no catch ({places}).")
    source = Source(effort.name, "effort", model.years, tuple(model.biology.age_labels), observed, "residual")
    view = ObservedQuantity("F", tuple(range(len(model.years))), tuple((a,) for a in range(len(model.ages))))
    offset = 0.0 if effort.catch is None else np.log(np.where(share > 0, share, 1.0))
    return LinkedSource(
        source, view, "effort", weight=model.options.weights.get(effort.name, 1.0), offset=offset
    )


def shrinkage_blocks(model: StockVpa, estimated: list[Cell]) -> tuple[LinkedSource, ...]:
    """For each estimated F of the last year, an 'observation' that it equals the mean of the years before."""
    last, back = model.grid.last, min(SHRINKAGE_YEARS, model.grid.last)
    fished = (model.catch[last] > 0) & (model.catch[last - back : last] > 0).any(axis=0)
    if not (ages := [a for y, a in estimated if y == last and fished[a]]):
        return ()
    labels = tuple(model.biology.age_labels[a] for a in ages)
    source = Source(SHRINKAGE, "shrinkage", model.years[-1:], labels, np.ones((1, len(ages))), "parametric")
    view = ObservedQuantity("change in F", (last,), tuple((a,) for a in ages), years_before=back)
    return (LinkedSource(source, view, "shrinkage", weight=model.options.shrinkage),)


def fleet_catch(model: StockVpa, effort: Effort) -> Array:
    assert effort.catch is not None
    own = aligned(effort.catch, model.years, model.ages)
    if model.grid.plus_group and effort.catch.columns[-1] > model.ages[-1]:
        own[:, -1] = aligned(effort.catch.loc[:, model.ages[-1] :].sum(axis=1, min_count=1), model.years)[
            :, 0
        ]
    if over := np.argwhere(own > 1.01 * model.catch).tolist():
        y, a = over[0]
        raise DataError(
            f"found {own[y, a]:.6g} for one fleet, but the total catch is {model.catch[y, a]:.6g}. "
            "Check both, and their units.",
            f"Catch {effort.fleet}",
            [model.place((y, a)) for y, a in over],
        )
    return own


def only_effort(model: StockVpa) -> Effort:
    """The one series of total effort that a method needs."""
    totals = [effort for effort in model.data.efforts if effort.catch is None]
    if len(totals) != 1:
        found = listed(effort.name for effort in model.data.efforts) or "none"
        raise DataError(
            f"{model.name} needs one series of total effort, and found {found}. Give a sheet Effort with the "
            "columns Year and Effort.",
            "Effort",
        )
    return totals[0]
