"""What a model offers the analyses: fit, refit, drop observations, and the stock at age."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xlstam.engine.covariance import curvature, delta_method
from xlstam.engine.minimise import Minimum, minimise
from xlstam.engine.objective import Array, Objective
from xlstam.errors import NotApplicable, listed
from xlstam.models.influence import Influence
from xlstam.models.parameters import Parameters, Restriction
from xlstam.models.source import Observations, Source
from xlstam.models.stock import StockAtAge


class Doubt(NamedTuple):
    """A reason not to believe a fit that has converged."""

    kind: str  # a few fixed words, for programs: 'unseen spawners'
    message: str  # what was seen, and which setting to try


@runtime_checkable
class WithIndicators(Protocol):
    """A model of one stock that says what its fish are counted in: spawners, biomass, SSB or eggs."""

    def values_per_fish(self) -> dict[str, Array]: ...


class Model(ABC):
    """Data and equations. It must pickle, so compiled functions live in module-level caches."""

    name: str
    title: str = ""  # the stock's name
    by_species = False  # whether results name the species, even if there is only one
    species_names: tuple[str, ...] = ()  # if `by_species`
    has_priors = False  # and so `drawn_priors`
    draws_replicates = False  # whether a bootstrap calls `drawn_replicate`, and refits nothing
    sources: tuple[Source, ...]
    parameters: Parameters
    notes: tuple[str, ...] = ()  # what was left out or assumed

    @abstractmethod
    def objective(self, observed: Observations | None = None) -> Objective:
        """What is minimised, with `observed` in place of those sources' own values."""

    @abstractmethod
    def components(self, x: Array) -> dict[str, float]:
        """The parts of the objective, by name."""

    @abstractmethod
    def fitted(self, x: Array) -> dict[str, Array]:
        """Each source's fitted values, for every cell."""

    @abstractmethod
    def stocks(self, x: Array) -> tuple[StockAtAge, ...]:
        """One for each species; none for a model of one cohort."""

    def objective_by_source(self, x: Array) -> dict[str, float]:
        """Shares that add up to the objective, for a likelihood profile."""
        return self.components(x)

    def observed_catch(self) -> dict[str, Array]:
        """Each stock's total catch by catch year, in the units of its yield."""
        return {}

    def error_sd(self, x: Array) -> dict[str, Array]:
        """The standard deviation of each residual, for the sources that state one."""
        return {}

    def simulate(self, fit: "Fit", random: np.random.Generator) -> dict[str, Array]:
        """New observations from the fitted model itself: normal errors, unless a model knows better."""
        sd, drawn = self.error_sd(fit.x), {}
        for source in self.sources:
            fitted = np.where(np.isnan(source.observed), np.nan, fit.fitted[source.name])
            size = (
                sd[source.name] if source.name in sd else np.sqrt(np.nanmean(source.residuals(fitted) ** 2))
            )
            errors = size * random.normal(size=fitted.shape)
            drawn[source.name] = fitted * np.exp(errors) if source.logarithmic else fitted + errors
        return drawn

    def drawn_priors(self, fit: "Fit", random: np.random.Generator) -> dict[str, Array]:
        """Further entries for `objective`'s observations, where priors act as data do."""
        return {}

    def drawn_replicate(
        self, fit: "Fit", random: np.random.Generator
    ) -> tuple[Array, tuple[StockAtAge, ...]]:
        """Parameters and stocks from the estimates' joint distribution, if `draws_replicates`."""
        raise NotImplementedError

    def given(self, observed: Observations) -> "Model":
        """The model with these observations, where its states or its `covariance` depend on them."""
        return self

    def simulated(
        self, fit: "Fit", random: np.random.Generator
    ) -> tuple[dict[str, Array], tuple[StockAtAge, ...]]:
        """New observations, and the truth behind them: the fit's own stocks, unless they are random too."""
        return self.simulate(fit, random), fit.stocks

    def standardised_residuals(self, fit: "Fit") -> dict[str, Array] | None:
        """By source, for a model whose plain residuals are not independent."""
        return None

    @property
    def naturally_narrow(self) -> tuple[str, ...]:
        """The parameters whose small spread in a bootstrap is no sign of refits that stopped early."""
        return ()

    def doubts(self, fit: "Fit") -> tuple[Doubt, ...]:
        """Those that only this model can raise. `analysis/doubts.py` adds those that any model can."""
        return ()

    def to_flatten_selectivity(self, age: int) -> str:
        """Which setting stops selectivity from falling after this age, as a sentence for a doubt."""
        return f"Try a selectivity that is flat from age {age}."

    def influences(self, minimum: Minimum, inverse_hessian: Array) -> dict[str, Influence]:
        """By source, for a model whose errors can be told from its residuals."""
        return {}

    @property
    def corrects_errors(self) -> bool:
        """Whether the covariance comes from the `influences`, and not from the Hessian alone."""
        return False

    def covariance(self, minimum: Minimum, inverse_hessian: Array) -> Array:
        """Of the parameters."""
        return inverse_hessian * self.covariance_scale(minimum)

    def input_errors(self, fit: "Fit") -> Iterator[tuple[float, tuple[StockAtAge, ...]]]:
        """The stocks as they would be fitted if what the model takes as exact were slightly wrong.

        Each comes from an independent error, and with that error's size in standard deviations.
        """
        return iter(())

    def with_drawn_inputs(self, fit: "Fit", random: np.random.Generator) -> "Model":
        """The model with all those errors drawn, for a bootstrap replicate."""
        return self

    def covariance_scale(self, minimum: Minimum) -> float:
        """The objective over this is a negative log likelihood: 1, or 2σ² for a sum of squares."""
        return 1.0

    def without(self, sources: Collection[str] = (), after: int | None = None) -> "Model":
        """The model without these sources, and as it would have stood with `after` as the last catch year."""
        raise NotApplicable(f"{self.name} cannot leave observations out.")

    def with_mortality(self, multiplier: float) -> "Model":
        """The model with natural mortality scaled, and the same parameters."""
        raise NotApplicable(f"{self.name} has no fixed natural mortality to vary.")

    def expected(self, x: Array, stocks: Sequence[StockAtAge]) -> dict[str, Array]:
        """What each source would show, without error, if `stocks` were the truth.

        `stocks` start in the model's first year and may run past its last; their biology covers all their
        years, and its natural mortality is the one to use. `x` gives only the links: catchabilities, and
        survey and fleet selectivities and shares, which in later years stay as in the last. Each array is
        [year, column], with a row for each of `stocks[0].years` and the source's own columns, and NaN
        where there is no value, as for a catch in the assessment year. A source that cannot be carried
        on is left out. Catches at age that are taken as exact, and so are no source, go under "Catch".
        """
        raise NotApplicable(f"{self.name} cannot say what its surveys would show of another stock.")

    def with_errors(
        self, fit: "Fit", expected: Observations, random: np.random.Generator
    ) -> dict[str, Array]:
        """`expected`, in any number of rows, with new errors: normal, unless a model knows better."""
        drawn = dict(expected)
        for source in (source for source in self.sources if source.name in expected):
            values = expected[source.name]
            errors = fit.typical_error[source.name] * random.normal(size=values.shape)
            drawn[source.name] = values * np.exp(errors) if source.logarithmic else values + errors
        return drawn

    def extended(self, observed: Observations, last_year: int) -> "Model":
        """The model with `last_year` as its last catch year, and with new observations added to its own.

        `observed` is keyed and laid out like `expected`: a row for each year from the first catch year to
        `last_year` + 1. It is NaN but for the new observations; every new catch year has a catch. Weights,
        maturity and M in the new years are those that the biology assumes for the future. Parameters
        keep their names. A closed loop calls this thousands of times, so it should compile nothing twice.
        """
        raise NotApplicable(f"{self.name} cannot take in new years of data.")

    def totals(
        self, fit: "Fit", observed: Observations, random: np.random.Generator | None = None
    ) -> dict[str, Array]:
        """Further entries for `objective`'s observations, where data are sums of these, as yield may be.

        With `random`, a total that is observed on its own gets an error of its own.
        """
        return {}

    def fitted_totals(self, x: Array) -> dict[str, Array]:
        """The fitted values of those `totals` that are sums of observations."""
        return {}

    def fit(self, start: Array | None = None, restrictions: Collection[Restriction] = ()) -> "Fit":
        parameters = self.parameters.restricted(restrictions)
        start = parameters.start if start is None else start
        minimum = minimise(self.objective(), start, parameters.lower, parameters.upper)
        return self.judge(minimum, parameters)

    def refit(self, fit: "Fit", observed: Observations, start: Array | None = None) -> Minimum:
        """Fit other observations from the best fit, to the same tolerance but without standard errors."""
        start = fit.x if start is None else start
        return minimise(
            self.objective(observed), start, fit.bounds.lower, fit.bounds.upper, fit.inverse_hessian
        )

    def judge(self, minimum: Minimum, parameters: Parameters, hessian: Array | None = None) -> "Fit":
        """A fit has converged if its gradient is flat and its Hessian is positive definite."""
        names, warnings = np.array(parameters.names), []
        shape = curvature(self.objective().hessian(minimum.x) if hessian is None else hessian, minimum.held)
        if not np.isfinite(minimum.value):
            warnings.append("The model cannot be computed at its starting values. Check any that you gave.")
        elif not minimum.converged:
            steepest = names[np.argmax(np.abs(minimum.gradient) * ~minimum.held)]
            warnings.append(
                f"The search stopped short of a minimum: the gradient is {minimum.max_gradient:.2g} for "
                f"{steepest}. Look for outliers in the residuals, or fix or bound that parameter."
            )
        if shape.inverse is None and np.isfinite(minimum.value):
            warnings.append(
                f"The data do not determine {listed(names[shape.flat])}: the Hessian is not positive "
                "definite, so there are no standard errors. Fix one, simplify the model or add a survey."
            )
        if (bounded := minimum.held & (parameters.lower < parameters.upper)).any():
            warnings.append(
                f"On a bound, and so without a standard error: {listed(names[bounded])}. "
                "Widen the bound, or fix the parameter at a value that you can defend."
            )
        converged = minimum.converged and shape.inverse is not None
        return Fit(self, minimum, parameters, shape.inverse, converged, (*warnings, *self.notes))


