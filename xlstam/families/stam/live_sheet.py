"""The sheet `STAM model`: the whole model as formulas, on the addresses that WD22 gives."""

from collections.abc import Sequence

import numpy as np

from xlstam.analysis.prediction import PredictionOptions
from xlstam.families.stam.live_places import BlockPlaces
from xlstam.families.stam.live_prediction import MULTIPLIERS, fbar_formula, write_prediction
from xlstam.families.stam.live_sources import Context, SourceBlocks, write_source
from xlstam.families.stam.live_stock import write_stock
from xlstam.families.stam.options import CHANGING_PLUS_GROUP, OPTIONS, YIELD_FROM_AGE, ZERO_AGES_UNFISHED
from xlstam.inputs import run_settings, standard
from xlstam.models.stam.model import Stam
from xlstam.models.stock import StockAtAge
from xlstam.models.stock_data import aligned
from xlstam.reports.live import LiveSheet
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.new_sheet import NewSheet

OBJECTIVE = (7, 2)
_FIRST_PARAMETER = 10
_LAST_PARAMETER = 79  # in the paper


def live_sheet(
    model: Stam,
    x: np.ndarray,
    prediction: PredictionOptions,
    kept: dict[str, np.ndarray] | None = None,
    multipliers: Sequence[float] = MULTIPLIERS,
) -> NewSheet:
    """`kept` is the best fit's predictions for the bootstrap blocks, if x is not the best fit."""
    live = LiveSheet("STAM")
    places, (stock,) = BlockPlaces(model, live), model.stocks(x)
    parameter = live.parameters(_FIRST_PARAMETER, model.parameters, x, OBJECTIVE)
    setting = live.settings(max(_LAST_PARAMETER, _FIRST_PARAMETER + len(x)) + 3, _settings(model, prediction))
    context = Context(places, write_stock(places, parameter, x, stock), x, parameter, setting, kept or {})
    sources = [write_source(context, number) for number in range(len(model.sources))]
    yield_squares = _write_by_year(context, stock, sources[0])
    _write_objective(context, sources, yield_squares)
    write_prediction(context, stock, prediction, multipliers)
    live.sheet.frozen = (0, 2)
    live.sheet.widths |= {3: 9, 4: 3, 5: 3}
    return live.sheet


def _settings(model: Stam, prediction: PredictionOptions) -> dict[str, object]:
    """All that is needed to read the model back from this sheet alone."""
    values = {setting.name: getattr(model.options, field) for field, setting in OPTIONS.items()}
    values[OPTIONS["recruitment_age"].name] = model.shape.ages[0]
    values[standard.STOCK.name] = model.title
    values[standard.PLUS_GROUP.name] = model.shape.plus_group
    values[standard.FBAR_FIRST_AGE.name], values[standard.FBAR_LAST_AGE.name] = model.biology.fbar_ages
    for survey, shape in zip(model.surveys, model.shape.sources[1:], strict=True):
        values[standard.TIMING.of(shape.name).name] = shape.timing
        if survey.survey.by_age:
            values[standard.SURVEY_PLUS_GROUP.of(shape.name).name] = len(shape.groups[-1]) > 1
        else:
            values[standard.SURVEY_MEASURES.of(shape.name).name] = shape.measures
            values[standard.SURVEY_AGES.of(shape.name).name] = f"{survey.ages[0][0]} to {survey.ages[0][-1]}"
    values[run_settings.PATTERN_YEAR.name] = prediction.pattern_year
    values[run_settings.ASSESSMENT_YEAR_CATCH.name] = prediction.assessment_year_catch
    values |= {f"{r.kind.capitalize()} {r.parameter}": r.value for r in model.options.restrictions}
    if model.shape.plus_ages:
        values[CHANGING_PLUS_GROUP.name] = True
    if model.shape.unfished_ages:
        values[ZERO_AGES_UNFISHED.name] = True
    if model.biology.yield_from_age > model.shape.ages[0]:
        values[YIELD_FROM_AGE.name] = model.biology.yield_from_age
    return values


