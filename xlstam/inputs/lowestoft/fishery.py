"""The whole catch and its landed part, from files that may give either, or the landings and the discards."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from xlstam.errors import InputError, listed
from xlstam.inputs.lowestoft.files import BY_AGE, BY_YEAR, FULL, SINGLE, Table
from xlstam.inputs.lowestoft.quantities import (
    CATCH,
    DISCARDS,
    LANDED,
    LANDINGS,
    NUMBERS,
    TOTAL,
    WEIGHTS,
    Quantity,
)

Reader = Callable[[Quantity], Table | None]
_ROUNDING = 1.01  # how far above 1 rounded numbers can lift a fraction


def fishery(read: Reader, notes: list[str]) -> dict[str, Table | None]:
    """The fishery's tables, by their names in StockData."""
    numbers, share = _numbers(read, notes)
    if numbers is None:
        return {"catch": None}
    if share and not (share.frame < 1).any(axis=None):
        share = None
    weights = _catch_weights(read, share)
    tables = {"catch": numbers, "catch_weights": weights}
    tables["landings"] = _total(read, numbers, weights, share is not None, notes)
    if share and weights:
        try:
            tables |= _landed(read, numbers, weights, share, notes)
        except InputError as error:  # the fit can do without them
            notes.append(f"Landings and discards are not told apart, because of {error}")
    return tables


def yearly(total: Table) -> pd.Series:
    return total.frame.iloc[:, 0] if total.layout != FULL else total.frame.sum(axis=1, min_count=1)


def _numbers(read: Reader, notes: list[str]) -> tuple[Table | None, Table | None]:
    """The numbers caught, and the fraction of them that was landed."""
    numbers, discarded = read(Quantity(NUMBERS, CATCH)), read(Quantity(NUMBERS, DISCARDS))
    if numbers is None:
        landed = read(Quantity(NUMBERS, LANDINGS))
        if landed is None or discarded is None:
            return landed, None
        ages = sorted({*landed.frame.columns, *discarded.frame.columns})
        kept = landed.frame.reindex(columns=ages, fill_value=0.0)
        notes.append(f"The catch is {landed.file} plus the discards in {discarded.file}, 0 where not given.")
        caught = kept + discarded.frame.reindex_like(kept).fillna(0)
        numbers = replace(landed, frame=caught, file=f"{landed.file} + {discarded.file}")
        return numbers, replace(numbers, frame=(kept / caught).fillna(1.0))
    caught = numbers.frame.where(numbers.frame > 0)
    if discarded:
        share = 1 - discarded.frame.reindex_like(caught) / caught
        return numbers, replace(numbers, frame=share.fillna(1.0), file=f"{numbers.file} + {discarded.file}")
    try:
        if fraction := read(LANDED):
            share = fraction.frame.reindex_like(caught)
            if (share < 1).any(axis=None) and (gaps := (share.isna() & caught.notna()).any(axis=1)).any():
                notes.append(
                    f"{fraction.file}: values are missing in {listed(gaps.index[gaps])}, and taken as 1."
                )
            lines = {year: fraction.lines.get(year, min(fraction.lines.values())) for year in caught.index}
            return numbers, replace(fraction, frame=share.fillna(1.0), lines=lines, layout=FULL)
        landed = read(Quantity(NUMBERS, LANDINGS))
    except InputError as error:
        landings_only = (
            read(Quantity(kind, CATCH)) is None and read(Quantity(kind, LANDINGS))
            for kind in (WEIGHTS, TOTAL)
        )
        if any(landings_only):  # then the fit itself depends on what was landed
            raise
        notes.append(f"Landings and discards are not told apart, because of {error}")
        return numbers, None
    if landed is None or not (landed.frame > 0).any(axis=None) or read(Quantity(WEIGHTS, CATCH)) is None:
        return numbers, None
    share = (landed.frame.reindex_like(caught) / caught).fillna(1.0)
    if (share * _ROUNDING > 1).all(axis=None):
        return numbers, None
    return numbers, replace(numbers, frame=share, file=f"{numbers.file} + {landed.file}")


