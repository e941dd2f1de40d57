"""The stocks that SAM itself has fitted, read from their folders as they are."""

import json
from functools import cache

from tests.support import shared
from xlstam.families.sam.finding import CFG_FILE
from xlstam.families.sam.folder import read_sam_folder
from xlstam.inputs.settings import Settings
from xlstam.models.parameters import Restriction
from xlstam.models.sam.model import Sam

STOCKS = (
    "north_sea_cod",
    "north_sea_herring",
    "north_sea_saithe",
    "blue_whiting",
    "northeast_arctic_haddock",
    "western_baltic_herring",
    "western_baltic_herring_fleets",
    "mackerel",
    "irish_sea_herring",
)
VARIANTS = (
    ("north_sea_cod", "constant_mean"),
    ("north_sea_cod", "independent_f"),
    ("north_sea_herring", "beverton_holt"),
    *(("north_sea_saithe", f"biomass_{code}") for code in (0, 1, 5, 6)),
    ("north_sea_saithe", "power"),
    ("north_sea_saithe", "ricker"),
    ("mackerel", "relative_weights"),
)
CASES = (*((stock, "") for stock in STOCKS), *VARIANTS)


@cache
def reference(stock, variant=""):
    return json.loads(shared(f"sam/{stock}/reference{'_' + variant if variant else ''}.json").read_text())


def held(stock):
    """The parameters that the assessment holds, by SAM's names."""
    hold = json.loads(shared(f"sam/{stock}/case.json").read_text()).get("hold", {})
    return {f"{name}[{i}]": v for name, values in hold.items() for i, v in enumerate(values) if v is not None}


@cache
def sam_folder(stock, file=""):
    return read_sam_folder(shared(f"sam/{stock}"), Settings(None, {CFG_FILE.name: file}))


def sam_model(stock, variant=""):
    found = sam_folder(stock, f"model_{variant}.cfg" if variant else "")
    return Sam(
        found.stock.data,
        found.configuration,
        catch_fleets=found.catch_fleets,
        weights=found.weights,
        restrictions=[Restriction(name, "fix", value) for name, value in held(stock).items()],
    )


@cache
def sam_fit(stock, variant=""):
    return sam_model(stock, variant).fit()
