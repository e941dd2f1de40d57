"""STAM's own settings."""

from xlstam.inputs import settings as kinds
from xlstam.inputs.settings import Settings
from xlstam.inputs.standard import read_restrictions
from xlstam.models.stam.options import StamOptions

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
        ("logistic", "free"),
        _DEFAULT.selectivity,
        "A logistic curve, or one value for each age.",
    ),
    "selectivity_blocks": kinds.numbers(
        "Selectivity blocks", (), "The years in which a new selectivity starts.", integers=True
    ),
    "selectivity_flat_from": kinds.whole(
        "Selectivity flat from age", None, "Free selectivity is 1 from this age. Default: the last but one."
    ),
}


def read_options(settings: Settings) -> StamOptions:
    values = {field: settings[setting] for field, setting in OPTIONS.items()}
    return StamOptions(**values, restrictions=read_restrictions(settings))
