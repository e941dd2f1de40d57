"""STAM's own settings."""

from dataclasses import replace

from xlstam.inputs import settings as kinds
from xlstam.inputs.bootstrap_settings import STANDARD_ERRORS
from xlstam.inputs.settings import Settings
from xlstam.inputs.standard import read_restrictions
from xlstam.models.stam.options import SELECTIVITIES, StamOptions
from xlstam.models.stam.structure import early_plus_groups, unfished_ages
from xlstam.models.stock_data import StockData

_DEFAULT = StamOptions()

# By the field of StamOptions that each one sets.
OPTIONS = {
    "catch_weight": kinds.number(
        "Catch weight", _DEFAULT.catch_weight, "The weight of the catch residuals in the objective."
    ),
    "survey_weight": kinds.number(
        "Survey weight", _DEFAULT.survey_weight, "The weight of the survey residuals."
    ),
    "yield_weight": kinds.number(
        "Yield weight", _DEFAULT.yield_weight, "The weight that holds predicted yield to the observed."
    ),
    "power_model_last_age": kinds.whole(
        "Power model last age", None, "Surveys follow α·N^β up to this age. Default: α·N at all ages."
    ),
    "recruitment_age": kinds.whole(
        "Recruitment age", None, "The model's youngest age. Default: the youngest in any table."
    ),
    "selectivity": kinds.choice(
        "Selectivity",
        SELECTIVITIES,
        _DEFAULT.selectivity,
        "A logistic curve, one value for each age, or that with a flat top if a dome would hide fish.",
    ),
    "selectivity_blocks": kinds.numbers(
        "Selectivity blocks", (), "The years in which a new selectivity starts.", integers=True
    ),
    "selectivity_flat_from": kinds.whole(
        "Selectivity flat from age", None, "Free selectivity is 1 from this age. Default: the last but one."
    ),
}
CHANGING_PLUS_GROUP = kinds.switch(
    "Changing plus group",
    None,
    "Whether a year's last age with a catch holds the older ones. Default: if that fits clearly better.",
)
ZERO_AGES_UNFISHED = kinds.switch(
    "Zero ages unfished", True, "Whether an age whose catches are all 0 has F = 0. If not, they are missing."
)
YIELD_FROM_AGE = kinds.whole(
    "Yield from age", None, "The youngest age in the yield. Default: the youngest with catches."
)


def read_options(settings: Settings, data: StockData) -> StamOptions:
    values = {field: settings[setting] for field, setting in OPTIONS.items()}
    options = StamOptions(**values, restrictions=read_restrictions(settings))
    # A former default is worth keeping, and a note, only for data on which it differs from today's.
    zeros, plus = ZERO_AGES_UNFISHED, CHANGING_PLUS_GROUP
    if unfished_ages(data, options):
        zeros = replace(zeros, formerly=False)
    options = replace(options, zero_ages_unfished=settings[zeros])
    if early_plus_groups(data, unfished_ages(data, options)):
        plus = replace(plus, formerly=False)
    return replace(
        options,
        changing_plus_group=settings[plus],
        yield_from_age=settings[YIELD_FROM_AGE],
        standard_errors=settings[STANDARD_ERRORS],
    )
