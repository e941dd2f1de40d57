"""What Summary says: the status and the advice, the headline values, and the verdict on the fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlstam.analysis.bootstrap import Bootstrap
from xlstam.errors import listed
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Doubt, Fit
from xlstam.reports.prediction_pages import amount
from xlstam.reports.report import Page, Plot
from xlstam.reports.stock_pages import headings, titled, with_interval
from xlstam.version import VERSION

Fact = tuple[str, object]


class Headline(NamedTuple):
    name: str
    estimate: float
    low: float
    high: float
    unit: str


class Entry(NamedTuple):
    """A line of the contents."""

    group: str
    sheet: str
    title: str


@dataclass(frozen=True)
class Summary(Page):
    """Its `facts` hold the headlines too, as text, for the worksheet functions."""

    sentences: Sequence[str] = ()
    headlines: Sequence[Headline] = ()
    contents: Sequence[Entry] = ()


def summary(
    fit: Fit,
    bootstrap: Bootstrap | None,
    units: Units,
    *,
    sentences: Sequence[str],
    facts: Sequence[Fact],
    graphs: Sequence[Plot],
    doubts: Sequence[str],
    warnings: Sequence[str],
) -> Summary:
    """`sentences` and `facts` are what the analyses add."""
    title = f"{fit.model.title}: {fit.model.name}" if fit.model.title else f"{fit.model.name} assessment"
    alerts = list(doubts)
    if not fit.converged:
        alerts.insert(0, "THE FIT DID NOT CONVERGE. Do not use these numbers for advice.")
    headlines = _headlines(fit, bootstrap, units)
    if not sentences and fit.converged:
        sentences = _without_reference_points(fit, units)
    notes = [
        *(f"• {warning}" for warning in warnings),
        f"Written by xlstam {VERSION}. The next run replaces the sheets in the contents; "
        "rename one to keep it.",
    ]
    every_fact = [
        *_verdict(fit),
        *((one.name, f"{amount(one.estimate)} ({one.unit})") for one in headlines),
        *_about_the_run(fit, bootstrap),
        *facts,
        (
            "Units",
            f"Labelled {units.numbers} and {units.biomass}, by the settings 'Number unit' and 'Biomass unit'",
        ),
    ]
    return Summary(
        "Summary", title, (), graphs, notes, alerts, every_fact, sentences=sentences, headlines=headlines
    )


def doubt_line(doubt: Doubt) -> str:
    return f"DOUBT: {doubt.message}"


def _headlines(fit: Fit, bootstrap: Bootstrap | None, units: Units) -> list[Headline]:
    headlines = []
    for species, stock in enumerate(fit.stocks):
        names = headings(stock, units)
        for key, row in (("ssb", -1), ("fbar", -2), ("recruitment", -1)):
            if key in names:
                name, unit = names[key]
                if key == "recruitment" and stock.assumed[row]:
                    unit += ", assumed"
                estimate, low, high = (float(one[row]) for one in with_interval(fit, bootstrap, species, key))
                headlines.append(
                    Headline(titled(f"{name} {stock.years[row]}", stock, fit), estimate, low, high, unit)
                )
    return headlines


def _without_reference_points(fit: Fit, units: Units) -> list[str]:
    """The stock against its own history, which is all that can be said."""
    sentences = []
    for stock in fit.stocks:
        ssb = stock.series()["ssb"]
        if np.isfinite(ssb).all() and ssb.mean() > 0:
            whose = f"The SSB of {stock.name}" if len(fit.stocks) > 1 else "SSB"
            sentences.append(
                f"{whose} in {stock.years[-1]} is {amount(ssb[-1])} {units.biomass}, which is "
                f"{ssb[-1] / ssb.mean():.0%} of its mean since {stock.years[0]}."
            )
    if sentences:
        sentences.append(
            "For its status against reference points, and for advice, set 'Catch options' to yes."
        )
    return sentences


def _verdict(fit: Fit) -> list[Fact]:
    verdict = f"Yes: the largest gradient is {fit.max_gradient:.1e}, and the Hessian is positive definite"
    if not len(fit.x):
        verdict = "Nothing is fitted: the catches and the starting values give the stock"
    objective = f"{fit.objective:.6f}"
    if 1 < len(fit.components) < 6:
        parts = "; ".join(
            f"{name.replace('ssr_', 'SSR ').replace('ln_sigma', 'ln σ terms')} {value:.6g}"
            for name, value in fit.components.items()
            if value
        )
        objective += f" ({parts})"
    counts = (f"{source.name} {np.isfinite(source.observed).sum():,}" for source in fit.model.sources)
    return [
        ("Converged", verdict if fit.converged else "NO"),
        ("Objective", objective),
        ("Parameters", fit.n_parameters),
        ("Observations", listed(counts, 6)),
    ]


def _about_the_run(fit: Fit, bootstrap: Bootstrap | None) -> list[Fact]:
    facts: list[Fact] = []
    if any(stock.biology.spawning_weights is None for stock in fit.stocks):
        facts.append(("SSB", "Not computed: it needs the tables Stock weights and Maturity"))
    if bootstrap:
        facts.append(
            (
                "Bootstrap",
                f"{bootstrap.replicates:,} replicates, {bootstrap.failed} failed, seed {bootstrap.seed}",
            )
        )
    return facts
