"""Whether residuals look random: runs tests over time, and year, age and cohort effects."""

from dataclasses import dataclass, field
from math import comb

import numpy as np
import pandas as pd

from xlstam.analysis.diagnostics.verdict import Verdict
from xlstam.engine.objective import Array
from xlstam.errors import NotApplicable, listed
from xlstam.models.interface import Fit
from xlstam.models.source import Source

LEVEL = 0.05
_NEGLIGIBLE = 0.2  # standard deviations; runs among residuals so small mean nothing
PATTERNS = ("year", "age", "cohort")


@dataclass(frozen=True)
class ResidualTests:
    runs: pd.DataFrame  # by source and age ('all' for the yearly means): years, runs, expected, p
    patterns: pd.DataFrame  # by source and pattern: the share of variance that it explains, and p
    means: pd.DataFrame = field(repr=False)  # by source, pattern and level: the mean residual
    verdicts: tuple[Verdict, ...]
    warnings: tuple[str, ...] = ()


def runs_test(values: Array) -> tuple[int, float, float]:
    """Runs of one sign, how many are expected, and the exact chance of so few if the order is random."""
    signs = np.sign(values[np.isfinite(values) & (values != 0)])
    up, down = int((signs > 0).sum()), int((signs < 0).sum())
    runs = int((np.diff(signs) != 0).sum()) + bool(signs.size)
    if not (up and down):  # all of one sign, which is judged as tosses of a coin
        return runs, (signs.size + 1) / 2, min(1.0, 2.0 ** (1 - signs.size))

    def ways(of_up: int, of_down: int) -> int:
        return comb(up - 1, of_up - 1) * comb(down - 1, of_down - 1)

    few = sum(ways(r // 2, (r + 1) // 2) + ways((r + 1) // 2, r // 2) for r in range(2, runs + 1))
    return runs, 1 + 2 * up * down / signs.size, few / comb(up + down, up)


def group_effect(values: Array, groups: Array) -> tuple[float, float]:
    """A one-way analysis of variance: the share that the groups explain, and its p value."""
    from scipy.special import fdtrc

    _, group, counts = np.unique(groups, return_inverse=True, return_counts=True)
    total = ((values - values.mean()) ** 2).sum()
    if not 1 < len(counts) < len(values) or not total > 0:
        return np.nan, np.nan
    left = max(((values - (np.bincount(group, values) / counts)[group]) ** 2).sum(), 1e-300 * total)
    between, inside = len(counts) - 1, len(values) - len(counts)
    return 1 - left / total, float(fdtrc(between, inside, max(total - left, 0) / between / (left / inside)))


def residual_tests(fit: Fit) -> ResidualTests:
    """Residuals are divided by their standard deviations, where the model states them.

    A model with random states gives one-step-ahead residuals, since its plain ones are not independent.
    """
    if not fit.converged:
        raise NotApplicable("The fit did not converge.")
    sd, means, verdicts = fit.model.error_sd(fit.x), [], []
    runs, patterns = list[tuple](), list[tuple]()
    standardised = fit.model.standardised_residuals(fit) or {
        source.name: source.residuals(fit.fitted[source.name]) / sd.get(source.name, 1.0)
        for source in fit.model.sources
    }
    for source in fit.model.sources:
        cells = _cells(source, standardised[source.name])
        if len(cells) < 3 or cells.residual.abs().max() < 1e-6:
            continue
        if source.name in sd and (size := np.sqrt((cells.residual**2).mean())) < _NEGLIGIBLE:
            finding = f"Fitted almost exactly: the residuals are {size:.0%} of their stated size."
            verdicts.append(Verdict(f"Residuals: {source.name}", "Pass", finding))
            continue
        series = {"all": cells} if source.kind != "composition" or cells.age.nunique() == 1 else {}
        if cells.age.nunique() > 1:
            series |= {str(source.columns[column]): part for column, part in cells.groupby("age")}
        yearly = {age: part.groupby("year").residual.mean().to_numpy() for age, part in series.items()}
        own_runs = [(source.name, age, len(values), *runs_test(values)) for age, values in yearly.items()]
        own_patterns = []
        for pattern in (pattern for pattern in PATTERNS if pattern in cells and cells[pattern].nunique() > 1):
            if (by_level := cells.groupby(pattern).residual.mean()).abs().max() < 1e-5:
                continue  # the model has a parameter for each, such as a catchability at age
            own_patterns.append(
                (source.name, pattern, *group_effect(cells.residual.to_numpy(), cells[pattern]))
            )
            for level, mean in by_level.items():
                means.append(
                    (source.name, pattern, source.columns[level] if pattern == "age" else level, mean)
                )
        runs, patterns = runs + own_runs, patterns + own_patterns
        verdicts.append(_verdict(source, own_runs, own_patterns))
    if not verdicts:
        raise NotApplicable("There are no residuals to test: the data are too few, or are fitted exactly.")
    return ResidualTests(
        pd.DataFrame(runs, columns=["source", "age", "years", "runs", "expected", "p"]),
        pd.DataFrame(patterns, columns=["source", "pattern", "explained", "p"]).dropna(),
        pd.DataFrame(means, columns=["source", "pattern", "level", "mean"]),
        tuple(verdicts),
    )


def _cells(source: Source, residuals: Array) -> pd.DataFrame:
    """A row per residual. `age` is the column's position; only columns of one age each have a cohort."""
    rows, columns = np.nonzero(np.isfinite(residuals))
    cells = pd.DataFrame({"year": source.years[rows], "age": columns, "residual": residuals[rows, columns]})
    ages = pd.to_numeric(pd.Series([str(column).rstrip("+") for column in source.columns]), errors="coerce")
    if len(ages) > 1 and ages.notna().all() and ages.diff().min() == 1:
        cells["cohort"] = cells.year - ages.to_numpy(dtype=int)[columns]
    return cells


def _verdict(source: Source, runs: list[tuple], patterns: list[tuple]) -> Verdict:
    """The level is shared among the ages, and among the patterns: one in twenty would fail by chance."""
    ages = [age for _, age, *_, p in runs if age != "all" and p < LEVEL / len(runs)]
    overall = [p for _, age, *_, p in runs if age == "all" and p < LEVEL]
    across = "length" if str(source.columns[0]).startswith("L") else "age"
    findings = [f"Residuals run above or below the fit for years on end (p = {p:.2g})." for p in overall]
    if ages:
        findings.append(f"They come in long runs at {across} {listed(ages)}.")
    findings += [
        f"{pattern.replace('age', across).capitalize()} effects explain {share:.0%} of the variance "
        f"(p = {p:.2g})."
        for _, pattern, share, p in patterns
        if p < LEVEL / len(patterns)
    ]
    finding = " ".join(findings).replace("They", "Residuals", not overall) or "No long runs, and no patterns."
    return Verdict(
        f"Residuals: {source.name}", "Fail" if overall else "Caution" if findings else "Pass", finding
    )
