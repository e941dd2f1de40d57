"""The environment, bioenergetics, rations and diets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError, listed
from xlstam.families.ceattle.names import DISTRIBUTIONS
from xlstam.families.ceattle.read_species import Control, Shape
from xlstam.families.ceattle.records import Record, Records, find_sheet, read_records, where_all
from xlstam.models.ceattle.data import Distribution, Species, Stomach
from xlstam.models.ceattle.options import CeattleOptions, of_species
from xlstam.models.ceattle.ration import Bioenergetics

SHARE = "Stomach_proportion_by_weight"
DIET_KEYS = ("Pred", "Prey", "Pred_sex", "Prey_sex", "Pred_age", "Prey_age", "Year", "Sample_size", SHARE)
_NEEDED = {1: ("Qc",), 2: ("Qc", "Tco", "Tcm"), 3: ("Qc", "Tco", "Tcm", "Tcl", "CK1", "CK4")}
_BY_NUMBERS = -500  # a predator's age below this averages over ages by their numbers


def read_environment(control: Control, options: CeattleOptions, used: bool) -> Array:
    """[year, index] to the end of the projection. Gaps take the index's mean."""
    years = np.arange(control.first_year, control.projection_year + 1)
    records = read_records(control.book, "env_data", ("Year",)) if used else []
    if not records:
        return np.zeros((len(years), 0))
    table, given = records[0].table, {}
    for record in records:
        if (year := record.whole("Year", 1, 9999)) in given:
            raise record.error("Year", "An earlier row has that year. Keep one.")
        given[year] = [record.at(place) for place in table.bins]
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


def covariate(record: Record, name: str, environment: Array, number: float | None = None) -> int:
    """The environmental column that a cell names, counted from 0."""
    number = record.optional(name) if number is None else number
    usable = (np.flatnonzero(~np.isnan(environment).any(axis=0)) + 1).tolist()
    if number not in usable:
        raise record.error(
            name, f"It names a column of env_data after Year, of which there are: {listed(usable) or 'none'}."
        )
    return int(number) - 1


def with_feeding(control: Control, species: Sequence[Species], environment: Array) -> list[Species]:
    sheet = find_sheet(
        control.book, "bioenergetics_control", "the consumption parameters that predation needs"
    )
    assert sheet is not None
    table = Records(sheet, ("Ceq", "Cindex", "Pvalue", "fday", "CA", "CB"), transposed=True)
    if len(table.records) < len(species):
        raise InputError(
            f"found {len(table.records)} species, and nspp is {len(species)}. Add a column.", sheet.where()
        )
    rations = control.by_species(
        "ration_data", ("Species", "Sex", "Year"), "the rations that predation needs"
    )
    choices = {word: one for word, one in DISTRIBUTIONS.items() if one != Distribution.MultinomialAFSC}
    fed = []
    for one, shape, record, rows in zip(species, control.shapes, table.records, rations, strict=False):
        foraging = control.yearly(rows, shape, "a ration")
        if rows and (gaps := np.isnan(foraging).any(axis=1)).any():
            control.notes.append(
                f"{rows[0].table.sheet.where()} has no row for {one.name} in {listed(control.years[gaps])}, "
                "so it eats nothing then."
            )
        fed.append(
            replace(
                one,
                bioenergetics=_bioenergetics(record, environment),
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


def read_stomachs(
    control: Control, options: CeattleOptions, species: Sequence[Species]
) -> tuple[Stomach, ...]:
    """They are checked even when the run has no predation, as Rceattle checks them."""
    groups: dict[tuple[int, int, int, int], dict[tuple[int, int, int | None], Record]] = {}
    for record in read_records(control.book, "diet_data", DIET_KEYS):
        year = record.whole("Year")
        if year != 0 and not control.first_year <= year <= control.projection_year:
            continue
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
        if sum(shares) > 1 + 1e-9:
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
        if options.predation and not of_species(options.suitability, p):
            _check_empirical(control, stomachs[-1], records, species)
    if options.predation and not stomachs:
        raise control.lacking(
            "diet_data", "predation needs diet data, and there are none. Add them, or set msmMode to 0."
        )
    return tuple(stomachs) if options.predation else ()


def _age(record: Record, name: str, shape: Shape) -> int | None:
    return None if record.whole(name) < 0 else shape.age_bin(record, name)


def _check_empirical(
    control: Control, stomach: Stomach, records: list[Record], species: Sequence[Species]
) -> None:
    note = "Diet rows with a negative age are not used by empirical suitability. Set suitMode to use them."
    for (k, sex, age), share, record in zip(stomach.prey, stomach.shares, records, strict=True):
        if (age is None or stomach.age is None) and note not in control.notes:
            control.notes.append(note)
        if share and age is not None and not species[k].weights[:, species[k].columns_of(sex, age)].all():
            raise record.error(
                SHARE, f"{species[k].name} of that age weigh 0 in some year, so cannot be eaten."
            )
