"""The STAM sheet's observations: predictions, residuals, their squares and one bootstrap sample."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xlstam.families.stam.live_places import BlockPlaces
from xlstam.families.stam.live_stock import StockBlocks
from xlstam.models.stock_data import aligned
from xlstam.reports.live import Block
from xlstam.workbook.cells import Range
from xlstam.workbook.new_sheet import HEADER, Style

# (lane, band) of: observed, predicted, residuals, squares, kept predictions, ratios, sample.
_CATCH_PLACES = ((0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (2, 3), (2, 4))
_SURVEY_PLACES = ((0, 1), (1, 1), (3, 0), (3, 1), (3, 2), (3, 3), (3, 4))
_TITLES = (
    "Observed",
    "Predicted",
    "Log residuals",
    "Weighted squares",
    "Best fit, as values",
    "Observed / best fit",
    "Bootstrap sample",
)
OBSERVATION_CV = "CV of each observation"


def title(what: str, source: str) -> str:
    return f"{what}: {source}"


@dataclass(frozen=True)
class SourceBlocks:
    observed: Block
    predicted: Block
    squares: Range
    count: str  # the formula for its number of observations


@dataclass(frozen=True)
class Context:
    places: BlockPlaces
    stock: StockBlocks
    x: np.ndarray
    parameter: dict[str, str]
    setting: dict[str, str]
    kept: dict[str, np.ndarray]  # the best fit's predictions, by source


def write_source(context: Context, number: int) -> SourceBlocks:
    places, model, live = context.places, context.places.model, context.places.live
    source, shape = model.sources[number], model.shape.sources[number]
    rows = shape.rows
    columns = [group[0] for group in shape.groups] if source.kind != "biomass" else [0]
    labels: dict[int, object] = dict(zip(columns, source.columns, strict=True))
    if (
        source.kind != "biomass"
    ):  # an age that a survey skips stays in the header, so that the block reads back
        labels = places.age_labels(range(columns[0], columns[-1])) | labels
    positions: tuple[tuple[int, int], ...] = _SURVEY_PLACES if number else _CATCH_PLACES
    if number > 1:
        first, second = places.extra_band(), places.extra_band()
        positions = (*((lane, first) for lane in range(4)), *((lane, second) for lane in range(1, 4)))
    observed, predicted, residuals, squares, kept, ratios, sample = (
        places.block(title(what, source.name), *place, rows, labels)
        for what, place in zip(_TITLES, positions, strict=True)
    )

    fitted, sd = model.fitted(context.x)[source.name], model.error_sd(context.x)[source.name]
    live.inputs(observed, rows, columns, _as_given(context, number))
    cv = _write_cv(context, number, observed, columns, labels)
    formula = (
        _survey_formula(context, number, predicted, columns, labels) if number else _catch_formula(context)
    )
    live.formulas(predicted, rows, columns, formula, fitted)

    def if_observed(then: Callable[[int, int], str], otherwise: str = '""') -> Callable[[int, int], str]:
        return lambda y, a: f"IF({observed.at(y, a)}>0,{then(y, a)},{otherwise})"

    errors = source.residuals(fitted)
    live.formulas(
        residuals,
        rows,
        columns,
        if_observed(lambda y, a: f"LN({observed.at(y, a)}/{predicted.at(y, a)})"),
        errors,
        "0.00",
    )
    live.sheet.diverging.append((residuals.area(rows, columns), 1.0))
    square = if_observed(lambda y, a: f"{residuals.at(y, a)}^2/(2*{cv(y, a)}^2)", "0")
    live.formulas(squares, rows, columns, square, np.nan_to_num(errors**2 / (2 * sd**2)), "0.00")

    best = context.kept.get(source.name, fitted)
    live.inputs(kept, rows, columns, best)
    live.formulas(
        ratios,
        rows,
        columns,
        if_observed(lambda y, a: f"{observed.at(y, a)}/{kept.at(y, a)}"),
        source.observed / best,
        "0.00",
    )
    drawn = Block(sample.top, sample.left + columns[-1] + 2, sample.label_column)
    if number:
        live.sheet.put(*drawn.cell(-1), "Row drawn", HEADER)
        live.widen(drawn.left, 11)
        live.formulas(
            drawn, rows, [0], lambda y, _: f"1+INT(RAND()*{len(rows)})", np.arange(len(rows)) + 1, "0"
        )

    def draw(y: int, a: int) -> str:
        pool = ratios.down(rows, a)
        ratio = f"SMALL({pool},1+INT(RAND()*COUNT({pool})))"
        if number:
            of_year = f"INDEX({pool},{drawn.at(y, fix_column=True)})"
            ratio = f"IF(ISNUMBER({of_year}),{of_year},{ratio})"
        return f"{kept.at(y, a)}*{ratio}"

    # The stored sample is the draw in which each cell takes its own residual.
    live.formulas(sample, rows, columns, if_observed(draw), source.observed)
    count = f'COUNTIF({observed.area(rows, columns).text()},">0")'
    return SourceBlocks(observed, predicted, squares.area(rows, columns), count)


def _write_cv(
    context: Context, number: int, observed: Block, columns: list[int], labels: dict[int, object]
) -> Callable[[int, int], str]:
    """Returns the address of an observation's CV."""
    places, model, live = context.places, context.places.model, context.places.live
    shape, given = model.shape.sources[number], model.given_sd[number]
    if given is not None and given.ndim == 2:
        block = places.block(title(OBSERVATION_CV, shape.name), 0, places.extra_band(), shape.rows, labels)
        live.inputs(block, shape.rows, columns, given, "0.000")
        return block.at
    strip = places.strip(title("CV", shape.name), observed, ["CV"], labels)
    if given is None:
        formula = f"EXP({context.parameter[f'ln sigma {shape.name}']})"
        live.formulas(
            strip, [0], columns, lambda *_: formula, model.error_sd(context.x)[shape.name][0], "0.000"
        )
    else:
        live.inputs(strip, [0], columns, given, "0.000")
    return lambda _, a: strip.at(0, a, fix_row=True)