def _write_by_year(context: Context, stock: StockAtAge, catch: SourceBlocks) -> str:
    """Recruitment, SSB, Fbar and yield. Returns the formula for SSR_Y."""
    places, blocks, live, model = context.places, context.stock, context.places.live, context.places.model
    years, series, weights = places.years, stock.series(), blocks.biology.catch_weights
    names = ["Recruitment", "Fbar"]
    if weights:
        names += ["Observed yield", "Predicted yield", "Yield squares"]
    if stock.biology.spawning_weights is not None:
        names.append("SSB")
    table = places.block("Results by year", 3, 5, places.years_now, dict(enumerate(names)))
    live.formulas(table, places.years_now, [0], lambda y, _: blocks.numbers.at(y, 0), series["recruitment"])
    live.formulas(
        table, years, [1], lambda y, _: fbar_formula(places, blocks.fishing, y), series["fbar"][:-1], "0.000"
    )

    def ssb(y: int, _: int) -> str:
        fishing = blocks.fishing.across(min(y, years[-1]), places.ages)
        return blocks.biology.ssb(places, y, blocks.numbers.across(y, places.ages), fishing)

    if "SSB" in names:
        live.formulas(table, places.years_now, [len(names) - 1], ssb, series["ssb"])
    if not weights:
        return "0"

    def observed(y: int) -> str:
        return catch.observed.across(y, places.caught)

    def weighed(y: int) -> str:
        return f"{catch.predicted.across(y, places.caught)},{weights.across(y, places.caught)}"

    given, predicted = np.nan_to_num(model.observed_yield), model.predicted_yield(context.x)
    if model.data.landings is None:
        live.formulas(
            table,
            years,
            [2],
            lambda y, _: f"SUMPRODUCT({observed(y)},{weights.across(y, places.caught)})",
            given,
        )
        live.formulas(
            table, years, [3], lambda y, _: f"SUMPRODUCT({weighed(y)},1*ISNUMBER({observed(y)}))", predicted
        )
    else:
        landings = places.block("Landings", 0, places.extra_band(), years, {0: "Total"})
        live.inputs(landings, years, [0], aligned(model.data.landings, model.data.years))
        live.formulas(table, years, [2], lambda y, _: f"SUM({landings.at(y)})", given)
        live.formulas(table, years, [3], lambda y, _: f"SUMPRODUCT({weighed(y)})", predicted)
    squares = np.nan_to_num(np.log(model.observed_yield / np.where(predicted > 0, predicted, 1)) ** 2 / 2)
    live.formulas(
        table,
        years,
        [4],
        lambda y, _: f"IF({table.at(y, 2)}>0,LN({table.at(y, 2)}/{table.at(y, 3)})^2/2,0)",
        squares,
        "0.00000",
    )
    return f"SUM({table.down(years, 4)})"


def _write_objective(context: Context, sources: list[SourceBlocks], yield_squares: str) -> None:
    model, sheet = context.places.model, context.places.live.sheet
    parts, style = model.components(context.x), styles.Style("0.000000")
    surveys = "+".join(f"SUM({source.squares.text()})" for source in sources[1:]) or "0"
    rows = (
        ("SSR catch", f"SUM({sources[0].squares.text()})", "ssr_catch", "catch_weight"),
        ("SSR survey", surveys, "ssr_survey", "survey_weight"),
        ("SSR yield", yield_squares, "ssr_yield", "yield_weight"),
    )
    sheet.put(1, 3, "Weight", styles.HEADER)
    for row, (name, formula, part, weight) in enumerate(rows, 2):
        sheet.put(row, 1, name)
        sheet.formula(row, 2, formula, parts[part], style)
        sheet.formula(row, 3, context.setting[OPTIONS[weight].name], getattr(model.options, weight))
    total = "B2*C2+B3*C3+B4*C4"
    if "ln_sigma" in parts:
        terms = [
            f"C{3 if i else 2}*{blocks.count}*{context.parameter[f'ln sigma {shape.name}']}"
            for i, (blocks, shape) in enumerate(zip(sources, model.shape.sources, strict=True))
            if shape.estimated_sd
        ]
        sheet.put(5, 1, "n · ln σ of the estimated CVs")
        sheet.formula(5, 2, "+".join(terms), parts["ln_sigma"], style)
        total += "+B5"
    sheet.put(7, 1, "Total, which Solver minimises", styles.LABEL)
    value = model.objective().value_gradient(context.x)[0]
    sheet.formula(*OBJECTIVE, total, value, style._replace(bold=True, fill=styles.PALE))