def _catch_weights(read: Reader, share: Table | None) -> Table | None:
    if weights := read(Quantity(WEIGHTS, CATCH)):
        return weights
    weights = read(Quantity(WEIGHTS, LANDINGS))
    if weights is None or share is None:
        return weights
    if (light := read(Quantity(WEIGHTS, DISCARDS))) is None:
        raise InputError(
            "these are the weights of the landings, but the catch includes discards. Add a file of "
            "discard weights (quantity code 23) or of catch weights (26).",
            weights.file,
        )
    landed = share.frame
    kept, thrown = (one.frame.reindex_like(landed) for one in (weights, light))
    mean = (landed * kept).where(landed > 0, 0.0) + ((1 - landed) * thrown).where(landed < 1, 0.0)
    lines = share.lines | weights.lines
    return replace(weights, frame=mean, file=f"{weights.file} + {light.file}", lines=lines, layout=FULL)


def _total(
    read: Reader, numbers: Table, weights: Table | None, discards: bool, notes: list[str]
) -> Table | None:
    """The weight of each year's whole catch, in the units of catch × weight."""
    total = read(Quantity(TOTAL, CATCH))
    if total is None and (total := read(Quantity(TOTAL, LANDINGS))) and discards:
        if (thrown := read(Quantity(TOTAL, DISCARDS))) is None:
            notes.append(f"{total.file} is not used: it holds the landings, and the catch includes discards.")
            return None
        both = yearly(total).add(yearly(thrown), fill_value=0).reindex(total.frame.index)
        total = replace(total, frame=both.to_frame(), file=f"{total.file} + {thrown.file}", layout=BY_YEAR)
    if total is None:
        return None
    if weights is None or total.layout in (BY_AGE, SINGLE):
        reason = "there are no catch weights" if weights is None else "it has no value for each year"
        notes.append(f"{total.file} is not used: {reason}.")
        return None
    products = (numbers.frame * weights.frame).sum(axis=1)
    ratios = (products.where(products > 0) / yearly(total).where(yearly(total) > 0)).dropna()
    typical = ratios.median() if len(ratios) else 1.0
    factor = 1000.0 ** round(np.log10(typical) / 3)
    if factor == 1 or not 0.5 < typical / factor < 2:
        return total
    notes.append(
        f"{total.file} is multiplied by {factor:g}, to be in the units of {numbers.file} × {weights.file}. "
        "If the weights are in grams, set 'Weight unit=g'; otherwise check 'Number unit' and 'Biomass unit'."
    )
    return replace(total, frame=total.frame * factor)


def _landed(
    read: Reader, numbers: Table, weights: Table, share: Table, notes: list[str]
) -> dict[str, Table | None]:
    landed = share.frame
    if (wrong := ((landed > _ROUNDING) | (landed < 1 - _ROUNDING)).any(axis=1)).any():
        raise InputError(
            f"the landed fraction is outside 0 to 1 in {listed(wrong.index[wrong])}. Correct it.", share.file
        )
    landed = landed.clip(0, 1)
    whole = weights.frame.reindex_like(landed)
    if source := read(Quantity(WEIGHTS, LANDINGS)):
        kept, file = source.frame.reindex_like(landed), source.file
    elif source := read(Quantity(WEIGHTS, DISCARDS)):
        thrown = ((1 - landed) * source.frame.reindex_like(landed)).where(landed < 1, 0.0)
        kept, file = (whole - thrown) / landed.where(landed > 0), f"{weights.file} + {source.file}"
    else:
        return {"landed_fraction": replace(share, frame=landed)}
    if (gaps := (~(kept > 0) & (landed * numbers.frame * whole > 0)).any(axis=1)).any():
        notes.append(f"{file}: landed fish with no weight, in {listed(gaps.index[gaps])}, take the catch's.")
    lines = share.lines | source.lines
    return {
        "landed_fraction": replace(share, frame=landed),
        "landing_weights": replace(
            source, frame=kept.where(kept > 0, whole), file=file, lines=lines, layout=FULL
        ),
    }
