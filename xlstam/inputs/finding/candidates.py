"""Each table of a workbook, with what its names say that it is."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import dropwhile

from xlstam.inputs.finding import roles
from xlstam.inputs.finding.blocks import Block
from xlstam.inputs.finding.meaning import meaning
from xlstam.inputs.finding.origins import Origins
from xlstam.inputs.finding.roles import NOT_DATA, Clue, Verdict, judge
from xlstam.inputs.finding.whole_sheet import unreadable, whole_sheet
from xlstam.inputs.missing_tables import no_table
from xlstam.workbook.book import Book, Sheet, label
from xlstam.workbook.numbers import tidy

OTHER_NAMES = {
    roles.CATCH: ("Catches", "Catch at age", "Catch numbers"),
    roles.CATCH_WEIGHTS: ("Catch weight",),
    roles.STOCK_WEIGHTS: ("Stock weight",),
    roles.LANDING_WEIGHTS: ("Landing weight", "Landings weights"),
    roles.MORTALITY: ("M",),
}
SURVEY_SHEET = re.compile(r"(surveys?|biomass[\W_]*index)", re.IGNORECASE)
_STANDARD = {label(name): role for role in roles.FORMS for name in (role, *OTHER_NAMES.get(role, ()))}


class Rank(IntEnum):
    """The lowest of a role's candidates wins."""

    SETTING = 0
    STANDARD_SHEET = 1
    NAMED = 2
    TITLED = 3


@dataclass(eq=False)
class Candidate:
    block: Block
    verdict: Verdict
    rank: Rank
    origins: Origins
    because: str  # for its role if it is used, and otherwise for its having none
    name: str = ""  # a survey's, where its sheet or a setting gives it
    used_as: str = ""
    asked: bool = False  # whether a question is about it
    dismissed: bool = False  # whether a setting or another table has taken its place
    ageless: bool = False  # whether its labels of ages turned out to number its rows

    @property
    def role(self) -> str | None:
        return self.verdict.role

    @cached_property
    def origin(self) -> str:
        return self.origins.origin(self.block)

    @property
    def from_solver(self) -> bool:
        return self.rank > Rank.STANDARD_SHEET and self.origin == "Solver"

    @property
    def passed_over(self) -> bool:
        """Whether it is unused, though it might be data."""
        if self.used_as or self.from_solver or "copy" in self.because or "setting" in self.because:
            return False
        return self.dismissed or (self.role != NOT_DATA and self.origin == "typed")

    @property
    def doubt(self) -> str:
        if self.rank > Rank.STANDARD_SHEET and self.origin == "partly Solver":
            return "some of its cells are computed from Solver's changing cells"
        return self.verdict.doubt

    @property
    def description(self) -> str:
        block = self.block
        parts = [repr(text[:50]) for text in [block.heading, *block.titles] if text and not block.group][:1]
        for axis, labels in (("years", block.years), ("ages", block.ages)):
            if labels:
                parts.append(f"{axis} {min(labels)}-{max(labels)}")
        if block.form == "number":
            parts.append(f"{block.frame.iloc[0, 0]:g}")
        return ", ".join(parts)


def standard_role(sheet: Sheet) -> str | None:
    """The role that a sheet has by its name alone, in the standard layout."""
    if SURVEY_SHEET.match(tidy(sheet.name)):
        return roles.SURVEY
    return _STANDARD.get(label(sheet.name))


def survey_name(sheet_name: str) -> str:
    """'surveys_spring' is 'Survey spring'."""
    kind = SURVEY_SHEET.match(tidy(sheet_name))
    assert kind
    rest = tidy(sheet_name)[kind.end() :].strip(" _-")
    return f"{'Survey' if label(kind[0]).startswith('survey') else 'Biomass index'} {rest}".strip()


def full_name(book: Book, sheet: Sheet) -> str:
    """A file's name may have been cut short to make its sheet's."""
    kept = (name.text for name in book.names if name.name == "xlstam_name" and name.sheet == sheet.name)
    name = next((text[1:-1].replace('""', '"') for text in kept), sheet.name)
    return name if label(name).startswith(label(sheet.name)[:15]) else sheet.name


