"""Settings: a name in one column and its value in the next, overridden by --set."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, Generic, TypeVar

from xlstam.errors import InputError, listed
from xlstam.inputs.run_record import KEPT_COMMAND, KEPT_DEFAULT, EarlierRun, Record
from xlstam.inputs.settings_cells import DefaultSettings, Given, given_at, read_settings_sheet
from xlstam.workbook.book import CellError, Sheet, Value, label, shown
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import AmbiguousNumber, ambiguity, parse_number, tidy

T = TypeVar("T")

_UNCHANGED = ...
_RESTRICTIONS = (
    "start",
    "fix",
    "lower",
    "upper",
)  # what follows these is a parameter's name, brackets and all


@dataclass(frozen=True)
class Setting(Generic[T]):
    """`parse` raises ValueError with what to do instead. `help` and `choices` also feed the templates."""

    name: str
    parse: Callable[[Value], T]
    default: T
    help: str
    choices: tuple[str, ...] = ()
    formerly: Any = _UNCHANGED  # what format 1 did by default, where today's default differs

    def of(self, owner: str) -> "Setting[T]":
        """This setting for one survey or fleet: 'timing' becomes 'Survey spring timing'."""
        return replace(self, name=f"{owner} {self.name}")


def as_number(value: Value) -> float:
    try:
        number = parse_number(value) if isinstance(value, str) else value
    except AmbiguousNumber as error:
        raise ValueError(ambiguity(str(value))) from error
    if not isinstance(number, float) or not math.isfinite(number):
        raise ValueError("Give a number.")
    return number


def number(name: str, default: Any, help: str, least: float = 0, most: float = math.inf) -> Setting[Any]:
    return Setting(name, lambda value: _within(as_number(value), least, most), default, help)


def whole(name: str, default: Any, help: str, least: int = 0, most: float = math.inf) -> Setting[Any]:
    return Setting(name, lambda value: _whole(_within(as_number(value), least, most)), default, help)


def text(name: str, default: str, help: str) -> Setting[str]:
    return Setting(
        name, lambda value: value.strip() if isinstance(value, str) else shown(value), default, help
    )


def switch(name: str, default: Any, help: str) -> Setting[Any]:
    def parse(value: Value) -> bool:
        word = label(shown(value))
        if word not in ("yes", "y", "true", "on", "1", "no", "n", "false", "off", "0"):
            raise ValueError("Give yes or no.")
        return word in ("yes", "y", "true", "on", "1")

    return Setting(name, parse, default, help, ("yes", "no"))


def choice(name: str, choices: Iterable[str], default: Any, help: str) -> Setting[Any]:
    by_label = {label(one): one for one in choices}

    def parse(value: Value) -> str:
        if label(shown(value)) not in by_label:
            raise ValueError(f"Choose one of: {', '.join(by_label.values())}.")
        return by_label[label(shown(value))]

    return Setting(name, parse, default, help, tuple(by_label.values()))


def numbers(name: str, default: Any, help: str, *, integers: bool = False) -> Setting[Any]:
    """A list, separated by spaces or semicolons; or by commas, where they cannot be decimal marks."""

    def parse(value: Value) -> tuple[float, ...]:
        items: list[Value] = [value]
        if isinstance(value, str):
            commas = integers or "." in value or re.search(r"(^|[ ;])\d+,\d+,", value)
            items = [item for item in re.split("[ ;,]+" if commas else "[ ;]+|, ", tidy(value)) if item]
        found = [_within(as_number(item), 0, math.inf) for item in items]
        return tuple(map(_whole, found)) if integers else tuple(found)

    return Setting(name, parse, default, help)


def span(name: str, default: Any, help: str, *, integers: bool = True) -> Setting[Any]:
    """A range such as '5 to 10' or '5-10'; one number is a range of one."""

    def parse(value: Value) -> tuple[float, float]:
        ends: list[Value] = (
            [*re.split(r"\s*(?:to|(?<![eE])-|–|:|\.\.)\s*|(?<=\d) (?=\d)", tidy(value))]
            if isinstance(value, str)
            else [value]
        )
        try:
            first, last = as_number(ends[0]), as_number(ends[-1])
        except ValueError:
            first, last = 1, 0
        if len(ends) > 2 or not 0 <= first <= last:
            raise ValueError(f"Give a range such as {'5 to 10' if integers else '0.5 to 0.75'}.")
        return (_whole(first), _whole(last)) if integers else (first, last)

    return Setting(name, parse, default, help)


def _within(value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise ValueError(
            f"Give at least {least:g}." if most == math.inf else f"Give {least:g} to {most:,.10g}."
        )
    return value


def _whole(value: float) -> int:
    if value != int(value):
        raise ValueError("Give a whole number.")
    return int(value)


def written(value: object) -> object:
    """A setting's value as a cell should hold it, so that it reads back the same."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return " ".join(f"{item:.15g}" for item in value)
    return value


