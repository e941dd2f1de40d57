"""The settings of a run that do not depend on the model."""

from dataclasses import dataclass

from xlstam import limits
from xlstam.analysis.prediction import PredictionOptions
from xlstam.inputs import settings as kinds
from xlstam.inputs.settings import Settings

REPLICATES = kinds.whole(
    "Bootstrap replicates", 0, "How many bootstrap refits; 0 for none.", most=limits.REPLICATES
)
SEED = kinds.whole("Seed", 1, "The same seed gives the same random draws.", most=2**53)
NUMBER_UNIT = kinds.text("Number unit", "thousands", "The unit of numbers of fish. A label only.")
BIOMASS_UNIT = kinds.text("Biomass unit", "tonnes", "The unit of numbers × weight. A label only.")
MULTIPLIERS = kinds.numbers(
    "F multipliers", PredictionOptions().multipliers, "The rows of the prediction table."
)
ASSESSMENT_YEAR_F = kinds.number(
    "Assessment year F", None, "Fbar in the year after the last catch. Default: unchanged."
)
ASSESSMENT_YEAR_CATCH = kinds.number(
    "Assessment year catch", None, "The yield in that year, from which its F follows."
)
PATTERN_YEAR = kinds.whole(
    "F pattern year", None, "The year whose F at age the prediction scales. Default: the last."
)
UNEXPLOITED = kinds.choice(
    "Unexploited recruitment", ("mean", "median"), "mean", "Which average recruitment gives unexploited SSB."
)


@dataclass(frozen=True)
class Units:
    numbers: str = NUMBER_UNIT.default
    biomass: str = BIOMASS_UNIT.default


def read_units(settings: Settings) -> Units:
    return Units(settings[NUMBER_UNIT], settings[BIOMASS_UNIT])


def read_prediction_options(settings: Settings) -> PredictionOptions:
    return PredictionOptions(
        settings[MULTIPLIERS],
        settings[ASSESSMENT_YEAR_F],
        settings[ASSESSMENT_YEAR_CATCH],
        settings[PATTERN_YEAR],
    )
