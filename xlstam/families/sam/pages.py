"""SAM's own result pages: selectivity over time, process errors, and the states' standard errors."""

import numpy as np
import pandas as pd

from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.models.sam.fit import SamFit
from xlstam.models.sam.stock import dynamics_of, process_errors
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.workbook.new_sheet import BLUE, NAVY

_CURVES = 5  # years whose selectivity is drawn against age
_MOST_LINES = 8


def pages(fit: Fit, units: Units) -> list[Page]:
    assert isinstance(fit, SamFit)
    several = len(fit.model.joint.catch_rows) > 1
    return [_selectivity(fit), *([_fleets(fit)] if several else []), _process_errors(fit), _states(fit)]


def _by_year_and_age(fit: SamFit, values: np.ndarray, first: int = 0) -> pd.DataFrame:
    return pd.DataFrame(
        values, pd.Index(fit.model.years[first:], name="Year"), fit.model.biology.stock.age_labels
    )


def _selectivity(fit: SamFit) -> Page:
    biology, fishing = fit.model.biology.stock, fit.model.joint.f_by_fleet(fit.states).sum(axis=1)
    fbar = fishing @ biology.fbar_share
    frame = _by_year_and_age(fit, fishing / np.where(fbar > 0, fbar, np.nan)[:, None])
    table = Table("Selectivity", frame, formats="0.000")
    some = frame.iloc[np.unique(np.linspace(0, len(frame) - 1, _CURVES).round().astype(int))]
    by_age = some.T.set_axis(pd.Index(biology.ages, name="Age")).rename(columns=str).rename_axis(columns=None)
    curves = Table("Selectivity in some years", by_age, formats="0.000", for_charts=True)
    distinct = frame.columns[~frame.T.duplicated().to_numpy() & (frame > 0).any().to_numpy()]
    shown = distinct[:: -(-len(distinct) // _MOST_LINES) or 1]
    plots = [
        Plot(
            "Selectivity over time",
            "Year",
            "F / Fbar",
            [Line(table, "Year", age, f"Age {age}") for age in shown],
        ),
        Plot(
            "Selectivity at age",
            "Age",
            "F / Fbar",
            [Line(curves, "Age", y, look="line and points") for y in by_age],
        ),
    ]
    note = "F at age divided by Fbar (ages {}-{}). Ages across.".format(*biology.fbar_ages)
    return Page("Selectivity", "Selectivity over time", [table, curves], plots, [note])


def _fleets(fit: SamFit) -> Page:
    model = fit.model
    fishing, names = (
        model.joint.f_by_fleet(fit.states),
        [model.fleets[row].name for row in model.joint.catch_rows],
    )
    years = pd.Index(model.years, name="Year")
    fbar = Table(
        "Fbar by fleet", pd.DataFrame(fishing @ model.biology.stock.fbar_share, years, names), formats="0.000"
    )
    tables = [
        Table(f"F at age: {name}", _by_year_and_age(fit, fishing[:, i]), formats="0.000")
        for i, name in enumerate(names)
    ]
    plot = Plot("Fbar by fleet", "Year", "Fbar", [Line(fbar, "Year", name, of=name) for name in names])
    return Page("F by fleet", "Fishing mortality by fleet (per year)", [fbar, *tables], [plot])


def _process_errors(fit: SamFit) -> Page:
    joint, n = fit.model.joint, fit.model.joint.structure.n_ages
    errors, dynamics = process_errors(joint, fit.x, fit.states), dynamics_of(joint, fit.x)
    noise = _by_year_and_age(fit, errors[:, :n], 1)
    steps = pd.DataFrame(errors[:, n:], noise.index, state_labels(fit))
    sizes = pd.DataFrame(
        {
            "Process": [*(f"ln N age {age}" for age in noise), *(f"ln F {name}" for name in steps)],
            "Standard deviation": [*dynamics.numbers_sd, *np.sqrt(dynamics.f_step_covariance.diagonal())],
        }
    )
    yearly = Table(
        "Process errors by year",
        pd.DataFrame({"Recruitment": errors[:, 0], "Survival": errors[:, 1:n].mean(axis=1)}, noise.index),
        formats="0.000",
        for_charts=True,
    )
    tables = [
        Table("Noise in ln N", noise, formats="0.00", diverging=True),
        Table("Steps in ln F", steps, formats="0.00", diverging=True),
        Table("Size of the noise", sizes.set_index("Process"), formats="0.000"),
        yearly,
    ]
    plots = [
        Plot(
            title,
            "Year",
            "Noise in ln N",
            [Line(yearly, "Year", name, look="line and points", colour=colour, in_legend=False)],
        )
        for title, name, colour in (
            ("Recruitment", "Recruitment", BLUE),
            ("Survival, mean over ages", "Survival", NAVY),
        )
    ]
    note = (
        "How far each estimate is from what the year before leads one to expect. Red is more fish, or a "
        "rise in F. A run of one colour in the older ages points to a change in M, to migration or to "
        "unreported catch."
    )
    return Page("Process errors", "Process errors", tables, plots, [note])


def state_labels(fit: SamFit) -> list[str]:
    """Each F state by its ages, and by its fleet if there are several."""
    joint, labels = fit.model.joint, []
    keys = np.array(joint.structure.f_states)
    for state in range(keys.max() + 1):
        fleet = int((keys == state).any(axis=1).argmax())
        ages = joint.configuration.ages[keys[fleet] == state]
        name = f"age {ages[0]}" if len(ages) == 1 else f"ages {ages[0]}-{ages[-1]}"
        labels.append(f"{joint.fleets[joint.catch_rows[fleet]].name} {name}" if len(keys) > 1 else name)
    return labels


def _states(fit: SamFit) -> Page:
    n, errors = fit.model.joint.structure.n_ages, fit.state_errors
    numbers = _by_year_and_age(fit, errors[:, :n])
    tables = [
        Table("Standard errors of ln N", numbers, formats="0.000"),
        Table(
            "Standard errors of ln F",
            pd.DataFrame(errors[:, n:], numbers.index, state_labels(fit)),
            formats="0.000",
        ),
    ]
    note = "They include the uncertainty of the parameters. One of 0.1 is a CV of about 10%. Ages across."
    return Page("State errors", "Standard errors of numbers and F at age", tables, notes=[note])
