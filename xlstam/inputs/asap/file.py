"""The parts of an ASAP 3 data file, in the order in which ASAP reads them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xlstam import limits
from xlstam.engine.objective import Array
from xlstam.errors import InputError
from xlstam.inputs.asap.values import Block, Values
from xlstam.inputs.lowestoft.text import Text

_GLANCE = 8192  # bytes, enough for the counts at the top
_LARGEST = 20_000_000  # bytes
_MOST = 200  # fleets, indices, selectivity blocks or weight matrices
_END = -23456  # the last value of a file
_BIOMASS, _BY_AGE = 1, 1  # codes of an index's units, and of its selectivity


@dataclass(frozen=True)
class Fleet:
    name: str
    ages: range
    catch: Block  # the age composition, then the total weight
    discards: Block  # likewise, of those that die
    released: Block  # the proportion at age
    release_mortality: float
    catch_weights: Block
    discard_weights: Block
    sample_size: Array  # of the catch, by year


@dataclass(frozen=True)
class Index:
    name: str
    used: bool
    rows: Block  # year, total, CV, the age composition, sample size
    total_in_biomass: bool
    composition_in_biomass: bool
    fits_composition: bool
    weights: Block
    month: float  # -1 for the mean over the year
    ages: range
    follows_fleet: bool  # in its selectivity
    emphasis: float  # ASAP's lambda


@dataclass(frozen=True)
class AsapFile:
    name: str
    years: range
    ages: range
    natural_mortality: Block
    maturity: Block
    spawning_time: float
    catch_weights: Block  # of all fleets together
    spawning_weights: Block
    fbar_ages: tuple[int, int]
    fbar_is_weighted: bool
    fleets: list[Fleet]
    indices: list[Index]


def is_asap(path: Path) -> bool:
    """Whether this is an ASAP data file, of any version: by its heading, or by the counts that start it."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        start = stream.read(_GLANCE)
    if start.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        return False
    text = Text(path, start)
    counts = [line.wholes[0] for line in text.lines[:6] if len(line.wholes) == 1]
    if _version(text) and text.lines and len(text.lines[0].wholes) == 1:
        return True
    if len(counts) < 6 or len(text.lines) < 7:
        return False
    years, first, ages, fleets, blocks, _ = counts
    sizes = 1 < years <= limits.YEARS and 1 < ages <= limits.AGES and 1 <= fleets <= blocks <= _MOST
    return sizes and (first == 1 or 1800 <= first <= 2500) and len(text.words(text.lines[6])) >= ages


def read_file(path: Path) -> AsapFile:
    if path.stat().st_size > _LARGEST:
        raise InputError(f"it is over {_LARGEST / 1e6:.0f} MB, the limit for an ASAP file.", path.name)
    text = Text(path, path.read_bytes())
    if (version := _version(text)) not in (None, "3"):
        raise InputError(
            f"this is an ASAP {version} file, and only ASAP 3 is read. Save it from ASAP 3.", path.name
        )
    values = Values(text)
    n_years, first = (
        values.whole("the number of years", 2, limits.YEARS),
        values.whole("the first year", 0, 2500),
    )
    n_ages, n_fleets = (
        values.whole("the number of ages", 2, limits.AGES),
        values.whole("the number of fleets", 1, _MOST),
    )
    n_blocks = values.whole("the number of selectivity blocks", 1, _MOST)
    n_indices = values.whole("the number of indices", 0, _MOST)
    years = range(first, first + n_years)
    fleet_names, index_names = _names(text, n_fleets, n_indices)

    mortality = values.block("Natural mortality", n_years, n_ages)
    if values.whole("the fecundity option", 0, 1):
        raise values.error(
            "fecundity option 1 measures the spawning stock in eggs, which xlstam cannot. Give option 0, "
            "with the proportions mature in the maturity matrix."
        )
    (spawning_time,) = values.row("the fraction of the year before spawning", 1)
    if not 0 <= spawning_time <= 1:
        raise values.error(
            f"found {spawning_time:g} as the fraction of the year before spawning. Give 0 to 1."
        )
    maturity = values.block("Maturity", n_years, n_ages)
    n_matrices = values.whole("the number of weight matrices", 1, _MOST)
    matrices = [values.block(f"Weight matrix {i + 1}", n_years, n_ages) for i in range(n_matrices)]
    # Catch and discards for each fleet and for all together, then spawning and 1 January.
    weights = [matrices[i - 1] for i in values.wholes("the weight pointers", 2 * n_fleets + 4, 1, n_matrices)]

    for name in fleet_names:
        values.row(f"the selectivity blocks of {name}", n_years)
    values.wholes("the selectivity options", n_blocks, 0, 3)
    for i in range(n_blocks):
        values.block(f"Selectivity block {i + 1}", n_ages + 6, 4)
    starts, ends = (values.wholes(f"the fleets' {end} ages", n_fleets, 1, n_ages) for end in ("start", "end"))
    youngest, oldest = values.wholes("the ages for average F", 2, 1, n_ages)
    weighted = values.whole("the average F option", 1, 3) > 1
    values.row("the likelihood constants option", 1)
    deaths = values.row("Release mortality", n_fleets)
    catch, discards, released = (
        [values.block(f"{part} of {name}", n_years, columns) for name in fleet_names]
        for part, columns in (("Catch", n_ages + 1), ("Discards", n_ages + 1), ("Release proportion", n_ages))
    )

    indices = _indices(values, index_names, years, n_ages, matrices)
    for name in ("the lambdas of the catch", "the lambdas of the discards"):
        values.row(name, n_fleets)
    for name in ("Catch CV", "Discard CV"):
        values.block(name, n_years, n_fleets)
    sizes = values.block("Catch sample size", n_years, n_fleets).values
    # The rest steers ASAP's own fit and projections.

    fleets = [
        Fleet(
            name,
            range(starts[i], ends[i] + 1),
            catch[i],
            discards[i],
            released[i],
            deaths[i],
            weights[2 * i],
            weights[2 * i + 1],
            sizes[:, i],
        )
        for i, name in enumerate(fleet_names)
    ]
    return AsapFile(
        path.name,
        years,
        range(1, n_ages + 1),
        mortality,
        maturity,
        float(spawning_time),
        weights[-4],
        weights[-2],
        (youngest, oldest),
        weighted,
        fleets,
        indices,
    )


