"""The crosslinked VPA: observer records and total effort share one model of catchability."""

from collections.abc import Collection
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from xlstam.engine.minimise import Minimum
from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.interface import Fit
from xlstam.models.parameters import Parameters
from xlstam.models.source import Source
from xlstam.models.vpa.data import Observers
from xlstam.models.vpa.equations import ObservedQuantity
from xlstam.models.vpa.linked_sources import only_effort
from xlstam.models.vpa.links import LinkedSource
from xlstam.models.vpa.tuned import TunedVpa

OBSERVERS = "Observers"


class CrosslinkedVpa(TunedVpa):
    name = "Crosslinked VPA"

    def fishery_blocks(self, notes: list[str]) -> list[LinkedSource]:
        if self.data.observers is None:
            raise DataError(
                f"{self.name} needs a sheet Observers, with a row for each record: Year, Fleet, Effort, a "
                "column for each gear factor, and the catch at each age.",
                "Model",
            )
        self.observers = self._inside(self.data.observers, notes)
        self.factors = list(self.observers.flags.columns)
        efforts = self.effort_blocks([only_effort(self)], notes)
        needed = [y for block in efforts for y in self.years[(block.source.observed > 0).any(axis=1)]]
        self.usage = self._usage(needed)
        self.fleets = [name for name in self.usage.columns if name not in self.factors]
        for factor in self.options.future_shares:
            if factor not in self.factors:
                raise DataError(f"the gear factors are {listed(self.factors)}.", f"{factor} future share")
        blocks = (
            [self._observer_block(notes)]
            if self._weighted(OBSERVERS, notes) and len(self.observers.records)
            else []
        )
        for block in efforts:
            terms = self._terms(self.usage[self.factors].to_numpy(), self.usage[self.fleets].to_numpy())
            spread = self._spread(block) if self.options.effort_form == "expanded" else None
            blocks.append(replace(block, terms={name: -term for name, term in terms.items()}, spread=spread))
        return blocks

    def _inside(self, observers: Observers, notes: list[str]) -> Observers:
        """The records in the catch years, at the model's ages."""
        inside, catch, ages = observers.records.Year.isin(self.years), observers.catch, self.ages
        if len(inside) and not inside.any():
            raise DataError(f"found no record in {self.years[0]}-{self.years[-1]}.", OBSERVERS)
        if not inside.all():
            notes.append(f"{OBSERVERS}: {(~inside).sum()} records outside the catch years are left out.")
        if self.grid.plus_group and (older := catch.columns >= ages[-1]).any():
            total = catch.loc[:, older].sum(axis=1, min_count=1).rename(ages[-1])
            catch = pd.concat([catch.loc[:, ~older], total], axis=1)
        if beyond := [age for age in catch.columns if age not in ages]:
            notes.append(f"{OBSERVERS}: age {listed(beyond)} left out, being outside {ages[0]}-{ages[-1]}.")
        return replace(observers, catch=catch.reindex(columns=ages)).rows(inside)

    def _usage(self, needed: list[int]) -> pd.DataFrame:
        """Every fleet's and factor's share, in every catch year. One fleet's may be left as the remainder."""
        given = (
            pd.DataFrame(index=self.years) if self.data.usage is None else self.data.usage.reindex(self.years)
        )
        observed = list(dict.fromkeys(self.observers.records.Fleet))
        fleets = [name for name in given.columns if name not in self.factors]
        lacking = [name for name in (*self.factors, *observed) if name not in given.columns]
        remainder = len(lacking) == 1 and lacking[0] in observed and set(fleets) <= set(observed)
        if lacking and not remainder:
            raise DataError(
                f"found no column for {listed(lacking)}. Give a sheet Usage, with a column Year and the "
                "share of effort of each fleet and each gear factor in Observers.",
                "Usage",
            )
        used = given.loc[needed]
        if bad := [(used.index[r], used.columns[c]) for r, c in np.argwhere(~((used >= 0) & (used <= 1)))]:
            error = DataError("give a share from 0 to 1 for each year that has effort.", "Usage", bad)
            error.where = f"Usage ({listed(f'{year} {name}' for year, name in bad)})"
            raise error
        total = given[fleets].sum(axis=1)
        if years := [y for y in needed if total[y] > 1.005 or (total[y] < 0.995 and not remainder)]:
            raise DataError(
                f"the shares of the fleets ({listed(fleets)}) add up to {total[years[0]]:.4g}, not 1.",
                "Usage",
                [(year, None) for year in years],
            )
        if remainder:
            given = given.assign(**{lacking[0]: (1 - total).clip(lower=0)})
        fleets = [*observed, *(name for name in fleets if name not in observed)]
        return given[[*fleets, *self.factors]].ffill().fillna(0.0)

    def _terms(self, factors: Array, fleets: Array) -> dict[str, Array]:
        """The design of η, from [row, factor] and [row, fleet]: a record's flags, or a year's shares."""
        terms = {f"gamma {name}": factors[:, [g]] for g, name in enumerate(self.factors)}
        for j, fleet in enumerate(self.fleets):
            for age, unit in zip(self.ages, np.eye(len(self.ages)), strict=True):
                terms[f"ln S {fleet} age {age}"] = fleets[:, [j]] * unit
        return terms

    def _observer_block(self, notes: list[str]) -> LinkedSource:
        records, catch = self.observers.records, self.observers.catch.to_numpy(dtype=float)
        zeros, offset = int((catch == 0).sum()), self.options.observer_offset
        if offset is None:
            self.options = replace(self.options, observer_offset=(offset := float(zeros > 0)))
            if zeros:
                notes.append(
                    f"{OBSERVERS}: {zeros} catches are 0, so 1 is added to every catch, which biases small "
                    "ones upward. See the setting 'Observer offset'."
                )
        elif zeros and not offset:
            notes.append(f"{OBSERVERS}: {zeros} catches of 0 are left out, since 'Observer offset' is 0.")
        if blanks := int(np.isnan(catch).sum()):
            notes.append(f"{OBSERVERS}: {blanks} catches at age are not given, and are left out of the fit.")
        years, weights = records.Year.to_numpy(dtype=int), records[["Weight"]].to_numpy(dtype=float)
        observed = np.where(catch + offset > 0, catch + offset, np.nan)
        errors = "Pearson" if np.ptp(weights) else "residual"
        source = Source(OBSERVERS, "observer", years, tuple(self.biology.age_labels), observed, errors)
        timing = tuple(zip(records.Start.tolist(), records.End.tolist(), strict=True))
        view = ObservedQuantity(
            "numbers",
            tuple((years - self.years[0]).tolist()),
            tuple((a,) for a in range(len(self.ages))),
            timing,
        )
        member = (records[["Fleet"]].to_numpy() == np.array(self.fleets, dtype=object)).astype(float)
        terms = self._terms(self.observers.flags.to_numpy(dtype=float), member)
        effort = np.log(records[["Effort"]].to_numpy(dtype=float))
        return LinkedSource(
            source, view, "observer", terms, self.options.weights.get(OBSERVERS, 1.0), weights, effort
        )

    def _spread(self, effort: LinkedSource) -> Array:
        """Rows whose squares add up to Σ π·(η − η̄)², which the expanded form adds to the mean form.

        The shares are independent, so this variance is each factor's plus that among the fleets. That takes
        far fewer rows than one for each category of vessel.
        """
        used, n_factors, n_ages = ~np.isnan(effort.source.observed), len(self.factors), len(self.ages)
        shares, fleets = self.usage[self.factors].to_numpy(), self.usage[self.fleets].to_numpy()
        size = n_factors + n_ages * len(self.fleets)
        rows = [np.sqrt(used.sum(axis=1) @ (shares * (1 - shares)))[:, None] * np.eye(n_factors, size)]
        for y, a in np.argwhere(used):
            rows.append(np.zeros((len(self.fleets), size)))
            rows[-1][:, n_factors + a :: n_ages] = np.sqrt(fleets[y])[:, None] * (
                np.eye(len(self.fleets)) - fleets[y]
            )
        return np.linalg.qr(np.vstack(rows)).R

    def without(self, sources: Collection[str] = (), after: int | None = None) -> Self:
        """A peel may lose every record, so it takes its fleets from the shares, and projects no change."""
        choices: dict[str, object] = {} if after is None else {"future_shares": {}}
        whole = self.variant(replace(self.data, usage=self.usage), **choices)
        return TunedVpa.without(whole, sources, after)

    def future_f_scale(self, x: Array) -> float:
        value, now = self.values(x), self.usage.iloc[-1]
        changes = self.options.future_shares.items()
        return float(np.exp(sum(value[f"gamma {name}"] * (share - now[name]) for name, share in changes)))

    def judge(self, minimum: Minimum, parameters: Parameters, hessian: Array | None = None) -> Fit:
        for name in self.options.future_shares:
            if f"gamma {name}" in self.aliased:
                raise DataError(
                    f"the effect of {name} is aliased with other terms, so a change in its use cannot be "
                    "projected. Add records with and without it.",
                    f"{name} future share",
                )
        return super().judge(minimum, parameters, hessian)
