"""The bootstrap table and its replicates."""

import numpy as np
import pandas as pd

from xlstam.analysis.bootstrap import Bootstrap, spread
from xlstam.analysis.indicators import indicators
from xlstam.inputs.run_settings import Units
from xlstam.reports.report import Page, Table, number_format
from xlstam.reports.stock_pages import headings, titled

_MOST_CELLS = 300_000  # past this, the replicates sheet leaves out the parameters


def bootstrap_pages(bootstrap: Bootstrap, units: Units) -> list[Page]:
    fit, tables = bootstrap.fit, []
    columns: dict[str, np.ndarray] = {}
    for i, stock in enumerate(fit.stocks):
        for key, (name, unit) in headings(stock, units).items():
            frame = bootstrap.percentiles(key, i).dropna(how="all").rename_axis("Year")
            tables.append(
                _table(titled(f"{name} ({unit})", stock, fit), frame, number_format(frame.estimate))
            )
            columns[titled(f"{name} {frame.index[-1]}", stock, fit)] = bootstrap.stocks[i].series[key][
                :, len(frame) - 1
            ]
    if estimates := indicators(fit):
        drawn = indicators(fit, bootstrap)
        frame = spread(np.array([*estimates.values()]), np.column_stack([*drawn.values()]))
        frame = frame.set_axis(pd.Index(estimates, name="Indicator"))
        ratios = frame.index.str.contains("per recruit|Depletion|multiplier")
        for title, part in (("Indicators", frame[ratios]), ("B0 and projection", frame[~ratios])):
            tables += [_table(title, part, number_format(part.estimate))] if len(part) else []
    if uncertain := np.ptp(bootstrap.mortality_multipliers) > 0:
        columns["M multiplier"] = bootstrap.mortality_multipliers
    names = pd.Index(fit.bounds.names, name="Parameter")
    if fit.n_parameters:
        frame = spread(fit.x, bootstrap.parameters).set_axis(names)[fit.estimated]
        tables.append(_table("Parameters", frame, "0.0000"))
    notes = [
        f"{bootstrap.replicates:,} replicates with seed {bootstrap.seed}; {bootstrap.failed} failed.",
        "The 50% interval runs from 25% to 75%, the 90% from 5% to 95%, and the 95% from 2.5% to 97.5%. "
        "Bias is the mean minus the estimate.",
    ]
    if uncertain:
        notes.append("Each replicate has its own natural mortality, in its refit and in all that follows.")

    fits_on_sheet = bootstrap.replicates * fit.n_parameters <= _MOST_CELLS
    if fits_on_sheet:
        columns |= dict(zip(names[fit.estimated], bootstrap.parameters[:, fit.estimated].T, strict=True))
    numbers = pd.RangeIndex(1, bootstrap.replicates + 1, name="Replicate")
    frame = pd.DataFrame(columns, numbers[bootstrap.converged]).reindex(numbers)
    frame.insert(0, "Objective", bootstrap.objectives)
    frame.insert(0, "Converged", np.where(bootstrap.converged, "yes", "no"))
    left_out = (
        [] if fits_on_sheet else ["The parameters are too many for this sheet; the Python result has them."]
    )
    return [
        Page("Bootstrap", "Bootstrap", tables, notes=notes, alerts=bootstrap.warnings),
        Page("Replicates", "Bootstrap replicates", [Table("Replicates", frame)], notes=left_out),
    ]


def _table(title: str, frame: pd.DataFrame, code: str) -> Table:
    outside = (frame.estimate < frame["5%"]) | (frame.estimate > frame["95%"])
    outside &= ~np.isclose(frame["5%"], frame["95%"], rtol=1e-9, atol=0)
    shown = frame.rename(columns={"estimate": "Estimate", "mean": "Mean", "bias": "Bias", "50%": "Median"})
    if outside.any():
        shown["Flag"] = np.where(outside, "estimate outside its 90% interval", "")
    return Table(title, shown, formats=code)