def candidates_on(sheet: Sheet, blocks: list[Block], origins: Origins, is_survey: bool) -> list[Candidate]:
    """`is_survey` says that the settings speak of this sheet as a survey, whatever else its name suggests."""
    book = origins.book
    named = Clue("file name" if book.kind == "text" else "sheet name", full_name(book, sheet))
    role = standard_role(sheet)
    if role == roles.SURVEY and not is_survey and not _is_only_a_survey(named, blocks):
        role = None
    if role and (block := whole_sheet(sheet, role, blocks)):
        return [_standard(block, role, named, origins)]
    if not blocks and standard_role(sheet) and judge([named], "table").role in (roles.CV, roles.SE):
        blocks = [unreadable(sheet, no_table(sheet, "years down and ages across"))]
    found = [_inferred(block, named, origins) for block in blocks]
    found += [
        _inferred(_without_labels(column), None, origins)
        for one in found
        for column in one.block.beside
        if one.block.form == "table"
        and not one.block.listed
        and one.role != roles.SURVEY
        and column.form != "row"
    ]
    _prefer_headings(found)
    if role is not None:
        for one in found:
            if (
                one.role == role
                and not one.doubt
                and one.block.form in roles.FORMS.get(role, ("table", "series"))
            ):
                one.rank = min(one.rank, Rank.NAMED)
    return found


def _without_labels(column: Block) -> Block:
    """A short series may have a label in the cells before its first year."""
    values = column.sheet.values
    places = dropwhile(lambda place: not isinstance(values.get(place[1]), float), column.places.items())
    return replace(column, places=dict(places) or column.places)


def _is_only_a_survey(named: Clue, blocks: list[Block]) -> bool:
    """Not so 'Survey CV', 'Survey weights' or 'Survey residuals'."""
    by_age = any(block.form != "series" and not block.numbered for block in blocks)
    return judge([named], "table" if by_age else "series").role == roles.SURVEY


def _standard(block: Block, role: str, named: Clue, origins: Origins) -> Candidate:
    ideas = meaning(named.text).ideas | meaning(block.heading).ideas
    verdict = Verdict(role, ideas, (named,))
    titled = judge([Clue("title", title) for title in block.titles[:1]], block.form)
    misnamed = titled.ideas & {"biomass", "tonnes", "result"} and not titled.ideas & {
        "numbers",
        "observed",
        "index",
    }
    if (
        role == roles.CATCH
        and misnamed
        and "catch" in titled.ideas
        and len(meaning(block.titles[0]).unknown) < 4
    ):
        verdict = replace(verdict, doubt=f"{titled.because} suggests that it is not the catch in numbers")
    name = survey_name(named.text) if role == roles.SURVEY else ""
    return Candidate(block, verdict, Rank.STANDARD_SHEET, origins, "it has the standard name", name)


def _inferred(block: Block, named: Clue | None, origins: Origins) -> Candidate:
    """A column beside a table has no `named` sheet: it is known by its heading alone."""
    clues = [Clue("heading", block.heading)]
    if block.listed and label(block.heading) == "n":
        clues = [Clue("heading", "number")]
    if named is not None:
        clues += [Clue("name", name) for name in origins.names_of(block)]
        clues += [*(Clue("title", title) for title in block.titles), named]
    verdict = judge(clues, block.form)
    rank = Rank.NAMED if any(clue.kind == "name" for clue in verdict.clues) else Rank.TITLED
    because = verdict.because
    if verdict.role is None:
        because = "nothing says what it is"
    elif verdict.role == NOT_DATA:
        because = f"by {because}, it is no input"
    return Candidate(block, verdict, rank, origins, because)


def _prefer_headings(found: list[Candidate]) -> None:
    """Beside a column 'Catch', the column 'Boats' is not the catch too, whatever its sheet is called.

    Beside 'CPUE', the column 'Eggs' may well be another index.
    """

    def key(one: Candidate) -> object:
        return one.block.corner, one.block.group, one.role

    def headed(one: Candidate) -> bool:
        ideas = meaning(one.block.heading).ideas - {"year", "age"}
        return label(one.block.heading) != "n" and bool(
            ideas or label(one.block.heading) in ("value", "data")
        )

    settled = {key(one) for one in found if one.block.heading and headed(one)}
    for one in found:
        if one.block.heading and not headed(one) and key(one) in settled and one.role not in (None, NOT_DATA):
            if one.role == roles.SURVEY and one.block.form == "series" and one.origin == "typed":
                one.verdict = replace(one.verdict, doubt="its heading does not say")
            else:
                one.verdict, one.because = Verdict(), "nothing says what it is"