def _indices(
    values: Values, names: list[str], years: range, n_ages: int, matrices: list[Block]
) -> list[Index]:
    """An index that is not used may hold anything, so only the used ones are checked."""
    parts = (
        "units",
        "composition units",
        "weight matrix",
        "month",
        "fleet",
        "selectivity",
        "start age",
        "end age",
        "composition switch",
        "use switch",
    )
    rows = {part: values.block(f"the indices' {part}", 1, len(names)) for part in parts}
    selectivities = [values.block(f"Selectivity of {name}", n_ages + 6, 4).values[:n_ages] for name in names]
    tables = [values.block(f"Index {name}", len(years), n_ages + 4) for name in names]
    for i in range(8):
        values.row(f"phase {i + 1}", 1)
    values.row("Recruitment CV", len(years))
    emphases = values.row("the lambdas of the indices", len(names))

    def refuse(message: str, line: int) -> InputError:
        return values.miscount() or InputError(message, values.text.where(line))

    indices = []
    for i, (name, table) in enumerate(zip(names, tables, strict=True)):
        own = {part: block.values[0, i] for part, block in rows.items()}
        used, aged = own["use switch"] == 1, own["composition switch"] == 1
        weighed = own["units"] == _BIOMASS or (aged and own["composition units"] == _BIOMASS)
        allowed = {"use switch": (0, 1)}
        if used:
            allowed |= {"units": (1, 2), "start age": (1, n_ages), "end age": (own["start age"], n_ages)}
            allowed |= {"composition units": (1, 2)} if aged else {}
            allowed |= {"weight matrix": (1, len(matrices))} if weighed else {}
        for part, (least, most) in allowed.items():
            if not least <= own[part] <= most or own[part] % 1:
                advice = f"Give a whole number from {least:g} to {most}."
                raise refuse(f"found {own[part]:g} as the {part} of {name}. {advice}", rows[part].lines[0])
        if used and not (own["month"] == -1 or 0 <= own["month"] <= 13):
            message = (
                f"found {own['month']:g} as the month of {name}. Give 1 to 12, or -1 for the whole year."
            )
            raise refuse(message, rows["month"].lines[0])
        seen = set()
        for (year, total), line in zip(table.values[:, :2], table.lines, strict=True):
            if used and total > 0:
                if year in seen or year not in years:
                    message = (
                        f"found {year:g} as a year of {name}. Give each of {years[0]} to {years[-1]} once."
                    )
                    raise refuse(message, line)
                seen.add(year)
        ages = range(int(own["start age"]), int(own["end age"]) + 1) if used else range(0)
        if own["selectivity"] == _BY_AGE and not own["fleet"] > 0:
            ages = _selected(ages, selectivities[i])
        weights = matrices[int(own["weight matrix"]) - 1 if used and weighed else 0]
        indices.append(
            Index(
                name,
                used,
                table,
                own["units"] == _BIOMASS,
                own["composition units"] == _BIOMASS,
                aged,
                weights,
                own["month"],
                ages,
                own["fleet"] > 0,
                emphases[i],
            )
        )
    return indices


def _selected(ages: range, selectivity: Array) -> range:
    """The ages, less those at either end whose selectivity is fixed at 0: a negative phase fixes a value."""
    unseen = (selectivity[:, 0] == 0) & (selectivity[:, 1] < 0)
    seen = np.intersect1d(np.array(ages), np.flatnonzero(~unseen) + 1)
    return range(seen[0], seen[-1] + 1) if seen.size else ages


def _version(text: Text) -> str | None:
    top = text.raw[: text.lines[0].number] if text.lines else text.raw
    found = re.search(r"#\W*ASAP\W+VERSION\W+(\d)", "\n".join(top), re.IGNORECASE)
    return found[1] if found else None


def _names(text: Text, n_fleets: int, n_indices: int) -> tuple[list[str], list[str]]:
    """Names start with #$, or stand bare after the last value. The fleets' come first."""
    marked = [n for n, line in enumerate(text.raw, 1) if re.match(r'[\s"]*#\s*\$', line)]
    if not marked:
        last = next((line.number for line in reversed(text.lines) if line.wholes == [_END]), len(text.raw))
        marked = [line.number for line in text.lines if line.number > last]
    names = [text.wording(n).lstrip("$ ") for n in marked]
    usual = [*(f"fleet {i + 1}" for i in range(n_fleets)), *(str(i + 1) for i in range(n_indices))]
    if len(names) == len(usual):
        usual = [name or number for name, number in zip(names, usual, strict=True)]
    return usual[:n_fleets], usual[n_fleets:]
