"""The result pages that only the VPA methods have."""

import numpy as np
import pandas as pd

from xlstam.analysis.error_models import autocorrelation
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.models.vpa.crosslinked import CrosslinkedVpa
from xlstam.models.vpa.fleets import FleetVpa, anova
from xlstam.models.vpa.links import Decomposition
from xlstam.models.vpa.model import Vpa
from xlstam.models.vpa.one_cohort import CohortVpa
from xlstam.models.vpa.separable import SeparableVpa
from xlstam.models.vpa.stock_model import StockVpa
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.workbook.new_sheet import NAVY, ORANGE

_LARGEST_MATRIX = 150  # parameters
_NAMED_COLUMNS = 10  # a larger matrix has its columns numbered


def pages(fit: Fit, units: Units) -> list[Page]:
    model = fit.model
    assert isinstance(model, Vpa)
    found = [_cohort(fit, model, units)] if isinstance(model, CohortVpa) else []
    if isinstance(model, StockVpa):
        if model.options.time_step != 1:
            rates = fit.stocks[0].table(fit.stocks[0].fishing / model.options.time_step).rename_axis("Step")
            found.append(Page("Annual F", "F as an annual rate", [Table("Annual F", rates, formats="0.000")]))
        found += _links(fit, model) if model.blocks and np.isfinite(fit.objective) else []
    if isinstance(model, FleetVpa):
        found.append(_anova(fit, model, units))
    if isinstance(model, CrosslinkedVpa):
        found.append(_design(model))
    if fit.covariance is not None and 1 < fit.n_parameters <= _LARGEST_MATRIX:
        found.append(_covariance(fit, model))
    return found


def _cohort(fit: Fit, model: CohortVpa, units: Units) -> Page:
    (numbers, fishing), step = model.population(fit.x), model.options.time_step
    ages = pd.Index([*model.ages, model.ages[-1] + 1], name="Age")
    columns = {"Catch": model.catch, "M": model.natural[:-1] / step, "N": numbers, "F": fishing / step}
    for source in model.sources:
        what = "catch" if source.kind == "catch" else "index"
        columns |= {} if source.kind == "catch" else {"Index": source.observed}
        columns[f"Fitted {what}"] = fit.fitted[source.name]
        columns[f"Residual {what}"] = source.residuals(fit.fitted[source.name])
    frame = pd.DataFrame({name: pd.Series(v[:, 0], ages[: len(v)]) for name, v in columns.items()}, ages)
    if step != 1:
        frame = frame.rename(columns={"F": "F, annual rate", "M": "M, annual rate"})
    table, rate, fished = Table("Cohort", frame), frame.columns[3], range(len(model.ages))
    plots = [
        Plot(
            "Numbers",
            "Age",
            f"N ({units.numbers})",
            [Line(table, "Age", "N", look="line and points")],
            log_y=True,
        ),
        Plot(
            "Fishing mortality", "Age", "F", [Line(table, "Age", rate, look="line and points", rows=fished)]
        ),
    ]
    note = f"N is at the start of each age, in {units.numbers}. The last row holds the survivors."
    return Page("Cohort", "The cohort", [table], plots, [note])


