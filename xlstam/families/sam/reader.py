"""SAM from a workbook: the standard sheets, and its own."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from xlstam.families.sam import configuration_sheet, data_sheets
from xlstam.families.sam.cfg_file import CfgFile
from xlstam.families.sam.configuration_reader import ConfigurationReader
from xlstam.families.sam.finding import CFG_FILE, named_cfg
from xlstam.inputs import standard
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.settings import Setting
from xlstam.models.sam.configuration import SamConfiguration, default_configuration
from xlstam.models.sam.fleets import WEIGHTS, Fleet, fleets_of
from xlstam.models.sam.model import Sam
from xlstam.models.sam.setup import usable
from xlstam.models.stock_data import MEASURES, StockData
from xlstam.workbook.new_sheet import NewSheet


class WorkbookSam(Sam):
    offered: tuple[NewSheet, ...] = ()  # the configuration sheet, for a workbook that has none


def read(inputs: Inputs, method: str) -> Sam:
    book, settings = inputs.book, inputs.settings
    sheet, weights_sheet = inputs.claim(configuration_sheet.NAME), inputs.claim(WEIGHTS)
    catch_fleets = data_sheets.read_catch_fleets(inputs)
    data = standard.read_stock_data(inputs)
    fleets = _in_sheet_order(inputs, fleets_of(data, catch_fleets))
    order = [fleet.name for fleet in fleets]  # which a model.cfg's rows follow
    data = replace(data, surveys=tuple(sorted(data.surveys, key=lambda survey: order.index(survey.name))))
    weights = data_sheets.read_weights(weights_sheet, fleets) if weights_sheet else {}
    file = named_cfg(settings, book.path if book.path.is_dir() else book.path.parent)
    if file and sheet and book.converted and f"Read from {file.name}." in str(sheet.values.get((2, 1))):
        file = None  # a folder's sheet has just been made from it
    reader = ConfigurationReader(sheet) if sheet and not file else None
    with reader.locating() if reader else nullcontext():
        if reader:
            configuration = reader.configuration(data, fleets)
            inputs.notes += reader.notes
        elif file:
            configuration = CfgFile(file).configuration(data, fleets, inputs.notes)
            names = ", ".join(configuration.fleets)
            inputs.notes.append(f"The rows of {file.name} are taken in the order of the sheets: {names}.")
            if sheet:
                inputs.notes.append(f"{sheet.where()}: not used, since '{CFG_FILE.name}' is set.")
        else:
            configuration = default_configuration(data, usable(data, fleets, None, []))
        configuration = _with_settings(inputs, configuration, data)
        restrictions = standard.read_restrictions(settings)
        model = WorkbookSam(
            data, configuration, catch_fleets=catch_fleets, weights=weights, restrictions=restrictions
        )
    if sheet is None:
        origin = f"Read from {file.name}." if file else "These are SAM's defaults."
        offer = configuration_sheet.configuration_sheet(model.configuration, model.fleets, data, origin)
        model.offered = (replace(offer, for_user=True),)
        inputs.notes.append(f"The results have a new sheet, '{offer.name}', which later runs read. {origin}")
    return model


def _in_sheet_order(inputs: Inputs, fleets: tuple[Fleet, ...]) -> list[Fleet]:
    names = [sheet.name for sheet in inputs.book.sheets]

    def place(fleet: Fleet) -> tuple[int, int]:
        found = inputs.registered.get(fleet.name)
        tab = names.index(found.sheet.name) if found and found.sheet.name in names else len(names)
        return {"catch": 0, "summed": 2}.get(fleet.kind, 1), tab

    return sorted(fleets, key=place)


def _with_settings(inputs: Inputs, configuration: SamConfiguration, data: StockData) -> SamConfiguration:
    """Where a setting and the configuration say the same thing, --set outranks the configuration, and
    that outranks the Settings sheet."""
    settings = inputs.settings

    def chosen(own: object, stated: object, *names: Setting[Any]) -> object:
        origins = {settings.origin(name) for name in names}
        if "command" in origins:
            return stated
        if own != stated and "workbook" in origins:
            place = next(filter(None, (settings.where(name.name) for name in names)))
            inputs.notes.append(f"{place}: not used, since the SAM configuration says otherwise.")
        return own

    plus_group, measures = list(configuration.plus_group), list(configuration.measures)
    plus_group[0] = bool(chosen(plus_group[0], data.plus_group, standard.PLUS_GROUP))
    for survey in (survey for survey in data.surveys if survey.name in configuration.fleets):
        row = configuration.fleets.index(survey.name)
        if survey.by_age and survey.index.columns[-1] < configuration.ages[-1]:
            setting = standard.SURVEY_PLUS_GROUP.of(survey.name)
            plus_group[row] = bool(chosen(plus_group[row], survey.plus_group, setting))
        elif not survey.by_age:
            setting = standard.SURVEY_MEASURES.of(survey.name)
            if measures[row] in MEASURES or settings.origin(setting) == "command":
                measures[row] = str(chosen(measures[row], survey.measures, setting))
    fbar = (standard.FBAR_AGES, standard.FBAR_FIRST_AGE, standard.FBAR_LAST_AGE)
    fbar_ages = chosen(configuration.fbar_ages, data.fbar_ages, *fbar) or configuration.fbar_ages
    return replace(
        configuration,
        plus_group=tuple(plus_group),
        measures=tuple(measures),
        fbar_ages=fbar_ages,  # type: ignore[arg-type]
    )
