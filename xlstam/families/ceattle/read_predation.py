"""The environment, bioenergetics, rations and diets."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError, listed
from xlstam.families.ceattle.control import Control, Shape
from xlstam.families.ceattle.names import DISTRIBUTIONS
from xlstam.families.ceattle.records import Record, where_all
from xlstam.models.ceattle.data import Distribution, Species, Stomach
from xlstam.models.ceattle.options import CeattleOptions, of_species
from xlstam.models.ceattle.ration import Bioenergetics

SHARE = "Stomach_proportion_by_weight"
DIET_KEYS = ("Pred", "Prey", "Pred_sex", "Prey_sex", "Pred_age", "Prey_age", "Year", "Sample_size", SHARE)
_NEEDED = {1: ("Qc",), 2: ("Qc", "Tco", "Tcm"), 3: ("Qc", "Tco", "Tcm", "Tcl", "CK1", "CK4")}
_ROUNDING = 0.002  # in the sum of a stomach's shares
_GREEDIEST = 100.0  # times its own weight that any predator eats in a year
_BY_NUMBERS = -500  # a predator's age below this averages over ages by their numbers


def read_environment(control: Control, options: CeattleOptions, used: bool) -> Array:
    """[year, index] to the end of the projection. Gaps take the index's mean."""
    years = np.arange(control.first_year, control.projection_year + 1)
    records = control.tables.records("env_data", ("Year",)) if used else []
    if not records:
        return np.zeros((len(years), 0))
    table, given = records[0].table, {}
    for record in records:
        if (year := record.whole("Year", 1, 9999)) in given:
            raise record.error("Year", "An earlier row has that year. Keep one.")
        given[year] = [record.at(place) for place in table.bins]
        record.take()
    values = np.array(list(given.values())).reshape(len(given), -1)
    with np.errstate(invalid="ignore"):
        means = np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0)
    if (shift := control.first_year - min(given)) > 0 and not options.intended:
        control.notes.append(
            f"{records[0].where('Year')}: env_data starts before styr. As in Rceattle, the series is then "
            f"shifted, so that {control.first_year} reads the row of {min(given)}. Delete the earlier rows, "
            "or set Behaviour to intended."
        )
        years = years - shift
    found = np.array([given.get(year, means) for year in years.tolist()]).reshape(len(years), -1)
    return np.where(np.isnan(found), means, found)


def mark_unused_environment(control: Control, used: Collection[int]) -> None:
    """Every column was read, but only these, counted from 0, have a part in the model."""
    for record in control.tables.records("env_data", ("Year",))[:1]:
        table = record.table
        table.read_places -= {place for column, place in enumerate(table.bins) if column not in used}


def covariate(record: Record, name: str, environment: Array, number: float | None = None) -> int:
    """The environmental column that a cell names, counted from 0."""
    number = record.optional(name) if number is None else number
    usable = (np.flatnonzero(~np.isnan(environment).any(axis=0)) + 1).tolist()
    if number not in usable:
        raise record.error(
            name, f"It names a column of env_data after Year, of which there are: {listed(usable) or 'none'}."
        )
    return int(number) - 1


def with_feeding(
    control: Control, species: Sequence[Species], environment: Array, predators: Collection[int], per_kg: bool
) -> list[Species]:
    keys, purpose = (
        ("Ceq", "Cindex", "Pvalue", "fday", "CA", "CB"),
        "the consumption parameters that predation needs",
    )
    table = control.tables.switches("bioenergetics_control", keys, purpose)
    if len(table.records) < len(species):
        raise InputError(
            f"found {len(table.records)} species, and nspp is {len(species)}. Add a column.",
            table.sheet.where(),
        )
    rations = control.by_species(
        "ration_data", ("Species", "Sex", "Year"), "the rations that predation needs"
    )
    choices = {word: one for word, one in DISTRIBUTIONS.items() if one != Distribution.MultinomialAFSC}
    fed = []
    for i, (one, shape, record, rows) in enumerate(
        zip(species, control.shapes, table.records, rations, strict=False)
    ):
        foraging = control.yearly(rows, shape, "a ration", np.nan)
        if i in predators and (gaps := np.isnan(foraging).any(axis=1)).any():
            control.notes.append(
                f"ration_data lacks some or all rations of {one.name} for {listed(control.years[gaps])}, "
                "so those fish eat nothing then."
            )
        try:
            bioenergetics = _bioenergetics(record, environment)
        except InputError:
            if i in predators:
                raise
            record.note(
                "Ceq", f"{one.name} eats no modelled prey, so its faulty bioenergetics are passed over."
            )
            record.dismiss()
            bioenergetics = Bioenergetics(4, p_value=0.0)
        if (
            per_kg
            and bioenergetics.equation == 4
            and (most := bioenergetics.p_value * np.nan_to_num(foraging).max()) > _GREEDIEST
        ):
            record.note(
                "Ceq",
                f"under Behaviour intended, Ceq 4 takes ration_data per kg of predator, so {one.name} eats "
                f"up to {most:,.0f} times its weight a year. If those are rations of one predator, divide "
                "them by its weights.",
            )
        fed.append(
            replace(
                one,
                bioenergetics=bioenergetics,
                foraging=np.nan_to_num(foraging),
                diet_distribution=record.switch("Diet_loglike", choices, Distribution.Multinomial),
                diet_weight=record.number("Diet_comp_weights", default=1.0),
            )
        )
    return fed


