"""A short-term forecast as the few numbers that a sheet of formulas holds, for the user to change."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from xlstam.analysis.assumptions import caught_weights, maturity_of
from xlstam.analysis.prediction import Outlook, Prediction
from xlstam.engine.objective import Array
from xlstam.models.stock import Biology, Integers

ESTIMATED, PER_RECRUIT = "Estimated numbers", "Numbers per assumed recruit"
PATTERN, RECRUIT_SHARE, FBAR_SHARE = "F pattern", "Share of the recruits", "Weight in Fbar"
BY_AGE = (ESTIMATED, PER_RECRUIT, PATTERN, RECRUIT_SHARE, FBAR_SHARE)
M, CATCH_WEIGHT, LANDED, LANDING_WEIGHT = "M", "Catch weight", "Landed fraction", "Landing weight"
STOCK_WEIGHT, MATURITY, F_BEFORE, M_BEFORE = (
    "Stock weight",
    "Maturity",
    "F before spawning",
    "M before spawning",
)
# For how many years each is needed, from the assessment year on.
BY_YEAR = dict.fromkeys((CATCH_WEIGHT, LANDED, LANDING_WEIGHT), 2)
BY_YEAR |= dict.fromkeys((M, STOCK_WEIGHT, MATURITY, F_BEFORE, M_BEFORE), 3)
POINTS = ("FMSY", "Fpa", "MSY Btrigger", "Blim")
OWN_MULTIPLIERS = (0.5, 0.75, 1.25, 1.5, 2.0)  # of status quo, at which the user's own options start


@dataclass(frozen=True)
class _StatedBiology(Biology):
    shares: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def recruit_share(self) -> Array:
        return self.shares[RECRUIT_SHARE]

    @cached_property
    def fbar_share(self) -> Array:
        return self.shares[FBAR_SHARE]


@dataclass(frozen=True)
class WhatIf:
    year: int  # the assessment year
    ages: Integers  # of each column
    plus_group: bool
    new_years_m: bool
    by_age: Mapping[str, Array]  # each of BY_AGE
    by_year: Mapping[str, Array]  # [year, column], for those of BY_YEAR that the stock has
    assessment_year_f: float
    recruits: float
    own_f: tuple[float, ...]
    points: Mapping[str, float]  # those of POINTS that there are
    previous_tac: float = np.nan
    tac_on_landings: bool = False

    @classmethod
    def of(
        cls,
        prediction: Prediction,
        points: Mapping[str, float],
        previous_tac: float | None = None,
        tac_on_landings: bool = False,
    ) -> "WhatIf":
        assumed = prediction.assumptions
        assert assumed is not None
        outlook = Outlook.assuming(assumed.stock, assumed.options)
        biology, now = outlook.biology.lasting(outlook.row + 3), outlook.row
        # The model's own assumption need not be exactly its mean in every open year.
        if assumed.replaces_cohorts or not prediction.recruits:
            per_recruit = assumed.per_recruit
        else:
            per_recruit = np.where(assumed.open_columns, outlook.numbers / prediction.recruits, 0.0)
        estimated = np.where(assumed.open_columns, 0.0, outlook.numbers)
        rows = (estimated, per_recruit, outlook.pattern, biology.recruit_share, biology.fbar_share)

        tables = {M: biology.natural_mortality, CATCH_WEIGHT: caught_weights(biology)}
        if biology.landed_fraction is not None:
            tables |= {LANDED: biology.landed_fraction, LANDING_WEIGHT: biology.landing_weights}
        if (maturity := maturity_of(biology)) is not None and biology.stock_weights is not None:
            weighed = (biology.stock_weights > 0) | (maturity == 0)
            tables |= {STOCK_WEIGHT: np.where(weighed, biology.stock_weights, 1.0), MATURITY: maturity}
            if biology.f_before_spawning[now:].any() or biology.m_before_spawning[now:].any():
                tables |= {F_BEFORE: biology.f_before_spawning, M_BEFORE: biology.m_before_spawning}
        status_quo = float(outlook.fbar(1.0))
        return cls(
            outlook.year,
            biology.ages,
            biology.plus_group,
            outlook.new_years_m,
            dict(zip(BY_AGE, rows, strict=True)),
            {name: table[now : now + BY_YEAR[name]] for name, table in tables.items() if table is not None},
            prediction.assessment_year_fbar,
            prediction.recruits,
            tuple(float(f"{multiplier * status_quo:.2g}") for multiplier in OWN_MULTIPLIERS),
            {name: value for name, value in points.items() if value > 0},
            previous_tac or np.nan,
            tac_on_landings,
        )

    @cached_property
    def outlook(self) -> Outlook:
        tables = {name: table[np.minimum(range(3), len(table) - 1)] for name, table in self.by_year.items()}
        none = np.zeros_like(tables[M])
        biology = _StatedBiology(
            ages=self.ages,
            natural_mortality=tables[M],
            catch_weights=tables.get(CATCH_WEIGHT),
            stock_weights=tables.get(STOCK_WEIGHT),
            spawning_weights=tables[STOCK_WEIGHT] * tables[MATURITY] if MATURITY in tables else None,
            f_before_spawning=tables.get(F_BEFORE, none),
            m_before_spawning=tables.get(M_BEFORE, none),
            plus_group=self.plus_group,
            fbar_ages=(0, 0),  # the shares say which
            landed_fraction=tables.get(LANDED),
            landing_weights=tables.get(LANDING_WEIGHT),
            shares=self.by_age,
        )
        numbers = self.by_age[ESTIMATED] + self.recruits * self.by_age[PER_RECRUIT]
        recruits = np.array(self.recruits)
        return Outlook(
            biology, self.year, 0, numbers, self.by_age[PATTERN], recruits, tables[M], self.new_years_m
        )