def _links(fit: Fit, model: StockVpa) -> list[Page]:
    """Catchability at age, effort by year, and each source's residuals against its fitted values."""
    curves, yearly, sources = dict[str, dict[int, float]](), dict[str, pd.Series](), {}
    for name, estimate in model.values(fit.x).items():
        curve, _, age = name.rpartition(" age ")
        if curve.startswith(("ln S", "ln q")) and age.isdigit():
            curves.setdefault(curve.removeprefix("ln "), {})[int(age)] = np.exp(estimate)
    for found in (found for found in model.surveys if found.survey.name in model.options.plateau_ages):
        q = curves[f"q {found.survey.name}"]
        q |= {ages[0]: q[max(q)] for ages in found.ages if ages[0] not in q}
    if isinstance(model, SeparableVpa):
        curves.setdefault("S", {})[model.options.reference_age or 0] = 1.0
    tables, plots, points = [], [], []
    if curves:
        frame = pd.DataFrame(curves).sort_index().rename_axis("Age")
        tables.append(Table("Selectivity and catchability", frame))
        for letter, title in (("S", "Selectivity"), ("q", "Survey catchability")):
            own = [name for name in curves if name.startswith(letter)]
            lines = [Line(tables[0], "Age", name, look="line and points") for name in own]
            plots += [Plot(title, "Age", letter, lines)] if lines else []
    for block, squares in zip(model.blocks, model.squares(fit.x), strict=True):
        source, fitted = block.source, fit.fitted[block.source.name]
        residuals, seen = source.table(source.residuals(fitted)), ~np.isnan(source.observed)
        means = residuals.groupby(level=0).mean().mean(axis=1)
        phi = autocorrelation(means.to_numpy()) if means.count() > 3 else np.nan
        sources[source.name] = int(seen.sum()), squares, block.weight, phi
        x, y = np.log(fitted[seen]), residuals.to_numpy()[seen]
        if source.kind == "effort":
            # Fitted effort holds each cell's own error, so these are plotted as ln(F / effort) instead.
            x, y = (block.offset - block.linear(model.values(fit.x)))[seen], -y
            observed = np.log(source.table(source.observed)).mean(axis=1)
            yearly |= {f"ln {source.name}": observed, f"Fitted ln {source.name}": observed - means}
        points.append(pd.DataFrame({"Source": source.name, "ln fitted": x, "Residual": y}))
    heads = ["Observations", "Sum of squares", "Weight", "Autocorrelation"]
    note = "Autocorrelation is that of the yearly mean residuals, at a lag of one year."
    frame = pd.DataFrame(sources.values(), pd.Index(sources, name="Source"), heads)
    tables.append(Table("Sources", frame, note, dict.fromkeys(heads[1:], "0.000")))
    if yearly:
        note = "Fitted ln effort is the mean over ages of ln F less ln catchability."
        effort = Table("Effort by year", pd.DataFrame(yearly).rename_axis("Year"), note, "0.000")
        tables.append(effort)
        for name in list(yearly)[::2]:
            lines = [
                Line(effort, "Year", f"Fitted {name}", "Fitted", colour=NAVY),
                Line(effort, "Year", name, "Observed", "points", ORANGE),
            ]
            plots.append(Plot(name.removeprefix("ln "), "Year", "ln effort", lines))
    long, first, scatter = Table("Residuals", pd.concat(points, ignore_index=True), formats="0.000"), 0, []
    for part in points:
        line = Line(
            long,
            "ln fitted",
            "Residual",
            look="points",
            in_legend=False,
            rows=range(first, first + len(part)),
        )
        scatter.append(Plot(part.Source.iloc[0], "ln fitted", "Residual", [line]))
        first += len(part)
    note = "For effort, the fitted value is catchability, and the residual is that of ln(F / effort)."
    return [
        Page("Links", "How the data are linked to the stock", tables, plots),
        Page("Residuals against fit", "Residuals against fitted values", [long], scatter, [note]),
    ]


def _anova(fit: Fit, model: FleetVpa, units: Units) -> Page:
    from scipy.special import fdtrc

    fits, spare = model.link_fits(fit), []
    for one in fits.values():
        assert isinstance(one.model, Vpa)
        spare.append(one.model.degrees_of_freedom(one.estimated))
    frame = anova(list(fits), [one.objective for one in fits.values()], spare)
    frame["p"] = fdtrc(frame.df, spare[-1], frame["F ratio"].clip(lower=0))
    frame["Converged"] = ["yes" if one.converged else "NO" for one in fits.values()]
    adequate = next((name for name, p in frame.p.items() if p > 0.05), frame.index[-1])
    note = "Each model is compared with the last, whose row holds the error's df and MS."
    tables, plots = (
        [
            Table(
                "Analysis of variance",
                frame,
                note,
                dict.fromkeys(frame.columns.drop(["df", "Converged"]), "0.000"),
            )
        ],
        [],
    )
    series = {name: one.stocks[0].series() for name, one in fits.items()}
    years = pd.Index(fit.stocks[0].years, name="Year")
    for key, title in (
        ("ssb", f"SSB ({units.biomass})"),
        ("fbar", "Fbar"),
        ("recruitment", f"Recruitment ({units.numbers})"),
    ):
        values = pd.DataFrame({name: one[key] for name, one in series.items()}, years).dropna(how="all")
        if len(values):
            tables.append(Table(f"{title} under each link model", values))
            plots.append(Plot(title, "Year", title, [Line(tables[-1], "Year", name) for name in fits]))
    notes = [
        f"The other sheets use {model.options.link_model}. The smallest model that fits about as well as "
        f"the full one (p above 0.05) is {adequate}. A is age and G is fleet.",
        "The ratios are only a guide. If models that fit equally well disagree about the stock, advise "
        "on the more pessimistic.",
    ]
    failed = [name for name, one in fits.items() if not one.converged]
    alerts = [f"The fit did not converge under {', '.join(failed)}."] if failed else []
    return Page("ANOVA", "Link models compared", tables, plots, notes, alerts)


