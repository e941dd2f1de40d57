"""What the VPA methods take beyond a stock's standard tables, and the choices that they offer."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from xlstam.errors import DataError, listed
from xlstam.models.influence import CORRECTED
from xlstam.models.parameters import Restriction
from xlstam.models.stock_data import StockData, checked

ESTIMATED, YOUNGER_MEAN = OLDEST_AGE_F = ("estimated", "mean of younger ages")
WORKING_GROUP, MANUAL = TUNING_DEFAULTS = ("working group", "manual")
FORWARD, BACKWARD, SAME_F = PLUS_GROUP_RULES = ("forward", "backward", "same F as oldest age")
ONE_Q, Q_BY_AGE, Q_PLATEAU = SURVEY_LINKS = ("one for all ages", "by age", "by age with a plateau")
POWER, PROPORTIONAL, ABSOLUTE = BIOMASS_LINKS = ("power", "proportional", "absolute")
LINK_MODELS = ("1", "1+G", "1+A", "1+A+G", "1+A*G")
PREVIOUS_F, F_FROM_CATCH, DROP_LAST = LAST_AGE_RULES = ("as previous age", "from catch", "drop last index")
RECORD_COLUMNS = ("Year", "Effort", "Weight", "Start", "End")


@dataclass(frozen=True)
class Effort:
    """Effort by year. With its fleet's own catch at age, it follows that fleet's share of F."""

    effort: pd.Series
    fleet: str = ""
    catch: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "effort", checked(self.effort, self.name))
        if self.catch is not None:
            object.__setattr__(self, "catch", checked(self.catch, f"Catch {self.fleet}"))

    @property
    def name(self) -> str:
        return f"Effort {self.fleet}".strip()


@dataclass(frozen=True)
class Observers:
    """A row for each record, in three tables that share an index."""

    records: pd.DataFrame  # Fleet and RECORD_COLUMNS; Start and End are fractions of the year
    flags: pd.DataFrame  # a column of 0 or 1 for each gear factor
    catch: pd.DataFrame  # ages across

    def __post_init__(self) -> None:
        records = self.records

        def refuse(bad: pd.DataFrame, table: pd.DataFrame, advice: str) -> None:
            if cells := [(bad.index[r], bad.columns[c]) for r, c in np.argwhere(bad.to_numpy())]:
                found = "a blank" if np.isnan(value := table.loc[cells[0]]) else f"{value:g}"
                error = DataError(f"found {found}. {advice}", "Observers", cells)
                error.where = "Observers"  # the labels are not years and ages
                raise error

        positive, window = records[["Effort", "Weight"]], records[["Start", "End"]]
        refuse(~(records[["Year"]] % 1 == 0), records, "Give the year.")
        refuse(~(positive > 0), records, "Give a number above 0.")
        refuse(~((window >= 0) & (window <= 1)), records, "Give a fraction of the year, from 0 to 1.")
        refuse(records[["End"]].lt(records.Start, axis=0), records, "A record cannot end before it starts.")
        refuse(~self.flags.isin((0, 1)), self.flags, "Give 1 if the vessel has this gear, and 0 if not.")
        refuse(self.catch < 0, self.catch, "A catch cannot be negative.")

    def rows(self, kept: pd.Series) -> "Observers":
        return Observers(self.records[kept], self.flags[kept], self.catch[kept])


@dataclass(frozen=True)
class VpaData:
    stock: StockData
    efforts: tuple[Effort, ...] = ()
    observers: Observers | None = None
    usage: pd.DataFrame | None = None  # by year, the share of effort of each fleet and each gear factor
    numbers: pd.DataFrame | None = None  # known, by year and age, where a plain VPA starts
    terminal_f: pd.DataFrame | None = None  # likewise
    fecundity: pd.Series | None = None  # eggs per fish, by age

    def __post_init__(self) -> None:
        object.__setattr__(self, "efforts", tuple(self.efforts))
        for name, table in (("numbers", "Numbers"), ("terminal_f", "Terminal F"), ("fecundity", "Fecundity")):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked(given, table, series_by_age=True))
        names = [effort.name.casefold() for effort in self.efforts]
        if twice := {name for name in names if names.count(name) > 1}:
            raise DataError(f"two series are called {listed(twice)}. Give each its own name.", "Effort")

    def until(self, last_year: int) -> "VpaData":
        efforts = [
            replace(one, effort=one.effort.loc[:last_year])
            for one in self.efforts
            if (one.effort.loc[:last_year] > 0).any()
        ]
        observers = self.observers and self.observers.rows(self.observers.records.Year <= last_year)
        return replace(self, stock=self.stock.until(last_year), efforts=tuple(efforts), observers=observers)


@dataclass(frozen=True)
class Cohort:
    """One year class. Each series is by age; with a time step, an age counts steps."""

    catch: pd.Series
    natural_mortality: float | pd.Series
    index: pd.Series | None = None
    timing: tuple[float, float] = (0.0, 0.0)
    year_class: int | None = None  # the year in which it is age 0
    survey: str = "Survey"
    name: str = ""

    def __post_init__(self) -> None:
        tables = {"catch": "Catch", "natural_mortality": "Natural mortality", "index": self.survey}
        for name, table in tables.items():
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked(given, table, series_by_age=True))
        if not 0 <= self.timing[0] <= self.timing[1] <= 1:
            raise DataError("give fractions of the year, from 0 to 1.", f"{self.survey} timing")


@dataclass(frozen=True)
class VpaOptions:
    """Each method reads its own. None leaves the choice to the method; docs/vpa.md gives the rules."""

    weights: Mapping[str, float] = field(default_factory=dict)  # λ, by source; 1 unless given
    links: Mapping[str, str] = field(default_factory=dict)  # of SURVEY_LINKS or BIOMASS_LINKS, by source
    restrictions: tuple[Restriction, ...] = ()
    future_recruitment: str = "mean"  # or "median"
    oldest_age_f: str | None = None
    plus_group_rule: str | None = None
    ages_in_mean: int = 3
    # VPA
    direction: str | None = None
    terminal_f: float | None = None
    recruits: float | None = None
    survivors: float | None = None
    pope: bool = False
    time_step: float = 1.0
    # Single cohort
    index_scale: str = "log"  # or "linear"
    last_age_f: str = PREVIOUS_F
    uncertain_catch: bool = False
    # Separable VPA
    reference_age: int | None = None
    final_year_f: float | None = None
    # Tuned, Fleet and Crosslinked VPA
    manual_bounds: bool = False
    link_model: str = "1+A*G"
    effort_form: str = "mean"  # or "expanded"
    observer_offset: float | None = None
    future_shares: Mapping[str, float] = field(default_factory=dict)  # by gear factor
    tuning_defaults: str = WORKING_GROUP
    plateau_ages: Mapping[str, int] = field(default_factory=dict)  # by survey: q is the same from this age
    shrinkage: float = 0.0  # the weight that draws the last year's F to the mean of the years before
    fully_fished_age: int | None = None  # a tied F is not the mean of younger ages than this
    standard_errors: str = CORRECTED
