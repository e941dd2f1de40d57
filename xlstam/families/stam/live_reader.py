"""Reads a model back from a `STAM model` sheet alone."""

from dataclasses import replace

import pandas as pd

from xlstam.families.stam import live_prediction
from xlstam.families.stam.live_places import BlockPlaces
from xlstam.families.stam.live_sheet import live_sheet
from xlstam.families.stam.live_sources import OBSERVATION_CV, title
from xlstam.families.stam.options import ZERO_AGES_UNFISHED, read_options
from xlstam.inputs import standard
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.run_settings import ASSESSMENT_YEAR_CATCH, ASSESSMENT_YEAR_F, read_prediction_options
from xlstam.inputs.settings import Settings
from xlstam.models.stam.model import Stam
from xlstam.models.stam.options import StamOptions
from xlstam.models.stock_data import StockData
from xlstam.reports.live import LiveReader, LiveSheet
from xlstam.workbook.book import Book, Sheet, label
from xlstam.workbook.new_sheet import NewSheet


def read_live_model(inputs: Inputs, sheet: Sheet) -> Stam:
    reader, settings = LiveReader(sheet), inputs.settings
    settings.add_sheet(sheet, reader.listing("Setting"))
    listed = {label(str(sheet.values[name])) for name, _ in reader.listing("Parameter")}

    def table(name: str, block: str = "") -> pd.DataFrame | None:
        found = reader.required(block) if block else reader.block(name)
        return None if found is None else inputs.register(name, found).frame

    def cv(source: str) -> pd.Series | None:
        if label(f"ln sigma {source}") in listed or title(OBSERVATION_CV, source) in reader.texts:
            return None
        return reader.required(title("CV", source)).frame.iloc[0]

    def observation_cv(source: str) -> pd.DataFrame | None:
        found = reader.block(title(OBSERVATION_CV, source))
        return None if found is None else inputs.register(f"{source} CV", found).frame

    surveys, observed = [], title("Observed", "")
    for text in sorted(
        (text for text in reader.texts if text.startswith(observed)), key=reader.texts.__getitem__
    ):
        if (name := text.removeprefix(observed)) != "Catch":
            index, sd = inputs.register(name, reader.required(text)).frame, cv(name)
            own = observation_cv(name)
            if "Index" in index.columns:
                own = None if own is None else own["Index"]
                index, sd = index["Index"], None if sd is None else float(sd.iloc[0])
            surveys.append(
                replace(standard.survey_from(settings, name, index, sd, False), observation_cv=own)
            )
    landings, before = table("Landings"), [table("F before spawning"), table("M before spawning")]
    natural = settings[standard.NATURAL_MORTALITY]
    data = StockData(
        table("Catch", title("Observed", "Catch")),
        table("Natural mortality", "Natural mortality") if natural is None else natural,
        tuple(surveys),
        table("Catch weights"),
        table("Stock weights"),
        table("Maturity"),
        None if landings is None else landings.iloc[:, 0],
        cv("Catch"),
        bool(settings[standard.PLUS_GROUP]),
        standard.read_fbar_ages(settings),
        0.0 if before[0] is None else before[0],
        0.0 if before[1] is None else before[1],
        settings[standard.STOCK],
        catch_observation_cv=observation_cv("Catch"),
    )
    model = Stam(data, _as_built(settings, data))
    cell = live_prediction.assessment_year_cell(BlockPlaces(model, LiveSheet("STAM")))
    typed = (
        cell in sheet.values
        and cell not in sheet.formulas
        and str(sheet.values.get((cell[0] - 1, cell[1]))).startswith("Fbar")
    )
    if typed and ASSESSMENT_YEAR_CATCH not in settings:
        settings.add_cell(ASSESSMENT_YEAR_F, sheet, cell)
    return model


def _as_built(settings: Settings, data: StockData) -> StamOptions:
    """The sheet lists these settings only where they shape its formulas."""
    options = read_options(settings, data)
    return replace(
        options,
        changing_plus_group=bool(options.changing_plus_group),
        zero_ages_unfished=options.zero_ages_unfished and ZERO_AGES_UNFISHED in settings,
        yield_from_age=options.yield_from_age or 0,
    )


def rebuild(book: Book, sheet: Sheet) -> NewSheet:
    inputs, reader = Inputs(replace(book, sheets=[sheet])), LiveReader(sheet)
    with inputs.locating():
        model = read_live_model(inputs, sheet)
        prediction = read_prediction_options(inputs.settings)
        if prediction.assessment_year_catch is not None:
            # The sheet holds the F that gave this catch at the fit; it does not solve for it again.
            cell = live_prediction.assessment_year_cell(BlockPlaces(model, LiveSheet("STAM")))
            prediction = replace(
                prediction, assessment_year_catch=None, assessment_year_f=reader.number(cell)
            )
        kept = {
            source.name: reader.required(title("Best fit, as values", source.name))
            .frame.reindex(index=source.years, columns=[_age(column) for column in source.columns])
            .to_numpy()
            for source in model.sources
        }
        options = reader.required(live_prediction.TITLE, first_column_only=True)
        multipliers = [reader.number(options.cell(row, None)) for row in options.rows]
        x = reader.parameters(model.parameters.names)
        return reader.confirm_layout(live_sheet(model, x, prediction, kept, multipliers))


def _age(column: int | str) -> int | str:
    return int(column[:-1]) if isinstance(column, str) and column.endswith("+") else column
