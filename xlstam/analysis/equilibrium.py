"""A stock under constant fishing, per recruit and on its recruitment curve, for many replicates at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xlstam.analysis.assumptions import caught_weights, landed_weights
from xlstam.analysis.per_recruit import per_recruit, yield_per_recruit
from xlstam.analysis.prediction import FLEET_LIMIT, Outlook
from xlstam.analysis.searches import Function, falls_to, first_peak
from xlstam.analysis.stock_recruit import Curve
from xlstam.engine.objective import Array

_GRID = np.append(0, np.geomspace(1e-3, FLEET_LIMIT, 80))
MSY_RANGE = 0.95  # of the highest yield, at FMSY lower and FMSY upper


@dataclass(frozen=True)
class Equilibrium:
    """Each method takes Fbar as [..., replicate]. The biology is that of the distant future."""

    outlook: Outlook  # a stack
    curve: Curve
    landings: bool = False  # whether yield leaves out the discards

    @property
    def splits_yield(self) -> bool:
        return self.landings and self.outlook.biology.landed_fraction is not None

    def by_sex(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], int((self.outlook.biology.recruit_share > 0).sum()), -1)

    def mortality(self, fbar: Array) -> tuple[Array, Array, bool]:
        fishing = self.outlook.fishing(fbar / self.outlook.fbar(1.0))
        natural = self.outlook.future_mortality[..., -1, :]
        return self.by_sex(fishing), self.by_sex(natural), self.outlook.biology.plus_group

    def _mean_recruit(self, values: Array) -> Array:
        return values @ self.by_sex(self.outlook.biology.recruit_share)[:, 0]

    def yield_per_recruit(self, fbar: Array) -> Array:
        biology = self.outlook.biology
        weights = landed_weights(biology) if self.landings else caught_weights(biology)
        each = 1.0 if weights is None else self.by_sex(weights[-1])
        return self._mean_recruit(yield_per_recruit(each, *self.mortality(fbar)))

    def per_recruit(self, values: Array | None, fbar: Array) -> Array:
        """Of a [year, column] table, at spawning time."""
        biology = self.outlook.biology
        before = (self.by_sex(table[-1]) for table in (biology.f_before_spawning, biology.m_before_spawning))
        each = np.nan if values is None else self.by_sex(values[-1])
        return self._mean_recruit(per_recruit(each, *self.mortality(fbar), *before))

    def ssb_per_recruit(self, fbar: Array) -> Array:
        return self.per_recruit(self.outlook.biology.spawning_weights, fbar)

    def catch(self, fbar: Array) -> Array:
        return self.yield_per_recruit(fbar) * self.curve.equilibrium(self.ssb_per_recruit(fbar))

    def ssb(self, fbar: Array) -> Array:
        spawners = self.ssb_per_recruit(fbar)
        return spawners * self.curve.equilibrium(spawners)

    @property
    def grid(self) -> Array:
        return np.tile(_GRID[:, None], len(self.outlook.pattern))

    def fmsy(self) -> Array:
        return first_peak(self.catch, self.grid)

    def points(self, percentages: Sequence[float]) -> dict[str, Array]:
        """NaN where a point does not exist below the highest F that is searched."""
        grid, fmsy = self.grid, self.fmsy()
        msy, steps = self.catch(fmsy), np.linspace(0, 1, 30)[:, None]
        return _per_recruit_points(self.yield_per_recruit, self.ssb_per_recruit, grid, percentages) | {
            "FMSY": fmsy,
            "FMSY lower": falls_to(self.catch, MSY_RANGE * msy, fmsy * (1 - steps)),
            "FMSY upper": falls_to(self.catch, MSY_RANGE * msy, fmsy + (grid[-1] - fmsy) * steps**2),
            "MSY": msy,
            "BMSY": np.where(np.isfinite(fmsy), self.ssb(fmsy), np.nan),
        }


def per_recruit_points(
    selectivity: Array,
    natural: Array | float,
    catch_weights: Array,
    spawning_weights: Array,
    plus_group: bool = False,
    percentages: Sequence[float] = (20, 30, 40),
) -> dict[str, float]:
    """F0.1, Fmax and F%SPR from values by age, as multiples of `selectivity`; NaN where there is none."""
    points = _per_recruit_points(
        lambda f: yield_per_recruit(catch_weights, f[..., None] * selectivity, natural, plus_group),
        lambda f: per_recruit(spawning_weights, f[..., None] * selectivity, natural, plus_group),
        _GRID[:, None] / np.max(selectivity),
        percentages,
    )
    return {name: float(values[0]) for name, values in points.items()}


def _per_recruit_points(
    catch: Function, ssb: Function, grid: Array, percentages: Sequence[float]
) -> dict[str, Array]:
    def slope(f: Array) -> Array:
        return catch(f + 1e-3 * grid[1]) - catch(f - 1e-3 * grid[1])

    return {
        "F0.1": falls_to(slope, 0.1 * slope(grid[0]), grid),
        "Fmax": first_peak(catch, grid),
        **{f"F{p:g}%SPR": falls_to(ssb, ssb(grid[0]) * p / 100, grid) for p in percentages},
    }
