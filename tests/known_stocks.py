"""Stocks for the analyses' tests: simulated fits, the cod, and made-up stocks with closed-form answers."""

from dataclasses import replace
from functools import cache

import numpy as np

from tests.support import shared
from xlstam import Stam, StamOptions, Workers, bootstrap
from xlstam.commands.assess import assess
from xlstam.commands.opening import open_book
from xlstam.engine.minimise import Minimum
from xlstam.models.interface import Fit, Model
from xlstam.models.parameters import Parameters
from xlstam.models.source import Source
from xlstam.models.stam.simulate import simulate_stock
from xlstam.models.stock import Biology, StockAtAge

HERE = Workers(1)


@cache
def cod():
    return assess(open_book(shared("stam/icod_1985_2001.xlsx"))[0], {}, HERE)[0].fit


@cache
def simulated(seed=1, **options):
    return Stam(simulate_stock(seed, **options).data, StamOptions(power_model_last_age=3)).fit()


class Stated(Model):
    """A model with no parameters, whose stock is simply given."""

    name, sources = "Stated", ()
    parameters = Parameters((), *np.empty((3, 0)))

    def __init__(self, stock):
        self.stock = stock

    def stocks(self, x):
        return (self.stock,)

    objective = components = fitted = None


def stated(
    fishing,
    natural=0.0,
    catch_weights=1.0,
    spawning=1.0,
    *,
    numbers=None,
    plus_group=False,
    ages=None,
    f_before=0.0,
):
    """A fit of a stock with this biology in every year; by default 1,000 fish at every age."""
    ages = np.arange(1, len(fishing) + 1) if ages is None else np.array(ages)
    numbers = np.full((9, len(ages)), 1000.0) if numbers is None else np.array(numbers, dtype=float)

    def table(values):
        return None if values is None else np.full(numbers.shape, values, dtype=float)

    tables = map(table, (natural, catch_weights, None if spawning is None else 1.0, spawning, f_before, 0.0))
    fished = ages[np.array(fishing) > 0] if any(fishing) else ages
    biology = Biology(ages, *tables, plus_group, (fished.min(), fished.max()))
    recruits = np.exp(np.log(numbers[:, ages == ages.min()].sum(axis=1)).mean())
    return _fit_of(Stated(StockAtAge("Made up", 2001, numbers, table(fishing)[:-1], biology, recruits)))


def _fit_of(model):
    minimum = Minimum(np.empty(0), 0.0, np.empty(0), np.empty(0, dtype=bool), True)
    return Fit(model, minimum, model.parameters, np.empty((0, 0)), True, ())


def restated(fit, **changes):
    """A fit of the same stock, with these fields changed."""
    return _fit_of(Stated(replace(fit.stocks[0], **changes)))


class _KnownExactly(Stated):
    draws_replicates = True
    sources = (Source("Catch", "catch", np.array([2001]), (1,), np.ones((1, 1)), "likelihood"),)

    def drawn_replicate(self, fit, random):
        return fit.x, (self.stock,)


def replicated(fit, count):
    """A bootstrap whose every replicate is the estimate, so that only the future is uncertain."""
    return bootstrap(_fit_of(_KnownExactly(fit.stocks[0])), count, workers=HERE)


def salmon(curve):
    """Fished at age 1 and spawning at age 2, with no M; its recruits lie exactly on `curve`."""
    spawners = np.array([50, 900, 200, 1500, 400, 100, 2500, 700, 300, 1200.0])
    recruits = curve(np.roll(spawners, 1))
    return stated([0.5, 0], spawning=[0, 1], numbers=np.column_stack([recruits, spawners]))
