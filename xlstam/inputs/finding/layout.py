"""Decides which table of a workbook has which role, and what has to be asked instead."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xlstam.errors import InputError
from xlstam.inputs import settings as kinds
from xlstam.inputs.finding import roles
from xlstam.inputs.finding.blocks import Block
from xlstam.inputs.finding.candidates import (
    Candidate,
    Rank,
    candidates_on,
    full_name,
    standard_role,
    survey_name,
)
from xlstam.inputs.finding.groups import Seasonal
from xlstam.inputs.finding.meaning import meaning
from xlstam.inputs.finding.origins import Origins
from xlstam.inputs.finding.pointing import Pointer
from xlstam.inputs.finding.questions import Choice, Question
from xlstam.inputs.finding.roles import CATCH, FORMS, NOT_DATA, Verdict
from xlstam.inputs.finding.search import find_blocks
from xlstam.inputs.finding.timings import Timings
from xlstam.inputs.missing_tables import is_blank
from xlstam.inputs.settings import Settings
from xlstam.inputs.tables import around
from xlstam.workbook.book import Book, Sheet, label

RANGE = kinds.text("range", "", "Where the table is: a range, a name, a sheet or a file; or none.")
IGNORE = kinds.text("Ignore tables", "", "Ranges, sheets or files that are no inputs, with ; between them.")
YEARS_RUN = kinds.choice("Years run", ("down", "across"), None, "For tables whose years look like ages.")
FIND_TABLES = replace(
    kinds.switch("Find tables", True, "Whether to look beyond the sheets that have standard names."),
    formerly=False,
)

_RAW_DATA = 100_000  # cells; more than a table within the limits has
_FEWEST_IN_A_TABLE = 5
_FEW_NUMBERS = 30  # as a sheet has for its parameters
# The sheets that the settings, the CVs and the models' own tables have, whichever model is fitted.
_NOT_TABLES = re.compile("settings?|runs|cvs?|samconfiguration|observationweights|observers|usage|terminalf")
_FLEET_SHEET = re.compile(r"fleet[ _](catch|weights)[ _](?!at[ _]age)\w", re.IGNORECASE)
_LIVE_TITLE = re.compile(r"(STAM|SAM|CEATTLE|Single cohort|(\w+ )?VPA( with effort)?) model")


class Layout:
    """`choose` gives a role to one table, or to none; whatever is in doubt gathers in `questions`."""

    def __init__(self, book: Book, settings: Settings, claimed: set[str]) -> None:
        self.book, self.settings, self.origins = book, settings, Origins(book)
        self.questions: list[Question] = []
        # Tables that are worked out from others: their values, their sources and the rule.
        self.derived: dict[str, tuple[pd.DataFrame, list[Candidate], str]] = {}
        self.blank: list[Sheet] = []
        self.candidates: list[Candidate] = []
        self._blocks: dict[str, list[Block]] = {}
        self._pointed: dict[str, list[Candidate]] = {}
        self.pointing = False  # whether any setting points at a table
        self._searching = FIND_TABLES not in settings or settings[FIND_TABLES]
        self._years_run = settings[YEARS_RUN]
        self._to_ignore = [text.strip() for text in settings[IGNORE].split(";") if text.strip()]
        ignored = [self.pointer(text, IGNORE.name) for text in self._to_ignore]
        sheets = [sheet for sheet in book.sheets if sheet.name not in claimed and _may_hold_inputs(sheet)]
        timed = {sheet.name: sheet for sheet in sheets if "timing" in meaning(sheet.name).ideas}
        self.timings = Timings([s for s in timed.values() if all(s is not one.sheet for one in ignored)])
        sheets = [sheet for sheet in sheets if sheet.name not in timed]
        for sheet in filter(standard_role, sheets):
            self._read(sheet)
        # Whether the catch is on a sheet of that name.
        self.standard = any(one.role == CATCH and one.rank == Rank.STANDARD_SHEET for one in self.candidates)
        others = [sheet for sheet in sheets if self._searching and not standard_role(sheet)]
        self._look_beyond(others)
        wanted = [sheet for sheet in others if all(sheet is not one.sheet for one in ignored)]
        # The sheets that have an input's name, and numbers that make no table.
        self._unreadable = {} if self.standard else self._named_without_a_table(wanted)
        order = {sheet.name: i for i, sheet in enumerate(sheets)}
        self.candidates.sort(key=lambda one: order[one.block.sheet.name])
        for one in self.candidates:
            if any(pointer.covers(one.block) for pointer in ignored):
                self.set_aside(one, f"the setting '{IGNORE.name}' names it")
        for role in FORMS:
            self.pointed(role, role)

    def _look_beyond(self, sheets: list[Sheet]) -> None:
        """Beside the standard sheets, the others are mostly samples and workings, and must not stop a run."""
        first = len(self.candidates)
        for sheet in sheets:
            if not self.standard or len(sheet.values) < _RAW_DATA:
                self._read(sheet)
        if not self.standard:
            return
        for one in self.candidates[first:]:
            is_part = one.role in (roles.LANDED, roles.DISCARDED)
            if one.role not in (None, NOT_DATA) and (one.block.problems or is_part):
                self.set_aside(one, "the workbook has standard sheets, and this is not one")
        # Only here can the earlier release, which did not look, have given other results.
        if (
            any(one.role not in (None, NOT_DATA) for one in self.candidates[first:])
            and not self.settings[FIND_TABLES]
        ):
            del self.candidates[first:]

    def _named_without_a_table(self, sheets: list[Sheet]) -> dict[str, tuple[Sheet, str]]:
        found = {}
        for sheet in sheets:
            verdict = roles.judge([roles.Clue("name", full_name(self.book, sheet))], "table")
            if verdict.doubt or verdict.role not in (roles.SURVEY, roles.WEIGHTS, *FORMS):
                continue
            typed = [c for c, v in sheet.values.items() if isinstance(v, float) and c not in sheet.formulas]
            if not sheet.values and self.book.kind == "text":
                self.blank.append(sheet)
            elif len(typed) >= _FEWEST_IN_A_TABLE and not self.blocks(sheet) and verdict.role:
                found[sheet.name] = sheet, verdict.role
        return found

    def ask_about_unreadable(self, fits_surveys: bool) -> None:
        """A table that was not recognised must not drop out of the fit unseen. Call it after choosing."""
        filled = {one.used_as for one in self.candidates}
        for name, (sheet, role) in self._unreadable.items():
            role = roles.STOCK_WEIGHTS if role == roles.WEIGHTS else role
            settled = any(one.block.sheet is sheet for one in self.candidates) or (
                not fits_surveys
                if role == roles.SURVEY
                else role in filled
                or any(s in self.settings for s in (RANGE.of(role), replace(RANGE, name=role)))
            )
            if not settled:
                message = (
                    f"its name says {role}, but found no table of years or ages. Put 'Year' or 'Age' above "
                    "their labels, or:"
                )
                self.ask(role, message, [self.ignoring(name)], sheet.where())

    def _read(self, sheet: Sheet) -> None:
        role = standard_role(sheet)
        if role not in (None, CATCH) and is_blank(sheet):
            self.blank.append(sheet)
        else:
            is_survey = role == roles.SURVEY and self.speaks_of(survey_name(sheet.name))
            self.candidates += candidates_on(sheet, self.blocks(sheet), self.origins, is_survey)

    def speaks_of(self, survey: str) -> bool:
        """Whether the settings treat this name as a survey's."""
        words = ("timing", "measures", "start")
        return any(replace(RANGE, name=f"{survey} {word}") in self.settings for word in words)

    def loose_numbers(self) -> list[str]:
        """Where many typed numbers are in no table, on the sheets that are not read whole."""
        places = []
        for sheet in {
            one.block.sheet.name: one.block.sheet
            for one in self.candidates
            if one.used_as and one.rank > Rank.STANDARD_SHEET
        }.values():
            blocks = [part for block in self.blocks(sheet) for part in (block, *block.beside)]
            areas = {around([block.corner, block.area[:2], block.area[2:]]) for block in blocks}
            areas |= {
                block.area._replace(left=1) for block in blocks if block.listed
            }  # its ages may come first
            inside = {cell for area in areas for cell in area.cells()}
            typed = (
                cell
                for cell, value in sheet.values.items()
                if isinstance(value, float) and cell not in sheet.formulas
            )
            if len(loose := [cell for cell in typed if cell not in inside]) > _FEW_NUMBERS:
                places.append(
                    f"{len(loose):,} numbers without years or ages in {sheet.name}!{around(loose).text()}"
                )
        return places

    def blocks(self, sheet: Sheet) -> list[Block]:
        if sheet.name not in self._blocks:
            self._blocks[sheet.name] = find_blocks(sheet, self._years_run)
        return self._blocks[sheet.name]

    def pointer(self, text: str, setting: str) -> Pointer:
        return Pointer(text, self.settings.where(setting) or setting, self.origins)

    def pointed(self, name: str, role: str) -> list[Candidate] | None:
        """The tables that the setting 'NAME range' adds up; None if it is not given."""
        setting = RANGE.of(name)
        if (setting not in self.settings and name != CATCH) or not (text := self.settings[setting]):
            return None
        if label(name) not in self._pointed:
            self.pointing = True
            parts = [] if label(text) in ("none", "no") else self._added_up(text)
            self._pointed[label(name)] = [
                self._point(self.pointer(part, setting.name), name, role) for part in parts
            ]
        return self._pointed[label(name)]

    def _added_up(self, text: str) -> list[str]:
        """A sheet's own name may hold a plus sign."""
        try:
            Pointer(text, "", self.origins)
        except InputError:
            return text.split(" + ")
        return [text]

    def _point(self, pointer: Pointer, name: str, role: str) -> Candidate:
        own = [one for one in self.candidates if one.rank != Rank.SETTING and pointer.covers(one.block)]
        whole = [one.block for one in own if one.rank == Rank.STANDARD_SHEET and one.block.places]
        block = pointer.block(role, whole or self.blocks(pointer.sheet))
        cells = set(block.places.values())
        same = [one for one in own if not one.block.places or cells & set(one.block.places.values())]
        # The weights may serve the catch and the stock alike; any other table has one role.
        shared = role.endswith("weights")
        self.candidates = [
            one
            for one in self.candidates
            if one not in same
            or (shared and (one.role or "").lower().endswith("weights") and one.role != role)
        ]
        ideas = frozenset(idea for one in same for idea in one.verdict.ideas)
        because = f"the setting '{name} range' points at it"
        candidate = Candidate(block, Verdict(role, ideas), Rank.SETTING, self.origins, because, name)
        self.candidates.append(candidate)
        return candidate

    def having(self, *wanted: str | None) -> list[Candidate]:
        """The unused tables that seem to have one of these roles, but for results."""
        return [
            one for one in self.candidates if one.role in wanted and not one.used_as and not one.from_solver
        ]

    def set_aside(self, candidate: Candidate, because: str) -> None:
        candidate.verdict, candidate.because = replace(candidate.verdict, role=NOT_DATA), because
        candidate.dismissed = True

    def ignoring(self, address: str) -> Choice:
        """The setting that leaves a range or a sheet out, along with those that are left out already."""
        self._to_ignore.append(address)
        return Choice(f"{IGNORE.name}={'; '.join(self._to_ignore)}", "leaves it out")

    def ask(self, about: str, message: str, choices: Iterable[Choice] = (), where: str = "") -> None:
        self.questions.append(Question(about, message, tuple(choices), where or self.book.path.name))

    def choose(
        self, role: str, *also: str, check: Callable[[Candidate], str] | None = None, asking: bool = True
    ) -> list[Candidate]:
        """The role's table, or those that a setting adds up. `check` says why one cannot have the role."""
        found = [
            one for one in self.having(role, *also) if one.block.form in FORMS[role] or not one.block.places
        ]
        chosen = self.pointed(role, role)
        if chosen is None:
            chosen = self._best(role, found, check, asking)
        for one in found:
            if self._pointed.get(label(role)) == [] and one.role == role:
                self.set_aside(one, f"the setting '{role} range' is none")
            elif chosen and one not in chosen and (one.role == role or _same(one, chosen[0])):
                copy = _same(one, chosen[0])
                self.set_aside(
                    one,
                    f"it is a copy of the {role} table" if copy else f"{role} is {chosen[0].block.address}",
                )
        for one in chosen:
            one.used_as = role
        return chosen

    def _best(
        self, role: str, found: list[Candidate], check: Callable[[Candidate], str] | None, asking: bool
    ) -> list[Candidate]:
        for one in found:
            if one.rank > Rank.STANDARD_SHEET and check and not one.doubt and (doubt := check(one)):
                one.verdict = replace(one.verdict, doubt=doubt)
        best = [one for one in found if not one.doubt]
        catch_sheets = {one.block.sheet.name for one in self.candidates if one.used_as == CATCH}
        best.sort(key=lambda one: (one.rank, one.block.sheet.name not in catch_sheets, one.origin != "typed"))
        # Copies count once. A sheet with the role's own name should have no second table at all.
        best = [
            one
            for i, one in enumerate(best)
            if standard_role(one.block.sheet) == role or not any(_same(one, other) for other in best[:i])
        ]
        preferences: list[Callable[[Candidate], object]] = [
            lambda one: one.rank,
            lambda one: one.block.form == "number",
            lambda one: one.origin != "typed" and not one.block.group,
            lambda one: "full" in one.verdict.ideas,
            lambda one: one.role != role,
        ]
        for key in preferences if len(best) > 1 else ():
            lowest = min(map(key, best))  # type: ignore[type-var]
            best = [one for one in best if key(one) == lowest]
        if len(best) == 1 or not found:
            return best
        for one in found:
            one.because = f"it may be {role}, but {one.doubt or 'so may another table'}"
        if asking and (not self.standard or any(standard_role(one.block.sheet) for one in found)):
            self._ask_which(role, sorted(found, key=lambda one: (bool(one.doubt), one.origin != "typed")))
        return []

    def _ask_which(self, role: str, found: Sequence[Candidate]) -> None:
        choices = [Choice(f"{role} range={one.block.address}", one.description) for one in found]
        message = f"found {len(found)} tables that could be {role}. Choose one"
        if len(found) == 2:
            message = f"found a second table that could be {role}. Choose one"
        if len(found) == 1:
            message = f"found a table that could be {role}, but {found[0].doubt}. Choose"
        elif role == CATCH:
            message += ", or add up several with ' + ' between their ranges"
        if role == CATCH and any(map(_is_seasonal, found)):
            message = f"the catch is divided into seasons, and xlstam has no seasons; {message}"
        if role not in (CATCH, roles.MORTALITY):
            choices.append(Choice(f"{role} range=none"))
        self.ask(role, f"{message}:", choices, found[0].block.sheet.file if len(found) == 1 else "")

    def keep_to_stock(self, chosen: list[Candidate], catches: list[Candidate]) -> None:
        """Another of the `catches` may be another stock's, and so then are the tables that go with it."""
        rivals = [one for one in catches if not any(one is own or _same(one, own) for own in chosen)]
        own_sheets = {one.block.sheet.name for one in chosen}
        rival_sheets = {one.block.sheet.name for one in rivals} - own_sheets
        others = [one for one in self.candidates if one.rank > Rank.SETTING and one not in catches]
        for end in (0, -1):
            ends = {sheet.name: _word_at(full_name(self.book, sheet), end) for sheet in self.book.sheets}
            own = {ends[name] for name in own_sheets}
            foreign = {ends[name] for name in rival_sheets} - own - {""}
            for one in others if "" not in own else ():
                if (word := ends[one.block.sheet.name]) in foreign and one.role != NOT_DATA:
                    self.set_aside(one, f"by its name it goes with another catch, that of '{word}'")
        stocks = {one.block.stock for one in chosen}
        for one in (one for one in others if one.role not in (None, NOT_DATA)):
            if one.block.stock not in ("", *stocks) and "" not in stocks:
                self.set_aside(one, f"it is of another stock, {one.block.stock}")
            elif one.block.stock not in ("", *stocks):
                one.verdict = replace(one.verdict, doubt="its list holds several stocks")
            elif one.block.sheet.name in rival_sheets and not one.doubt:
                one.verdict = replace(one.verdict, doubt="its sheet has a catch table of its own")


def _is_seasonal(one: Candidate) -> bool:
    return "season" in one.verdict.ideas or any(isinstance(p.error, Seasonal) for p in one.block.problems)


def _word_at(name: str, end: int) -> str:
    """'cod' in cod_catch or catch_cod; blank if the word at that end is one of the field's."""
    words = re.findall(r"[^\W_]+", name.casefold())
    said = meaning(words[end] if len(words) > 1 else "")
    return words[end] if said.unknown and not said.ideas else ""


def _may_hold_inputs(sheet: Sheet) -> bool:
    is_live = sheet.formulas and _LIVE_TITLE.fullmatch(str(sheet.values.get((1, 1))))  # a user's copy of one
    has_owner = _NOT_TABLES.fullmatch(label(sheet.name)) or _FLEET_SHEET.match(sheet.name)
    return not (sheet.made_by or is_live or has_owner)


def _same(one: Candidate, other: Candidate) -> bool:
    a, b = one.block, other.block
    if (a.years, a.ages) != (b.years, b.ages) or not a.places or a.group != b.group:
        return False
    return bool(np.allclose(a.frame, b.frame, rtol=1e-9, atol=0, equal_nan=True))
