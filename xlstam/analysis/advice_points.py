"""The points on which advice rests: the user's own, or else derived as ICES does or without noise."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from xlstam.analysis.equilibrium import Equilibrium
from xlstam.analysis.long_term import LongTerm, LongTermNoise, highest_yield, lower_f
from xlstam.analysis.names import ADVICE_POINTS, GEOMETRIC_MEAN, HOCKEY_STICK
from xlstam.analysis.refits import final_cv
from xlstam.analysis.searches import falls_to
from xlstam.analysis.stock_recruit import StockRecruit, fit_curve
from xlstam.models.interface import Fit

_Z = 1.645  # as ICES writes it
LEAST_SIGMA = 0.2  # of ln SSB, in Bpa


@dataclass(frozen=True)
class StochasticEquilibrium:
    """With advice error and no rule. `points` are before any cap, and Fp.05 is under the rule."""

    recruitment: str  # the curve, in words
    noise: LongTermNoise
    points: pd.Series  # FMSY, FMSY lower, FMSY upper, MSY, BMSY, Fp.05
    curve: pd.DataFrame = field(repr=False)  # by fbar: median yield and ssb, and ssb_low, its 5th percentile


class AdvicePoints:
    """Adopts one point after another, since each may rest on those before it."""

    def __init__(
        self,
        fit: Fit,
        recruitment: StockRecruit,
        state: Equilibrium,
        estimates: pd.Series,
        own: Mapping[str, float],
    ) -> None:
        self.recruitment, self.state, self.estimates, self.own = recruitment, state, estimates, own
        self.stock = fit.stocks[recruitment.species]
        self.ssb_cv, self.f_cv, _ = final_cv(fit)[recruitment.species]
        self.ssb = self.stock.series()["ssb"][:-1]
        self.has_ssb = bool(np.isfinite(self.ssb).all())
        self.of = f" of {self.stock.name}" if len(fit.stocks) > 1 else ""
        self.rows: dict[str, tuple[float, str]] = {}
        self.warnings: list[str] = []

    @property
    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.rows, ["value", "basis"]).T.astype({"value": float}).rename_axis("name")
        return table.assign(basis=[text[0].upper() + text[1:] for text in table.basis])

    def deterministic(self) -> None:
        blim, _ = self._biomass_points(self.ssb_cv)
        flim = self._adopt("Flim", self._f_leaving(self.state, blim), "the F whose equilibrium SSB is Blim")
        fpa = self._adopt("Fpa", flim * np.exp(-_Z * self.f_cv), f"Flim × exp(−1.645 σ), σ = {self.f_cv:.3f}")
        basis = f"the highest yield on the {self.recruitment.chosen} curve"
        self._fmsy(self.estimates["FMSY"], basis, np.fmin(fpa, flim))
        self._check_units()

    def as_ices(self, noise: LongTermNoise, seed: int) -> StochasticEquilibrium:
        blim, trigger = self._biomass_points(np.fmax(self.ssb_cv, LEAST_SIGMA))
        long_term, curve_name = self._long_term(blim, noise, seed)
        usual = np.nan_to_num(self.estimates["F0.1"], nan=0.3)
        near_flim = np.nan_to_num(self._f_leaving(long_term.state, blim), nan=2 * usual)

        flim = np.nan if "Flim" in self.own else long_term.f_leaving(blim, "ssb", near_flim, 0.0, False)
        flim = self._adopt("Flim", flim or np.nan, "the F whose median long-term SSB is Blim")
        fp05 = long_term.f_leaving(blim, "ssb_low", near_flim, trigger, True)
        basis = "Fp.05, the F with a 5% risk of SSB below Blim under the advice rule"
        if fp05 > flim:
            basis += ". Above Flim, which is for a fixed F, since the rule cuts F at low SSB"
        fpa = self._adopt("Fpa", fp05 or np.nan, basis)
        if fp05 == 0 and "Fpa" not in self.own:
            self.warnings.append(
                f"There is no Fpa{self.of}, so nothing caps FMSY: even without fishing, SSB is below Blim in "
                "over 5% of years. Check Blim and the recruitment curve, or enter your own Fpa."
            )

        curve = long_term.yield_curve(np.nan_to_num(long_term.state.fmsy()[0], nan=usual))
        found = highest_yield(curve)
        what = "landings" if self.state.splits_yield else "yield"
        fmsy = self._fmsy(found["FMSY"], f"the highest median long-term {what}", fpa)
        if fmsy > flim and "FMSY" not in self.own:
            self.warnings.append(
                f"FMSY{self.of}, {fmsy:.3g}, is above Flim, {flim:.3g}: the rule alone guards Blim."
            )
        if "FMSY" not in self.own and np.isfinite(found["FMSY"]):
            self._range(found, curve, fmsy, fpa)
        self._check_units()
        return StochasticEquilibrium(curve_name, noise, pd.Series(found | {"Fp.05": fp05 or np.nan}), curve)

    def _adopt(self, name: str, default: float, basis: str) -> float:
        found = (float(default), basis if np.isfinite(default) else f"None: it would be {basis}")
        self.rows[name] = (self.own[name], "Your own") if name in self.own else found
        return self.rows[name][0]

    def _biomass_points(self, sigma: float) -> tuple[float, float]:
        """Returns Blim and MSY Btrigger."""
        lowest = f" ({self.stock.years[self.ssb.argmin()]})" if self.has_ssb else ""
        blim = self._adopt("Blim", self.ssb.min(), f"the lowest SSB estimated{lowest}")
        shown = f", σ = {sigma:.3f}" if self.has_ssb else ""
        if sigma > self.ssb_cv > 0:
            shown += f" (the fit's is {self.ssb_cv:.3f})"
        bpa = self._adopt("Bpa", blim * np.exp(_Z * sigma), f"Blim × exp(1.645 σ){shown}")
        return blim, self._adopt("MSY Btrigger", bpa, "Bpa")

    @staticmethod
    def _f_leaving(state: Equilibrium, ssb: float) -> float:
        return float(falls_to(state.ssb, ssb, state.grid)[0])

    def _long_term(self, blim: float, noise: LongTermNoise, seed: int) -> tuple[LongTerm, str]:
        """Each run has its own curve, fitted to year classes that are drawn with replacement."""
        fitted, random = self.recruitment, np.random.default_rng([seed, 8, self.recruitment.species])
        ssb, recruits = fitted.pairs.ssb.to_numpy(), fitted.pairs.recruitment.to_numpy()
        kind, name, fixed = fitted.chosen, f"the {fitted.chosen} curve", None
        if kind == GEOMETRIC_MEAN and not fitted.by_choice and HOCKEY_STICK in fitted.curves:
            # Recruitment that never falls would make any F look safe.
            kind, name, fixed = HOCKEY_STICK, "a hockey stick that breaks at Blim", blim
        best = curves = fit_curve(kind, ssb[None], recruits[None], fixed)
        if noise.recruitment:
            drawn = random.integers(len(ssb), size=(noise.runs, len(ssb)))
            curves = fit_curve(kind, ssb[drawn], recruits[drawn], fixed)
            # The spread and autocorrelation are those of all the years, in their order.
            curves = replace(curves, residuals=best.residuals)
        return LongTerm(replace(self.state, curve=best), curves, fitted.lag, noise, random), name

    def _fmsy(self, fmsy: float, basis: str, cap: float) -> float:
        warning = ""
        if np.isnan(fmsy):
            fmsy, basis = self.estimates["F0.1"], "F0.1, in place of an FMSY that does not exist"
            warning = (
                f"FMSY{self.of} does not exist, so advice uses F0.1. Enter your own as the setting 'FMSY'."
            )
        if fmsy > cap:
            warning = (
                f"Advice uses {cap:.3g} as FMSY{self.of}, since {fmsy:.3g} is above Fpa. "
                "You may enter your own."
            )
            fmsy, basis = cap, f"Fpa, which is below {basis} ({fmsy:.3g})"
        fmsy, fpa = self._adopt("FMSY", fmsy, basis), self.rows["Fpa"][0]
        if "FMSY" in self.own:
            warning = f"FMSY{self.of}, {fmsy:.3g}, is above Fpa, {fpa:.3g}." if fmsy > fpa else ""
        if warning:
            self.warnings.append(warning)
        return fmsy

    def _range(self, found: Mapping[str, float], curve: pd.DataFrame, fmsy: float, fpa: float) -> None:
        lower = found["FMSY lower"] if fmsy == found["FMSY"] else lower_f(curve, fmsy)
        self._adopt("FMSY lower", lower, "95% of the long-term yield at FMSY")
        if fpa < np.nan_to_num(found["FMSY upper"], nan=np.inf):
            self._adopt("FMSY upper", fpa, "Fpa, which caps the range")
        else:
            self._adopt("FMSY upper", found["FMSY upper"], "95% of the long-term yield at FMSY")

    def _check_units(self) -> None:
        for name in (name for name in ADVICE_POINTS[:3] if name in self.own and self.has_ssb):
            if not self.ssb.min() / 100 < self.own[name] < self.ssb.max() * 100:
                self.warnings.append(
                    f"{name}{self.of} is {self.own[name]:g}, far from any SSB estimated. Check its unit."
                )
