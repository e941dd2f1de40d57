"""The catch and its weights, from whichever of the catch, the landings and the discards are given."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xlstam.errors import InputError, listed
from xlstam.inputs.finding import roles
from xlstam.inputs.finding.candidates import Candidate, Rank
from xlstam.inputs.finding.questions import Choice
from xlstam.inputs.finding.roles import CATCH, CATCH_WEIGHTS, DISCARDED, LANDED, LANDINGS
from xlstam.inputs.observations import are_shares
from xlstam.inputs.run_settings import NUMBER_UNIT
from xlstam.inputs.stock_tables import StockTables
from xlstam.models.stock_data import ByAgeAndYear, spread


@dataclass(frozen=True)
class Catch:
    numbers: pd.DataFrame
    weights: ByAgeAndYear | None
    landed_fraction: ByAgeAndYear | None
    landing_weights: ByAgeAndYear | None


def read_catch(tables: StockTables) -> Catch:
    numbers, landed, discarded = (tables.read(role) for role in (CATCH, LANDED, DISCARDED))
    weights, landing_weights = tables.read(CATCH_WEIGHTS), tables.read(roles.LANDING_WEIGHTS)
    fraction, discard_weights = tables.read(roles.LANDED_FRACTION), tables.read(roles.DISCARD_WEIGHTS)
    only_landed = numbers is None and discarded is None
    if numbers is None:
        numbers = _landed_and_discarded(tables, landed, discarded)
    assert isinstance(numbers, pd.DataFrame)
    if fraction is None and not only_landed and (landed is not None or discarded is not None):
        fraction = _fraction(tables, numbers, landed, discarded)
    if weights is None and only_landed:
        weights, landing_weights = landing_weights, None
    elif weights is None and not (fraction is None or landing_weights is None or discard_weights is None):
        weights = _mean_weights(numbers, fraction, landing_weights, discard_weights)
        parts = roles.LANDING_WEIGHTS, roles.DISCARD_WEIGHTS
        _list_derived(
            tables, CATCH_WEIGHTS, weights, parts, "their mean by numbers, or the one that is given"
        )
    if are_shares(numbers) and weights is not None and (totals := tables.layout.pointed(LANDINGS, LANDINGS)):
        total = totals[0].block.read().frame.iloc[:, 0].reindex(numbers.index)
        numbers = numbers.mul(total / _sum_of_products(numbers, weights), axis=0)
        tables.inputs.notes.append("The catch is each year's age composition, scaled to its total weight.")
    source = tables.catch_source
    if source and "millions" in source.verdict.ideas and NUMBER_UNIT not in tables.inputs.settings:
        tables.inputs.notes.append(
            "The catch is in millions, and the results are labelled as if it were in thousands. "
            "Set 'Number unit'; and 'Biomass unit' too, unless the weights are in grams."
        )
    return Catch(numbers, weights, fraction, landing_weights)


def read_total_yield(tables: StockTables, catch: Catch) -> pd.Series | None:
    """Outside the standard layout, a series counts only if it agrees with catch × weight."""
    layout, products = tables.layout, _sum_of_products(catch.numbers, catch.weights)
    named = [one for one in layout.having(LANDINGS) if one.rank == Rank.STANDARD_SHEET and one.block.places]

    def check(one: Candidate) -> str:
        if layout.standard and one not in named:
            return "its sheet is not called Landings"
        ratio = (one.block.frame.iloc[:, 0] / products).dropna()
        if ratio.empty:
            return "there is no catch × weight to check it against"
        tolerance = 2 if layout.standard else 1.1
        agrees = 1 / tolerance < ratio.median() < tolerance
        return "" if agrees else f"it is {ratio.median():.3g} times catch × weight"

    weights = tables.chosen[CATCH_WEIGHTS] or tables.chosen[roles.STOCK_WEIGHTS]
    if not layout.standard or any(one.rank != Rank.STANDARD_SHEET for one in weights):
        for one in named:
            one.rank = Rank.NAMED
    tables.chosen[LANDINGS] = layout.choose(LANDINGS, check=check, asking=False)
    for one in named if not tables.chosen[LANDINGS] else ():
        if one.doubt and not one.dismissed:
            choice = Choice(f"Landings range={one.block.address}")
            note = f"not used as the total yield, since {one.doubt}."
            note += "" if catch.weights is None else f" To use it as it is, add {choice}"
            tables.inputs.notes.append(f"{one.block.sheet.where()}: {note}")
    return tables.read(LANDINGS)


def _sum_of_products(numbers: pd.DataFrame, weights: ByAgeAndYear | None) -> pd.Series:
    return (numbers * spread(weights, numbers.index, numbers.columns)).sum(axis=1, min_count=1)


def _landed_and_discarded(
    tables: StockTables, landed: pd.DataFrame, discarded: pd.DataFrame | None
) -> pd.DataFrame:
    source, notes = tables.chosen[LANDED][0], tables.inputs.notes
    if discarded is None:
        source.used_as, source.because = CATCH, f"{source.because}; there is no other catch"
        notes.append(f"{source.block.sheet.where()}: the landings at age are taken as the whole catch.")
        tables.inputs.register(CATCH, source.block.read(), listed=False)
        return landed
    block = tables.chosen[DISCARDED][0].block
    if block.plus_age not in (None, landed.columns.max()) and discarded[block.plus_age].sum():
        message = f"the discards end at {block.plus_age}+, and the landings do not. Give both the same ages."
        raise InputError(message, block.sheet.where())
    discarded = discarded.reindex(landed.index)
    if years := listed(discarded.index[discarded.isna().all(axis=1)]):
        notes.append(
            f"{block.sheet.where()}: found no discards for {years}, so those catches are the landings."
        )
    catch = landed.add(discarded, fill_value=0)
    _list_derived(tables, CATCH, catch, (LANDED, DISCARDED), "their sum")
    return catch


def _fraction(
    tables: StockTables, catch: pd.DataFrame, landed: pd.DataFrame | None, discarded: pd.DataFrame | None
) -> pd.DataFrame:
    role, part = (LANDED, landed) if landed is not None else (DISCARDED, discarded)
    assert part is not None
    where, oldest = tables.chosen[role][0].block.sheet.where(), catch.columns.max()
    part = part.T.groupby(lambda age: min(age, oldest)).sum(min_count=1).T.reindex_like(catch)
    # Printed tables are rounded, and a sparse cell may be off by much of itself.
    if (part - 1.02 * catch > 1e-3 * catch.max(axis=None)).any(axis=None):
        message = f"{role} exceed the catch. Check their units, or leave them out with '{role} range=none'."
        raise InputError(message, where)
    share = part.fillna(0) / catch
    fraction = (share if role == LANDED else 1 - share).clip(0, 1).where(catch > 0, 1.0)
    unknown = part.isna().all(axis=1) & (catch > 0).any(axis=1)
    if unknown.any():
        fraction.loc[unknown] = 1.0
        years = listed(part.index[unknown])
        tables.inputs.notes.append(f"{where}: found nothing for {years}, so those catches count as landed.")
    _list_derived(tables, roles.LANDED_FRACTION, fraction, (role,), "the landed share of the catch")
    return fraction


def _mean_weights(
    catch: pd.DataFrame, fraction: ByAgeAndYear, landed: ByAgeAndYear, discarded: ByAgeAndYear
) -> pd.DataFrame:
    """Where the discards have no weight they take the landings', and the other way round."""
    share, of_landed, of_discarded = (
        spread(one, catch.index, catch.columns) for one in (fraction, landed, discarded)
    )
    of_landed = np.where(of_landed > 0, of_landed, of_discarded)
    of_discarded = np.where(of_discarded > 0, of_discarded, of_landed)
    return pd.DataFrame(share * of_landed + (1 - share) * of_discarded, catch.index, catch.columns)


def _list_derived(
    tables: StockTables, role: str, frame: pd.DataFrame, parts: tuple[str, ...], how: str
) -> None:
    tables.layout.derived[role] = frame, [one for part in parts for one in tables.chosen[part]], how
