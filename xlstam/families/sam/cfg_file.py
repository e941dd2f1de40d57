"""Reads SAM's model.cfg, as any version of the R package writes it."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from xlstam import limits
from xlstam.errors import InputError, listed
from xlstam.inputs.lowestoft.text import where
from xlstam.models.sam import configuration as words
from xlstam.models.sam.configuration import (
    NONE,
    ConfigurationError,
    SamConfiguration,
    default_configuration,
    refuse_other_ages,
    validate,
)
from xlstam.models.sam.fleets import CatchFleet, Fleet, fleets_of
from xlstam.models.stock import Integers
from xlstam.models.stock_data import StockData
from xlstam.workbook.read_text import decode

KEYS = {  # by the configuration's field
    "ages": "maxAge",
    "plus_group": "maxAgePlusGroup",
    "f_states": "keyLogFsta",
    "f_correlation": "corFlag",
    "catchability": "keyLogFpar",
    "power": "keyQpow",
    "f_sd": "keyVarF",
    "numbers_sd": "keyVarLogN",
    "observation_sd": "keyVarObs",
    "observation_correlation": "obsCorStruct",
    "distances": "keyCorObs",
    "recruitment": "stockRecruitmentModelCode",
    "recruitment_breaks": "constRecBreaks",
    "scaled_years": "keyScaledYears",
    "catch_scales": "keyParScaledYA",
    "fbar_ages": "fbarRange",
    "measures": "keyBiomassTreat",
    "weights_are": "fixVarToWeight",
    "variance_link": "predVarObsLink",
}
_NOT_COVERED = {  # what each key turns on, and the values that leave it off
    "obsLikelihoodFlag": ("likelihoods other than the log-normal", ("LN",)),
    "fracMixF": ("heavy tails", (0,)),
    "fracMixN": ("heavy tails", (0,)),
    "fracMixObs": ("heavy tails", (0,)),
    "stockWeightModel": ("stock weights as a random process", (0,)),
    "catchWeightModel": ("catch weights as a random process", (0,)),
    "matureModel": ("maturity as a random process", (0,)),
    "mortalityModel": ("natural mortality as a random process", (0,)),
    "logNMeanAssumption": ("a bias correction of the processes", (0,)),
    "initState": ("a distribution for the first year", (0,)),
    "keyXtraSd": ("further variances for chosen observations", ()),
    "keyVarLogP": ("stock components", (-1,)),
    "seasonTimes": ("seasons", (0, 1)),
    "isFishingSeason": ("seasons", (1,)),
}
_IDLE = re.compile(r"key(StockWeight|CatchWeight|Mature|Mortality)(Mean|ObsVar)|hockeyStickCurve|season.*")
_LARGEST = 2_000_000  # bytes


@dataclass
class _Entry:
    file: str
    key: str
    line: int
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def error(self, message: str, row: int | None = None) -> InputError:
        lines = self.lines if row is None else self.lines[row : row + 1]
        return InputError(message, f"{where(self.file, lines or [self.line])}, ${self.key}")

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row]

    def wholes(self, row: int) -> list[int]:
        numbers = [_value(word) for word in self.rows[row]]
        for word, number in zip(self.rows[row], numbers, strict=True):
            if isinstance(number, str) or (number is not None and not (number % 1 == 0 and number < 1e6)):
                raise self.error(f"found {word[:40]!r} where a whole number or NA belongs.", row)
        return [NONE if number is None else max(int(number), NONE) for number in numbers]

    def vector(self, sizes: Sequence[int] = (), what: str = "") -> list[int]:
        values = [value for row in range(len(self.rows)) for value in self.wholes(row)]
        self.require(sizes, what)
        return values

    def require(self, sizes: Sequence[int], what: str) -> None:
        if sizes and len(self.words) not in sizes:
            raise self.error(f"found {len(self.words)} values where {sizes[0]} belong{what}.")

    def matrix(self, height: int, widths: Sequence[int], rows_are: str, columns_are: str) -> Integers:
        rows = [self.wholes(row) for row in range(len(self.rows))]
        if height and len(rows) > height and len(rows) % height == 0 and len(rows[0]) < widths[0]:
            # R prints a wide matrix in pieces, one below the other.
            rows = [[value for piece in rows[row::height] for value in piece] for row in range(height)]
        if len(rows) != height:
            raise self.error(f"found {len(rows)} rows where {height} belong: {rows_are}.")
        for row, values in enumerate(rows):
            if len(values) not in widths:
                raise self.error(f"found {len(values)} columns where {widths[0]} belong: {columns_are}.", row)
        full = max(widths)
        return np.array([values + [NONE] * (full - len(values)) for values in rows], dtype=int).reshape(
            -1, full
        )

    def named(self, code: object, names: Mapping[Any, str], fleet: str = "") -> str:
        if code not in names:
            covered = listed(f"{key} ({name})" for key, name in names.items())
            owner = f" for {fleet}" if fleet else ""
            raise self.error(f"found {code}{owner}, which xlstam does not cover. It covers {covered}.")
        return names[code]


def _value(word: str) -> float | str | None:
    if word.upper() in ("NA", "NAN", "<NA>"):
        return None
    try:
        number = float({"TRUE": "1", "FALSE": "0"}.get(word, word.removesuffix("L")))
    except ValueError:
        return word
    return number if math.isfinite(number) else word


class CfgFile:
    def __init__(self, path: Path) -> None:
        self.name, self.entries = path.name, dict[str, _Entry]()
        try:
            with path.open("rb") as stream:
                content = stream.read(_LARGEST)
        except OSError as error:
            raise InputError(f"it cannot be read ({error.strerror}).", str(path)) from error
        entry = None
        for number, line in enumerate(decode(content).split("\n"), 1):
            found = re.findall(r"""[^\s,;"'\x1a]+""", line.partition("#")[0])
            if found and found[0].startswith("$"):
                key = found.pop(0)[1:]
                if key in self.entries:
                    raise InputError(f"${key} comes twice. Keep one.", where(self.name, [number]))
                entry = self.entries[key] = _Entry(self.name, key, number)
            if found and entry is None:
                raise InputError(
                    "found values before any key such as $minAge. Write the file with saveConf in the R "
                    "package stockassessment; the older format of the ADMB program is not read.",
                    where(self.name, [number]),
                )
            if found and entry:
                entry.rows.append(found)
                entry.lines.append(number)
        if not self.entries:
            raise InputError("found no key such as $minAge. Write the file with saveConf in R.", self.name)

    @property
    def catch_fleets(self) -> int | None:
        """How many fleets have F states, if it says."""
        if (entry := self._given("keyLogFsta")) is None:
            return None
        return sum(max(entry.wholes(row)) >= 0 for row in range(len(entry.rows)))

    def configuration(
        self, data: StockData, fleets: Sequence[Fleet | None], notes: list[str]
    ) -> SamConfiguration:
        """`fleets` are in the order of the file's rows; None stands for a row that has no data."""
        self._refuse_uncovered(notes)
        rows = len(entry.rows) if (entry := self._given("keyLogFsta")) else len(fleets)
        if fleets[-1] and fleets[-1].kind == "summed" and rows == len(fleets) - 1:
            fleets = fleets[:-1]
        present = [fleet for fleet in fleets if fleet]
        try:
            ages = self._ages(present)
            refuse_other_ages(ages, present)
            usual = default_configuration(data, present, ages)
            changes = self._tables(fleets, ages) | self._by_fleet(fleets, usual) | self._stock(ages)
            configuration = replace(usual, **changes)
            validate(configuration, present)
        except ConfigurationError as error:
            if (entry := self.entries.get(KEYS.get(error.field, ""))) is None:
                raise InputError(error.message, f"{self.name}, ${KEYS.get(error.field)}") from error
            names = [fleet and fleet.name for fleet in fleets]
            by_row = error.fleet in names and len(entry.rows) == len(names)
            raise entry.error(error.message, names.index(error.fleet) if by_row else None) from error
        return configuration

    def _given(self, key: str) -> _Entry | None:
        entry = self.entries.get(key)
        return entry if entry and entry.rows else None

    def _refuse_uncovered(self, notes: list[str]) -> None:
        unknown = []
        for key, entry in self.entries.items():
            values = {_value(word) for word in entry.words} - {None}
            if key in _NOT_COVERED:
                what, off = _NOT_COVERED[key]
                if on := values - set(off):
                    found = listed(sorted(f"{one:g}" if isinstance(one, float) else f"{one}" for one in on))
                    advice = f"Set it to {off[0]}" if len(off) == 1 else "Remove the key"
                    raise entry.error(
                        f"found {found}, but xlstam does not cover {what}. {advice}, or fit in R."
                    )
            elif key not in (*KEYS.values(), "minAge", "noScaledYears") and not _IDLE.fullmatch(key):
                if values - ({-1} if key.startswith("key") else {0, -1}):
                    raise entry.error("xlstam does not know this key, which is in use. Check its spelling.")
                unknown.append(f"${key}")
        if unknown:
            notes.append(f"{self.name}: not known, and taken as turned off: {listed(unknown)}.")

    def _ages(self, fleets: Sequence[Fleet]) -> Integers:
        aged = np.concatenate([fleet.ages for fleet in fleets if fleet.kind != "biomass"])
        ends = [int(aged.min()), int(aged.max())]
        for i, key in enumerate(("minAge", "maxAge")):
            if entry := self._given(key):
                given = entry.vector([1])[0]
                if not 0 <= given <= limits.AGES or (given > ends[0] if i == 0 else given < ends[1]):
                    raise entry.error(
                        f"found {given}, but the data's ages run from {aged.min()} to {aged.max()}."
                    )
                ends[i] = given
        return np.arange(ends[0], ends[1] + 1)

    def _tables(self, fleets: Sequence[Fleet | None], ages: Integers) -> dict[str, Any]:
        tables, present = {}, [fleet is not None for fleet in fleets]
        rows = f"one for each of {listed((one.name if one else 'an empty fleet' for one in fleets), 20)}"
        for name in words.BY_FLEET_AND_AGE:
            entry = self._given(KEYS[name])
            # R never looks at these two while they are not in use, so their shape may be any.
            if entry and (name not in ("distances", "variance_link") or max(entry.vector()) >= 0):
                pairs = name == "distances"
                widths = [len(ages) - 1, len(ages)] if pairs else [len(ages)]
                columns = f"one for each {'pair of neighbours among ages' if pairs else 'age,'}"
                table = entry.matrix(len(fleets), widths, rows, f"{columns} {ages[0]} to {ages[-1]}")
                tables[name] = table[present]
        return tables

    def _by_fleet(self, fleets: Sequence[Fleet | None], usual: SamConfiguration) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        n, each = len(fleets), ", one for each fleet"

        def named(name: str, codes: Sequence[object], names: Mapping[Any, str], kinds: Sequence[str]) -> None:
            entry = self.entries[KEYS[name]]
            changes[name] = tuple(
                entry.named(code, names, fleet.name) if fleet.kind in kinds else default
                for (fleet, code), default in zip(
                    ((fleet, code) for fleet, code in zip(fleets, codes, strict=False) if fleet),
                    getattr(usual, name),
                    strict=True,
                )
            )

        observing = ("catch", "survey", "biomass")
        if entry := self._given("maxAgePlusGroup"):
            flags = [flag > 0 for flag in entry.vector([n, 1], each)]
            kept = [flag for flag, fleet in zip(flags, fleets, strict=False) if fleet]
            changes["plus_group"] = (*kept, *usual.plus_group[len(kept) :])
        if entry := self._given("corFlag"):
            catches = sum(fleet is not None and fleet.kind == "catch" for fleet in fleets)
            codes = entry.vector([catches, 1, n], ", one for each catch fleet")
            named("f_correlation", codes + codes[-1:] * n, words.F_CORRELATIONS, ["catch"])
        if entry := self._given("obsCorStruct"):
            entry.require([n], each)
            named("observation_correlation", entry.words, words.OBSERVATION_CORRELATIONS, observing)
        if entry := self._given("keyBiomassTreat"):
            named("measures", entry.vector([n], each), words.BIOMASS_MEASURES, ["biomass"])
        if entry := self._given("fixVarToWeight"):
            codes = entry.vector([n, 1], each)
            named("weights_are", codes + codes[-1:] * n, words.WEIGHT_MEANINGS, observing)
        return changes

    def _stock(self, ages: Integers) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        each_age = f"one for each age, {ages[0]} to {ages[-1]}"
        if entry := self._given("keyVarLogN"):
            changes["numbers_sd"] = np.array(entry.vector([len(ages)], f", {each_age}"))
        if entry := self._given("fbarRange"):
            changes["fbar_ages"] = tuple(entry.vector([2]))
        if entry := self._given("stockRecruitmentModelCode"):
            changes["recruitment"] = entry.named(entry.vector([1])[0], words.RECRUITMENTS)
        if (entry := self._given("constRecBreaks")) and changes.get("recruitment") == words.RECRUITMENTS[3]:
            breaks = [value for value in map(_value, entry.words) if value is not None]
            if any(isinstance(value, str) for value in breaks):
                raise entry.error(f"found {' '.join(entry.words)[:40]!r} where years belong.")
            changes["recruitment_breaks"] = tuple(sorted(set(breaks)))
        count, years = self._given("noScaledYears"), self._given("keyScaledYears")
        scaled = count.vector([1])[0] if count else len(years.words) if years else 0
        if scaled > 0:
            years, table = (
                self.entries.get(key, _Entry(self.name, key, (count or self.entries["keyScaledYears"]).line))
                for key in ("keyScaledYears", "keyParScaledYA")
            )
            changes["scaled_years"] = tuple(years.vector([scaled], ", as $noScaledYears says"))
            changes["catch_scales"] = table.matrix(scaled, [len(ages)], "one for each scaled year", each_age)
        return changes


def read_sam_configuration(
    path: str | PathLike[str], data: StockData, catch_fleets: Sequence[CatchFleet] = ()
) -> SamConfiguration:
    """A model.cfg, whose rows are the catch fleets and then `data`'s surveys, in their order."""
    return CfgFile(Path(path)).configuration(data, fleets_of(data, catch_fleets), [])
