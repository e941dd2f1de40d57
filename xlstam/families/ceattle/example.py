"""The simulated predator and prey as a workbook in Rceattle's layout."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from xlstam.families.ceattle import names
from xlstam.families.ceattle.options import BEHAVIOUR, OPTIONS, RULE
from xlstam.families.ceattle.read_predation import DIET_KEYS, SHARE
from xlstam.families.ceattle.read_rows import KEYS
from xlstam.families.registry import MODEL
from xlstam.inputs.settings import Setting
from xlstam.models.ceattle.data import CeattleData, Fleet, Role, Rows, Species
from xlstam.models.ceattle.simulate import Scenario, simulate
from xlstam.reports.standard_writer import settings_sheet
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.new_sheet import NewSheet

_CHOICES: dict[str, Mapping[str, int]] = {
    "Fleet_type": names.ROLES,
    "Selectivity": names.FORMS,
    "Catchability": names.LINKS,
    "Comp_loglike": names.DISTRIBUTIONS,
}
_MEASURED = ("Observation", "Catch", "Sample_size", "Temperature", SHARE)


def example_sheets(
    seed: int = 1, *, ages: range | None = None, years: range | None = None, empty: bool = False
) -> list[NewSheet]:
    """With `empty`, the tables keep their labels and the measurements are left blank."""
    scenario = Scenario(ages or Scenario.ages, years or Scenario.years)
    note = "Fill in the shaded cells." if empty else f"Simulated data (seed {seed}), not real stocks."
    settings: dict[Setting[Any], object] = {MODEL: "CEATTLE", BEHAVIOUR: "intended", OPTIONS["predation"]: 1}
    shown = (*OPTIONS.values(), RULE["number"], RULE["target"], RULE["limit"])
    settings |= {setting: None for setting in shown if setting not in settings}
    heading = settings_sheet(
        settings, f"{note} Numbers in thousands, weights in kg. A blank setting has its default."
    )
    return [heading, *data_sheets(simulate(seed, scenario).data, empty)]


def data_sheets(data: CeattleData, empty: bool = False) -> list[NewSheet]:
    """The simulator's data: logistic selectivity, age compositions, and weights that never change."""
    species, fleets = list(enumerate(data.species, 1)), list(enumerate(data.fleets, 1))
    count = max(len(one.ages) for one in data.species)
    by_age, read, bins = ([f"{word}{n + 1}" for n in range(count)] for word in ("Age", "Obs_age", "Comp_"))
    blank = {*_MEASURED, *by_age, *bins} if empty else set()

    def sheet(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> NewSheet:
        return _sheet(name, [key.rstrip("?") for key in header], rows, blank)

    def observed(name: str, role: Role) -> NewSheet:
        rows = (
            [*key, 1, values[0], sd]
            for f, one in fleets
            if one.role == role
            for key, values, sd in _keyed(f, one, one.series)
        )
        return sheet(name, KEYS[name], rows)

    def sexed(one: Species, values: Any) -> list[tuple[int, list[float]]]:
        return [
            (sex + (one.sexes > 1), row) for sex, row in enumerate(values.reshape(one.sexes, -1).tolist())
        ]

    def each(what: str) -> list[list[object]]:
        return [[i, *getattr(one, what).tolist()] for i, one in species]

    compositions = (
        [*key[:3], 0, 0, *key[3:], size, *(round(share * size) for share in values)]
        for f, one in fleets
        for key, values, size in _keyed(f, one, one.compositions[0])
    )
    ratios = (
        [*key, None, values[0], sd] for f, one in fleets for key, values, sd in _keyed(f, one, one.sex_ratios)
    )
    weights = (
        [one.name, i, i, sex, 0, *row] for i, one in species for sex, row in sexed(one, one.weights[0])
    )
    errors = (
        [i, age, *row]
        for i, one in species
        for age, row in zip(one.ages.tolist(), one.ageing_error.tolist(), strict=True)
    )
    diets = (
        [
            s.predator + 1,
            k + 1,
            s.sex,
            sex,
            data.species[s.predator].ages[s.age],
            data.species[k].ages[age],
            s.year,
            s.sample_size,
            share,
        ]
        for s in data.stomachs
        for (k, sex, age), share in zip(s.prey, s.shares, strict=True)
    )
    controls = [_fleet_control(f, one) for f, one in fleets]
    return [
        _by_species("control", data, [_control(data, i, one) for i, one in species]),
        sheet("fleet_control", list(controls[0]), (list(one.values()) for one in controls)),
        observed("index_data", Role.Survey),
        observed("catch_data", Role.Fishery),
        sheet("comp_data", [*KEYS["comp_data"], *bins], compositions),
        sheet("sex_ratio_data", KEYS["sex_ratio_data"], ratios),
        sheet("emp_sel", [*KEYS["emp_sel"], *bins], []),
        sheet("age_error", ["Species", "True_age", *read], errors),
        sheet("weight", ["Wt_name", "Wt_index", "Species", "Sex", "Year", *by_age], weights),
        sheet("maturity", ["Species", *by_age], each("maturity")),
        _sheet("sex_ratio", ["Species", *by_age], each("female_share"), ()),
        sheet(
            "M1_base",
            ["Species", "Sex", *by_age],
            ([i, sex, *row] for i, one in species for sex, row in sexed(one, one.m1)),
        ),
        _by_species("bioenergetics_control", data, [_bioenergetics(one) for one in data.species]),
        sheet(
            "env_data",
            ["Year", "Temperature"],
            list(zip(data.years.tolist(), data.environment[:, 0], strict=False)),
        ),
        sheet(
            "ration_data",
            ["Species", "Sex", "Year", *by_age],
            ([i, 0, 0, *one.foraging[0, : len(one.ages)]] for i, one in species if one.foraging is not None),
        ),
        sheet("diet_data", DIET_KEYS, diets),
    ]


def _keyed(f: int, fleet: Fleet, rows: Rows) -> Iterable[tuple[list[object], list[float], float]]:
    columns = (rows.years, rows.months, rows.values, rows.precision)
    for year, month, values, precision in zip(*(column.tolist() for column in columns), strict=True):
        yield [fleet.name, f, fleet.species + 1, year, month], values, precision


def _control(data: CeattleData, i: int, species: Species) -> dict[str, object]:
    once = {
        "nspp": len(data.species),
        "styr": data.first_year,
        "endyr": data.last_year,
        "projyr": data.projection_year,
    }
    return {name: value if i == 1 else "" for name, value in once.items()} | {
        "nsex": species.sexes,
        "spawn_month": species.spawn_month,
        "nages": len(species.ages),
        "minage": species.ages[0],
        "nlengths": len(species.ages),
        "pop_wt_index": i,
        "ssb_wt_index": i,
        "sigma_rec_prior": species.recruitment_sd,
        "other_food": species.other_food,
        "estDynamics": species.dynamics,
    }


def _bioenergetics(species: Species) -> dict[str, object]:
    one = species.bioenergetics
    assert one is not None
    values = (
        one.equation,
        one.covariate + 1,
        one.p_value,
        one.days,
        one.ca,
        one.cb,
        one.qc,
        one.optimum,
        one.maximum,
    )
    keys = ("Ceq", "Cindex", "Pvalue", "fday", "CA", "CB", "Qc", "Tco", "Tcm")
    return dict(zip(keys, values, strict=True)) | dict.fromkeys(("Tcl", "CK1", "CK4"))


def _fleet_control(f: int, fleet: Fleet) -> dict[str, object]:
    shape, q, survey = fleet.selectivity, fleet.catchability, fleet.role == Role.Survey
    catchability = {
        "Q_index": q.group,
        "Catchability": q.link.name,
        "Q_prior": q.value,
        "Q_sd_prior": None,
        "Time_varying_q": int(q.variation),
        "Time_varying_q_sd_prior": q.deviation_sd if q.variation else None,
        "Estimate_index_sd": int(fleet.spread),
        "Index_sd_prior": None,
    }
    return {
        "Fleet_name": fleet.name,
        "Fleet_code": f,
        "Fleet_type": fleet.role.name,
        "Species": fleet.species + 1,
        "Selectivity_index": shape.group,
        "Selectivity": shape.form.name,
        **dict.fromkeys(("N_sel_bins", "Sel_curve_pen1", "Sel_curve_pen2")),
        "Time_varying_sel": int(shape.variation),
        "Time_varying_sel_sd_prior": shape.sd if shape.variation else None,
        **dict.fromkeys(("Bin_first_selected", "Sel_norm_bin1", "Sel_norm_bin2")),
        "Comp_loglike": fleet.distribution.name,
        "Comp_weights": fleet.composition_weight,
        "Weight1_Numbers2": 1 + fleet.in_numbers,
        "Weight_index": fleet.species + 1,
        "Age_transition_index": None,
        **(catchability if survey else dict.fromkeys(catchability)),
        "Estimate_catch_sd": None if survey else int(fleet.spread),
        "Catch_sd_prior": None,
        "proj_F_prop": fleet.projected_share,
    }


def _by_species(name: str, data: CeattleData, columns: list[dict[str, object]]) -> NewSheet:
    rows = ([key, *(column[key] for column in columns)] for key in columns[0])
    return _sheet(name, ["Object", *(species.name for species in data.species)], rows, ())


def _sheet(
    name: str, header: Sequence[str], rows: Iterable[Sequence[object]], blank: Collection[str]
) -> NewSheet:
    """The header is in row 1, where Rceattle expects it. Empty text leaves a cell out."""
    sheet = NewSheet(name, frozen=(1, 1))
    for column, title in enumerate(header, 1):
        sheet.put(1, column, title, styles.HEADER if column > 1 else styles.LEFT_HEADER)
        sheet.widths[column] = max(len(title) + 3, 9)
    for row, values in enumerate(rows, 2):
        for column, (title, value) in enumerate(zip(header, values, strict=False), 1):
            if isinstance(value, str):
                sheet.widths[column] = max(sheet.widths[column], len(value) + 3)
            if value != "":
                style = (
                    styles.LABEL
                    if title == "Object"
                    else styles.INPUT._replace(align="right" if column > 1 else "left")
                )
                sheet.put(row, column, None if title in blank else value, style)
            if title in _CHOICES:
                sheet.choices[row, column] = tuple(_CHOICES[title])
    return sheet