def _bioenergetics(record: Record, environment: Array) -> Bioenergetics:
    equation, p_value = record.whole("Ceq", 1, 4), record.number("Pvalue", 0)
    if equation == 4:
        return Bioenergetics(4, p_value=p_value)
    values = {name: record.number(name) for name in _NEEDED[equation]}
    for name in ("CK1", "CK4") if equation == 3 else ():
        if not 0 < values[name] < 1:
            raise record.error(name, "Ceq 3 needs a share of the maximum ration, between 0 and 1.")
    if equation == 2 and values["Qc"] <= 1:
        raise record.error("Qc", "Ceq 2 needs more than 1.")
    for low, high in {1: (), 2: (("Tco", "Tcm"),), 3: (("Qc", "Tco"), ("Tcm", "Tcl"))}[equation]:
        if values[high] <= values[low]:
            raise record.error(high, f"Ceq {equation} needs more than '{low}', which is {values[low]:g}.")
    column = covariate(record, "Cindex", environment)
    if equation == 2 and (warmest := environment[:, column].max()) > values["Tcm"]:
        raise record.error("Tcm", f"Ceq 2 is undefined above it, and env_data reaches {warmest:g}.")
    allometry = record.number("fday", 0), record.number("CA", 0), record.number("CB")
    return Bioenergetics(equation, column, p_value, *allometry, *values.values())


def read_stomachs(control: Control, options: CeattleOptions) -> tuple[Stomach, ...]:
    groups: dict[tuple[int, int, int, int], dict[tuple[int, int, int | None], Record]] = {}
    for record in control.tables.records("diet_data", DIET_KEYS):
        year = record.whole("Year")
        if year != 0 and not control.first_year <= year <= control.last_year:
            continue
        if not (control.has_species(record, "Pred") and control.has_species(record, "Prey")):
            continue
        record.take()
        p, k = control.species_of(record, "Pred"), control.species_of(record, "Prey")
        predator, prey = control.shapes[p], control.shapes[k]
        age = _age(record, "Pred_age", predator)
        if age is None:
            age = -2 if record.whole("Pred_age") < _BY_NUMBERS else -1
        stomach = groups.setdefault((p, predator.sex(record, "Pred_sex"), age, year), {})
        item = k, prey.sex(record, "Prey_sex"), _age(record, "Prey_age", prey)
        if item in stomach:
            raise InputError(f"this row repeats row {stomach[item].line}. Keep one.", record.where(SHARE))
        stomach[item] = record
    stomachs = []
    for (p, sex, age, year), items in groups.items():
        records = list(items.values())
        shares = tuple(record.number(SHARE, 0, 1) for record in records)
        if 1 + 1e-9 < sum(shares) <= 1 + _ROUNDING:
            records[0].note(SHARE, f"this stomach's shares add up to {sum(shares):.6g}, and are scaled to 1.")
            shares = tuple(share / sum(shares) for share in shares)
        elif sum(shares) > 1 + _ROUNDING:
            raise InputError(
                f"the shares of this stomach add up to {sum(shares):.6g}. They may add up to 1 at most.",
                where_all(sorted(records, key=lambda record: -record.number(SHARE)), SHARE),
            )
        size = records[0].number(
            "Sample_size", 0, default=None if of_species(options.suitability, p) else 0.0
        )
        stomachs.append(
            Stomach(p, sex, None if age < 0 else age, year, size, tuple(items), shares, age != -1)
        )
    pooled = [
        control.shapes[one.predator].name
        for one in stomachs
        if not of_species(options.suitability, one.predator)
        and (one.age is None or any(age is None for _, _, age in one.prey))
    ]
    if pooled:
        control.notes.append(
            f"Diet rows of {listed(dict.fromkeys(pooled))} with a negative age are not used by empirical "
            "suitability. Set suitMode to use them."
        )
    if not stomachs:
        raise control.lacking(
            "diet_data", "predation needs diet data, and there are none. Add them, or set msmMode to 0."
        )
    return tuple(stomachs)


def _age(record: Record, name: str, shape: Shape) -> int | None:
    return None if record.optional(name) < 0 else shape.age_bin(record, name)