@dataclass(frozen=True, repr=False)
class Fit:
    """A model at its best parameters, with the verdict on them."""

    model: Model
    minimum: Minimum
    bounds: Parameters
    inverse_hessian: Array | None
    converged: bool
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Fit({self.model.name}, objective={self.objective:.6f}, converged={self.converged})"

    @property
    def x(self) -> Array:
        return self.minimum.x

    @property
    def objective(self) -> float:
        return self.minimum.value

    @property
    def max_gradient(self) -> float:
        return self.minimum.max_gradient

    @property
    def estimated(self) -> NDArray[np.bool_]:
        return self.bounds.lower < self.bounds.upper

    @property
    def n_parameters(self) -> int:
        return int(self.estimated.sum())

    @cached_property
    def components(self) -> dict[str, float]:
        return self.model.components(self.x)

    @cached_property
    def fitted(self) -> dict[str, Array]:
        return self.model.fitted(self.x)

    @cached_property
    def stocks(self) -> tuple[StockAtAge, ...]:
        return self.model.stocks(self.x)

    @cached_property
    def typical_error(self) -> dict[str, Array]:
        """Each source's standard deviation by column: the latest stated, or else that of its residuals."""
        stated, sizes = self.model.error_sd(self.x), {}
        for source in self.model.sources:
            seen = ~np.isnan(source.observed)
            if source.name in stated:
                latest = len(seen) - 1 - seen[::-1].argmax(axis=0)
                every = np.broadcast_to(stated[source.name], seen.shape)
                sizes[source.name] = every[latest, np.arange(seen.shape[1])]
            else:
                squares = source.residuals(self.fitted[source.name])[seen] ** 2
                sizes[source.name] = np.full(seen.shape[1], np.sqrt(squares.sum() / max(seen.sum(), 1)))
        return sizes

    @cached_property
    def covariance(self) -> Array | None:
        if self.inverse_hessian is None:
            return None
        return self.model.covariance(self.minimum, self.inverse_hessian)

    @cached_property
    def residual_scales(self) -> dict[str, Array]:
        """By source and column, how much smaller the residuals are than the errors."""
        if self.inverse_hessian is None:
            return {}
        influences = self.model.influences(self.minimum, self.inverse_hessian)
        return {name: one.residual_scale for name, one in influences.items()}

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Estimate, standard error, gradient and status, by name."""
        variance = np.nan if self.covariance is None else self.covariance.diagonal()
        status = np.where(self.minimum.held, np.where(self.estimated, "on a bound", "fixed"), "estimated")
        return pd.DataFrame(
            {
                "estimate": self.x,
                "se": np.where(self.minimum.held, np.nan, np.sqrt(variance)),
                "gradient": np.where(self.estimated, self.minimum.gradient, np.nan),
                "status": status,
            },
            pd.Index(self.bounds.names, name="parameter"),
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per species and year: each series, and the standard error of its logarithm as `NAME_cv`."""
        if not self.stocks:
            return pd.DataFrame(columns=["species", "year", "recruitment", "ssb", "fbar"])
        frames = [pd.DataFrame({"species": s.name, "year": s.years} | s.series()) for s in self.stocks]
        table = pd.concat(frames, ignore_index=True)
        names = list(table.columns[2:])

        def stacked(series: Sequence[dict[str, Array]]) -> Array:
            # A species without discards lacks some series.
            return np.concatenate([one.get(name, np.nan * one["ssb"]) for name in names for one in series])

        def quantities(stocks: Sequence[StockAtAge]) -> Array:
            return stacked([stock.series() for stock in stocks])

        values = quantities(self.stocks)
        errors = values * np.nan if self.covariance is None else self.standard_errors(quantities)
        errors = np.hypot(errors, stacked([stock.assumption_errors() for stock in self.stocks]))
        cv = (errors / np.where(values > 0, values, np.nan)).reshape(len(names), -1)
        return table.assign(**{f"{name}_cv": cv[i] for i, name in enumerate(names)})

    def standard_errors(self, quantities: Callable[[tuple[StockAtAge, ...]], Array]) -> Array:
        """Of any function of the stocks, for a fit that has a covariance."""
        assert self.covariance is not None
        variance = delta_method(lambda x: quantities(self.model.stocks(x)), self.x, self.covariance) ** 2
        values = quantities(self.stocks)
        for size, stocks in self.model.input_errors(self):
            variance += ((quantities(stocks) - values) / size) ** 2
        return np.sqrt(variance)

    def residuals(self, source: str) -> pd.DataFrame:
        """Observed minus fitted, on the scale of the fit, by year and age."""
        found = {one.name: one for one in self.model.sources}[source]
        return found.table(found.residuals(self.fitted[source]))