def _square(matrix: np.ndarray, names: pd.Index) -> pd.DataFrame:
    if len(names) <= _NAMED_COLUMNS:
        return pd.DataFrame(matrix, names, list(names))
    numbered = pd.Index([f"{i}: {name}" for i, name in enumerate(names, 1)], name=names.name)
    return pd.DataFrame(matrix, numbered, range(1, len(names) + 1))


def _design(model: CrosslinkedVpa) -> Page:
    blocks = [block for block in model.blocks if block.part in ("observer", "effort")]
    names = pd.Index(blocks[0].terms, name="Term") if blocks else pd.Index([], name="Term")
    designs = {block.source.name: np.sqrt(block.weight) * block.design() for block in blocks}
    whole = Decomposition.of(np.vstack([np.empty((0, len(names))), *designs.values()]))
    numbers = pd.RangeIndex(1, len(names) + 1, name="Number")
    tables = [
        Table("Singular values", pd.DataFrame({"Singular value": whole.values}, numbers), formats="0.0000")
    ]
    for name, design in designs.items() if len(names) <= _LARGEST_MATRIX else ():
        information = _square(design.T @ design, names)
        tables.append(Table(f"Information matrix: {name}", information, formats="0.00"))
    facts = [
        ("Terms", len(names)),
        ("Rank", whole.rank),
        ("Aliased terms", ", ".join(names[whole.aliased]) or "none"),
        ("Effort form", model.options.effort_form),
    ]
    note = "The design of the observer and effort blocks together, each row scaled by the root of its weight."
    return Page("Design", "The design of the catchability model", tables, notes=[note], facts=facts)


def _covariance(fit: Fit, model: Vpa) -> Page:
    assert fit.covariance is not None
    free, names = ~fit.minimum.held, np.array(model.names)
    unit = np.ones(len(names))
    if not model.links.logarithmic:  # the linear index is fitted in N and q themselves
        unit, names = np.exp(fit.x), np.array([name.removeprefix("ln ") for name in names])
    labels, units = pd.Index(names[free], name="Parameter"), np.outer(unit, unit)

    def table(title: str, matrix: np.ndarray, code: str, diverging: bool = False) -> Table:
        return Table(title, _square(matrix[np.ix_(free, free)], labels), "", code, diverging)

    assert fit.inverse_hessian is not None
    # The inverse Hessian has the plain covariance's correlations, even where a perfect fit makes σ² zero.
    shape = fit.covariance if model.corrects_errors else fit.inverse_hessian
    spread = np.sqrt(np.abs(shape.diagonal())) + 1e-150
    tables = [table("Correlation", shape / np.outer(spread, spread), "0.00", True)]
    if isinstance(model, CohortVpa):
        code = "0.00000" if model.links.logarithmic else "0.0000E+00"
        estimates = {"Estimate": fit.x if model.links.logarithmic else unit}
        errors = pd.DataFrame(estimates | {"Standard error": np.sqrt(fit.covariance.diagonal()) * unit})[free]
        tables = [
            Table("Estimates", errors.set_axis(labels), formats=code),
            table("Hessian", model.objective().hessian(fit.x) / units, code),
            table("Inverse Hessian", fit.inverse_hessian * units, code),
            table("Covariance", fit.covariance * units, code),
            *tables,
        ]
    spare = model.degrees_of_freedom(free)
    facts = [("Degrees of freedom", spare), ("σ²", fit.objective / spare)]
    note = "The Hessian is 2·JᵀJ, and the covariance is 2σ² times its inverse."
    if model.corrects_errors:
        note = "The correlations, like the standard errors, come from the errors that the residuals show."
    return Page("Covariance", "How well the parameters are determined", tables, notes=[note], facts=facts)