class Settings:
    """Read every setting before the work starts, then call `unused`, so that a misspelt one is caught."""

    def __init__(
        self,
        sheet: Sheet | None = None,
        overrides: Mapping[str, object] | None = None,
        earlier: EarlierRun | None = None,
    ) -> None:
        """`overrides` outrank the sheet, and the sheet outranks the choices of the `earlier` run."""
        self.overrides = dict(overrides or {})
        self._earlier = earlier
        self._todays: dict[str, object] = {}  # the defaults that gave way to former ones
        self._given: dict[str, Given] = {}
        self._asked: dict[str, str] = {}
        self.record: Record = {}
        on_sheet, self._elsewhere = read_settings_sheet(sheet) if sheet else ([], [])
        self._add(on_sheet)
        self._written_for_user = on_sheet if isinstance(sheet, DefaultSettings) else []
        for name, value in self.overrides.items():
            if isinstance(value, Given):
                self._given[label(name)] = value
                continue
            plain = written(tuple(value) if isinstance(value, list) else value)
            typed = float(plain) if isinstance(plain, int | float) else "" if plain is None else str(plain)
            self._given[label(name)] = Given(name, typed, f"--set {name}", "command")
        for key, choice in earlier.choices.items() if earlier else ():
            if choice.origin in ("command", KEPT_COMMAND):
                self._given.setdefault(key, replace(choice, origin=KEPT_COMMAND))

    def forget(self, settings: Iterable[Setting[Any]]) -> None:
        """These are not taken over from the earlier run."""
        for setting in settings:
            if self.origin(setting) == KEPT_COMMAND:
                del self._given[label(setting.name)]

    def add_sheet(self, sheet: Sheet, pairs: Iterable[tuple[Cell, Cell]]) -> None:
        """Take (name cell, value cell) pairs, for the settings not given already."""
        self._add(given_at(sheet, pairs))

    def _add(self, more: Iterable[Given]) -> None:
        found: dict[str, Given] = {}
        for given in more:
            # A unit or a symbol may follow the name: 'Natural mortality (M)'.
            key = (
                label(re.sub(r"[(\[]\D*[)\]]$", "", given.name))
                if not given.name.lower().startswith(_RESTRICTIONS)
                else label(given.name)
            )
            if (earlier := found.get(key)) and earlier.value != given.value:
                raise InputError(f"'{given.name}' is also set at {earlier.where}. Keep one.", given.where)
            found[key] = given
        for key, given in found.items():
            if key not in self._given or self._given[key].origin == KEPT_COMMAND:
                self._given[key] = given

    def add_cell(self, setting: Setting[Any], sheet: Sheet, cell: Cell) -> None:
        """Take one setting from a cell that has no name beside it, unless it is given already."""
        given = Given(setting.name, sheet.values[cell], sheet.where(cell), "workbook", cell in sheet.dates)
        self._given.setdefault(label(setting.name), given)

    def __contains__(self, setting: Setting[Any]) -> bool:
        return label(setting.name) in self._given and self._given[label(setting.name)].value != ""

    def __getitem__(self, setting: Setting[T]) -> T:
        self._asked[label(setting.name)] = setting.name
        if setting not in self and self._keeps_former_default(setting):
            self.record[setting.name] = written(setting.formerly), KEPT_DEFAULT
            self._todays[setting.name] = written(setting.default)
            return setting.formerly
        if setting not in self:
            self.record[setting.name] = written(setting.default), "default"
            return setting.default
        given = self._given[label(setting.name)]
        try:
            if given.is_date:
                raise ValueError(
                    "Excel makes a date of a range such as 5-10. Format the cell as General and type 5 to 10."
                )
            if isinstance(given.value, CellError):
                raise ValueError(given.value.reason or "Mend the formula.")
            value = setting.parse(given.value)
        except ValueError as error:
            found = "a date" if given.is_date else shown(given.value)
            raise InputError(f"found {found} for '{setting.name}'. {error}", given.where) from error
        self.record[setting.name] = given.value if isinstance(value, tuple) else written(value), given.origin
        return value

    def _keeps_former_default(self, setting: Setting[Any]) -> bool:
        """`--set NAME=` gives today's default."""
        if self._earlier is None or label(setting.name) in self._given:
            return False
        changed = setting.formerly not in (_UNCHANGED, setting.default)
        return changed and self._earlier.had_former_default(setting.name, self.record)

    def earlier_value(self, setting: Setting[Any]) -> Value | None:
        """What the Run record of the workbook's earlier run has for it."""
        given = self._earlier.choices.get(label(setting.name)) if self._earlier else None
        return given.value if given else None

    def taken_over(self) -> list[str]:
        """Notes on the choices that this run has from the earlier one, and on those that it has not."""
        return self._earlier.notes(self.record, self._todays) if self._earlier else []

    @property
    def known(self) -> set[str]:
        """The labels of the settings that have been looked for."""
        return set(self._asked)

    def require_read(self, given: Given, complaint: str) -> None:
        if label(given.name) not in self._asked:
            near = get_close_matches(label(given.name), self._asked, 1, 0.6)
            advice = f"Did you mean '{self._asked[near[0]]}'?" if near else "The manual lists the settings."
            raise InputError(f"{complaint} {advice}", given.where)

    @contextmanager
    def defaults_unrecorded(self) -> Iterator[None]:
        """For settings that play no part in this run: they are checked, but only given ones are recorded."""
        before = set(self.record)
        yield
        self.record = {
            name: entry
            for name, entry in self.record.items()
            if name in before or entry[1] not in ("default", KEPT_DEFAULT)
        }

    def origin(self, setting: Setting[Any]) -> str:
        """'command', 'workbook', 'default', or that of a choice kept from the earlier run."""
        return self._given[label(setting.name)].origin if setting in self else "default"

    def starting_with(self, word: str) -> list[str]:
        """The rest of each given name that starts with this word."""
        split = (
            given.name.replace("_", " ").partition(" ") for given in self._given.values() if given.value != ""
        )
        return [rest for first, _, rest in split if label(first) == label(word) and rest]

    def where(self, name: str) -> str | None:
        return given.where if (given := self._given.get(label(name))) else None

    def unused(self) -> list[str]:
        """A warning about names that nothing read. One from --set, or a near miss, is an error."""
        ignored = []
        open_names = [key for key in self._asked if key not in self._given]
        for given in self._elsewhere:
            if label(given.name) in open_names:
                raise InputError(
                    f"'{given.name}' is outside the list of settings. Move it there.", given.where
                )
        for key, given in self._given.items():
            dropped = given.value == "" and self._earlier and key in self._earlier.choices
            users = given.origin != KEPT_COMMAND and given not in self._written_for_user
            if key not in self._asked and users and not dropped:
                typed = given.origin == "command"
                near = get_close_matches(key, self._asked, 1, 0.6) if typed else _near_miss(key, open_names)
                if near or typed:
                    advice = (
                        f"Did you mean '{self._asked[near[0]]}'?" if near else "The manual lists them all."
                    )
                    raise InputError(
                        f"this model has no setting called '{given.name}'. {advice}", given.where
                    )
                ignored.append(given)
        if not ignored:
            return []
        names = listed(repr(given.name) for given in ignored)
        return [f"{ignored[0].where}: not a setting of this model, so ignored: {names}."]


def _near_miss(key: str, names: list[str]) -> list[str]:
    """Misspelt, cut short ('Fbar') or run on ('Fbar ages used')."""
    partly = [
        name
        for name in names
        if (len(key) > 3 and name.startswith(key)) or (len(name) > 7 and key.startswith(name))
    ]
    return get_close_matches(key, names, 1, 0.88) or partly
