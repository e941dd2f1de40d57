"""From what a table is called to what it is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from xlstam.inputs.finding.meaning import is_remark, meaning

Form = Literal["table", "series", "row", "number"]  # by year and age; by year; by age; one value

CATCH, SURVEY, MORTALITY, LANDINGS = "Catch", "Survey", "Natural mortality", "Landings"
CATCH_WEIGHTS, STOCK_WEIGHTS, MATURITY = "Catch weights", "Stock weights", "Maturity"
LANDED_FRACTION, LANDING_WEIGHTS = "Landed fraction", "Landing weights"
LANDED, DISCARDED, DISCARD_WEIGHTS = "Landings at age", "Discards at age", "Discard weights"
F_BEFORE, M_BEFORE = "F before spawning", "M before spawning"
# These are no roles in themselves: what they become depends on the other tables.
WEIGHTS, CV, SE, EFFORT, TOTAL, NOT_DATA = "Weights", "CV", "SE", "Effort", "total", "not data"

_BY_AGE: tuple[Form, ...] = ("table", "row")
# The roles that one table fills, and the forms that each may take.
FORMS: dict[str, tuple[Form, ...]] = {
    CATCH: ("table",),
    LANDED: ("table",),
    DISCARDED: ("table",),
    MORTALITY: (*_BY_AGE, "series", "number"),
    CATCH_WEIGHTS: _BY_AGE,
    STOCK_WEIGHTS: _BY_AGE,
    LANDING_WEIGHTS: _BY_AGE,
    DISCARD_WEIGHTS: _BY_AGE,
    MATURITY: _BY_AGE,
    LANDED_FRACTION: _BY_AGE,
    F_BEFORE: _BY_AGE,
    M_BEFORE: _BY_AGE,
    LANDINGS: ("series",),
}
_PARTS_OF_THE_CATCH = {"catch": CATCH, "landings": LANDED, "discards": DISCARDED}
_OWNED_WEIGHTS = {
    "landings": LANDING_WEIGHTS,
    "discards": DISCARD_WEIGHTS,
    "catch": CATCH_WEIGHTS,
    "stock": STOCK_WEIGHTS,
}
_WARNINGS = {"result", "other", "doubtful"}
_SUBJECTS = {*_OWNED_WEIGHTS, "survey", "weight", "maturity", "mortality"}


@dataclass(frozen=True)
class Clue:
    kind: str  # 'heading', 'name', 'title', 'sheet name' or 'file name'
    text: str

    def __str__(self) -> str:
        return f"{self.kind} '{self.text[:60]}'"


@dataclass(frozen=True)
class Verdict:
    role: str | None = None  # None if nothing says
    ideas: frozenset[str] = frozenset()
    clues: tuple[Clue, ...] = ()  # those that gave the role
    doubt: str = ""  # why the user must confirm it

    @property
    def because(self) -> str:
        return "its " + " and ".join(map(str, self.clues))


def judge(clues: Sequence[Clue], form: Form) -> Verdict:
    """The nearest clue comes first. The first to give a role decides; later ones qualify it."""
    ideas: frozenset[str] = frozenset()
    used: list[Clue] = []
    role, doubt = None, ""
    for clue in clues:
        said = meaning(clue.text)
        if not said.ideas - {"year", "age"}:
            continue
        remark = clue.kind == "title" and is_remark(clue.text)
        brief = len(said.unknown) < 2 and not remark
        if role is None or (brief and _qualifies(said.ideas, ideas, role)):
            ideas |= said.ideas
            used.append(clue)
            role = role_of(ideas, form)
            if remark or (len(said.ideas & _SUBJECTS) > 1 and re.search(r"(?i)\band\b|&", clue.text)):
                doubt = f"its {clue} may be about other tables too"
        elif (
            role in (CATCH, SURVEY) and clue.kind == "title" and not remark and _is_biology(said.ideas, ideas)
        ):
            doubt = f"its {clue} says otherwise"
        elif (
            brief
            and sum(map(str.isalpha, clue.text)) > 1
            and said.ideas & _WARNINGS
            and "observed" not in ideas
        ):
            doubt = f"its {clue} suggests that it is not data"
    if role is None and ideas & {"numbers", "stock", "biomass", "tonnes", "share"}:
        role = NOT_DATA
    if role in (None, NOT_DATA):
        return Verdict(role, ideas, tuple(used))
    return Verdict(role, ideas, tuple(used), doubt or _doubt(role, ideas))


def role_of(ideas: frozenset[str], form: Form) -> str | None:
    if ideas & {"result", "other", "timing"}:
        return NOT_DATA
    if "cv" in ideas:
        return CV
    if "se" in ideas:
        return SE
    if "effort" in ideas and (form == "series" or not ideas & {"catch", "numbers", "index"}):
        return EFFORT
    return _series_role(ideas) if form == "series" else _role_by_age(ideas, form)


def _series_role(ideas: frozenset[str]) -> str | None:
    if "survey" in ideas:
        return SURVEY
    if "mortality" in ideas:
        return MORTALITY
    if ideas & {"discards", "maturity", "landed", "share"}:
        return NOT_DATA
    if ideas & {"catch", "landings"}:
        return NOT_DATA if "numbers" in ideas else LANDINGS
    return None


def _role_by_age(ideas: frozenset[str], form: Form) -> str | None:
    plain = {"f_before": F_BEFORE, "m_before": M_BEFORE, "landed": LANDED_FRACTION, "mortality": MORTALITY}
    if found := [role for idea, role in plain.items() if idea in ideas]:
        return found[0]
    if "biomass" in ideas or ({"stock", "numbers"} <= ideas and not ideas & _SUBJECTS - {"stock"}):
        return NOT_DATA
    if "maturity" in ideas:
        return NOT_DATA if ideas & {"numbers", "weight"} else MATURITY
    if "weight" in ideas:
        return next((role for owner, role in _OWNED_WEIGHTS.items() if owner in ideas), WEIGHTS)
    in_weight = ideas & {"tonnes", "kilograms"} and "numbers" not in ideas
    part = next((role for idea, role in reversed(_PARTS_OF_THE_CATCH.items()) if idea in ideas), None)
    role = SURVEY if "survey" in ideas else part
    if role and (in_weight or form != "table" or ideas & {"share", "percent"}):
        return NOT_DATA
    return role


def _is_biology(more: frozenset[str], ideas: frozenset[str]) -> bool:
    return bool(more & {"weight", "maturity", "biomass"}) and not (more | ideas) & {"numbers", "index"}


def _qualifies(more: frozenset[str], ideas: frozenset[str], role: str) -> bool:
    """Whether a farther clue completes a nearer one: the title 'Catch' on the sheet 'Weights'."""
    if role == NOT_DATA or more & {"result", "other"}:
        return False
    subjects = more & _SUBJECTS
    if role in (CV, SE, EFFORT, WEIGHTS):
        return len(subjects) == 1 and not ideas & _SUBJECTS - {"weight"}
    if more & {"cv", "se"}:
        return True
    if role in _PARTS_OF_THE_CATCH.values():
        return subjects == {"survey"} or (subjects == {"weight"} and "numbers" not in ideas)
    if role == SURVEY:
        subjects -= {"stock"}
    return subjects <= ideas and "doubtful" not in more  # a unit, or the same again


def _doubt(role: str | None, ideas: frozenset[str]) -> str:
    if "doubtful" in ideas:
        return "its name leaves open whether it is the data"
    if role in _PARTS_OF_THE_CATCH.values() and "season" in ideas:
        return "it is one season's, and xlstam has no seasons"
    if role in (LANDED, DISCARDED) and {"landings", "discards"} <= ideas:
        return "its name has both landings and discards"
    if role == DISCARDED and "catch" in ideas:
        return "its name has both catch and discards"
    if role == WEIGHTS and "survey" in ideas:
        return "they are a survey's weights"
    if "weight" in ideas and "numbers" in ideas and role != SURVEY:
        return "its name has both numbers and weights"
    return ""