def _as_given(context: Context, number: int) -> np.ndarray:
    """The observations with their zeros, which the model holds as missing."""
    model = context.places.model
    if not number:
        return model.catch[:, context.places.caught]
    survey = model.surveys[number - 1]
    given = aligned(survey.survey.index, survey.source.years, np.array([group[0] for group in survey.ages]))
    return np.where(np.isnan(survey.source.observed) & (given == 0), 0.0, survey.source.observed)


def _catch_formula(context: Context) -> Callable[[int, int], str]:
    stock, shape = context.stock, context.places.model.shape
    plus = {row: shape.ages.index(age) for row, age in shape.plus_ages}

    def formula(y: int, a: int) -> str:
        if y not in plus or a < plus[y]:
            return at_age(y, a)
        return "+".join(at_age(y, older) for older in range(a, len(shape.ages))) if a == plus[y] else "0"

    def at_age(y: int, a: int) -> str:
        f, m = stock.fishing.at(y, a), stock.biology.natural.at(y, a)
        return f"{f}/({f}+{m})*{stock.numbers.at(y, a)}*(1-{stock.survivorship.at(y, a)})"

    return formula


def _survey_formula(
    context: Context, number: int, predicted: Block, columns: list[int], labels: dict[int, object]
) -> Callable[[int, int], str]:
    places, stock, model = context.places, context.stock, context.places.model
    shape, values = model.shape.sources[number], dict(zip(model.parameters.names, context.x, strict=True))
    link = places.strip(title("Catchability", shape.name), predicted, ["ln alpha", "beta"], labels)
    for row, kind in enumerate(("ln alpha", "beta")):
        for i, a in enumerate(columns):
            name = kind + model.shape.link_suffix(shape, i)
            places.live.sheet.formula(
                *link.cell(row, a), context.parameter.get(name, "1"), values.get(name, 1.0), Style("0.000")
            )
    groups = dict(zip(columns, shape.groups, strict=True))
    timing = context.setting[f"{shape.name} timing"]

    def formula(y: int, a: int) -> str:
        ages, earlier = groups[a], min(y, places.years[-1])

        def cells(block: Block | None, row: int) -> str:
            assert block
            return block.across(row, ages) if len(ages) > 1 else block.at(row, ages[0])

        factors = [cells(stock.numbers, y)]
        if shape.timing:
            factors.append(f"{cells(stock.survivorship, earlier)}^{timing}")
        if shape.measures.endswith("biomass"):
            factors.append(cells(stock.biology.stock_weights, y))
        if shape.measures == "spawning biomass":
            factors.append(cells(stock.biology.maturity, y))
        if shape.measures == "exploitable biomass":
            factors.append(cells(stock.selectivity, earlier))
        seen = f"SUMPRODUCT({','.join(factors)})" if len(ages) > 1 else "*".join(factors)
        return f"EXP({link.at(0, a, fix_row=True)}+{link.at(1, a, fix_row=True)}*LN({seen}))"

    return formula
