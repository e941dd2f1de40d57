"""Which tables are surveys, what each is called, and which hold their CVs."""

import re

import numpy as np

from xlstam.errors import InputError, listed
from xlstam.inputs.finding.candidates import SURVEY_SHEET, Candidate, Rank, survey_name
from xlstam.inputs.finding.groups import Seasonal
from xlstam.inputs.finding.layout import Layout
from xlstam.inputs.finding.meaning import meaning
from xlstam.inputs.finding.questions import Choice
from xlstam.inputs.finding.roles import CATCH, CV, EFFORT, SE, SURVEY, TOTAL, Clue, Verdict
from xlstam.workbook.book import label

_NAMING = {"name", "season", "group", "doubtful"}  # ideas whose words tell one survey from another
_LONGEST_NAME = 3  # words
_WORDS = {CV: "CV", SE: "SE", EFFORT: "effort", TOTAL: "total"}  # after a source's name
_COMPANION = re.compile(r".* (cv|se|effort|total)", re.IGNORECASE)


def choose_surveys(layout: Layout, inferring: bool) -> list[Candidate]:
    """In order of name, so that moving a table changes nothing. Each has its name in `used_as`."""
    names = _pointed_names(layout)
    for name in [name for name in names if _COMPANION.fullmatch(name)]:
        names.remove(name)
        owner, _, word = name.rpartition(" ")
        kind = next(kind for kind, own in _WORDS.items() if own.lower() == word.lower())
        layout.pointed(f"{owner} {_WORDS[kind]}", kind)  # so that it is no survey itself
    chosen = [one for name in names for one in (layout.pointed(name, SURVEY) or [])]
    standard = [one for one in layout.having(SURVEY) if one.rank == Rank.STANDARD_SHEET]
    standard.sort(key=lambda one: ("doubtful" in one.verdict.ideas, len(one.name)))
    for one in standard:
        if label(one.name) in map(label, names):
            layout.set_aside(one, f"the setting '{one.name} range' outranks it")
        elif inferring and (original := _original(layout, one, chosen)):
            one.because = f"it may be another version of {original.name or 'a survey'}"
            _ask_if_survey(layout, one, one.name, f"{one.because}, and would then count twice.")
        else:
            chosen.append(one)
    for one in chosen:
        one.used_as = one.name
    for one in layout.having(None):
        if one.block.form == "table" and layout.timings.has(one.block.sheet.name):
            clue = Clue("name in the survey timings", one.block.sheet.name)
            one.verdict = Verdict(SURVEY, clues=(clue,))
            one.because = one.verdict.because
    found = [one for one in layout.having(SURVEY) if one.block.form in ("table", "series") and not one.asked]
    found.sort(
        key=lambda one: (one.origin != "typed", "full" in one.verdict.ideas, one.block.form != "table")
    )
    for one in found:
        one.name = _name(one, found, layout)
    for one in found:
        if not inferring:
            one.because = "this model fits no survey"
        elif label(one.name) in map(label, names):
            layout.set_aside(one, f"the setting '{one.name} range' outranks it")
        elif _accept(layout, one, chosen, found, closed=layout.standard and bool(standard)):
            one.used_as = one.name
            chosen.append(one)
    if inferring:
        _ask_about_the_rest(layout, chosen)
    for one in chosen:
        one.block.problems = [p for p in one.block.problems if not isinstance(p.error, Seasonal)]
    return sorted(chosen, key=lambda one: label(one.used_as))


def _original(layout: Layout, one: Candidate, chosen: list[Candidate]) -> Candidate | None:
    """The survey of which a sheet such as 'Survey (2)' or 'Survey old' seems to be a version."""
    if layout.speaks_of(one.name) or not one.block.places:
        return None
    inferred = [other for other in layout.having(SURVEY) if other.rank > Rank.STANDARD_SHEET]
    for other in (*chosen, *inferred):
        shared = set(one.block.years) & set(other.block.years)
        alike = one.block.ages == other.block.ages and 2 * len(shared) > len(one.block.years)
        if alike and "doubtful" in one.verdict.ideas:
            return other
        if (
            alike
            and other in chosen
            and _is_version(one, other)
            and not one.block.frame.equals(other.block.frame)
        ):
            return other
    return None


def _pointed_names(layout: Layout) -> list[str]:
    given = (
        f"{word} {rest}" for word in ("Survey", "Biomass") for rest in layout.settings.starting_with(word)
    )
    names = (match[1] for text in given if (match := re.fullmatch(r"(?i)(.+?)\W+range", text)))
    return [survey_name(name) for name in names if SURVEY_SHEET.match(name)]


def _accept(
    layout: Layout, one: Candidate, chosen: list[Candidate], found: list[Candidate], closed: bool
) -> bool:
    """In a `closed` workbook the catch and a survey have standard sheets, so others may be mere workings."""
    on_survey_sheet = bool(SURVEY_SHEET.match(one.block.sheet.name))
    by_sheet = "survey" in meaning(one.block.sheet.name).ideas
    earlier = [*chosen, *(other for other in found if other.asked)]
    versions = [other for other in earlier if _is_version(one, other)]
    namesakes = [other for other in chosen if label(other.name) == label(one.name)]
    if copies := [other for other in versions if other.block.frame.equals(one.block.frame)]:
        layout.set_aside(one, f"it is a copy of {copies[0].name}")
    elif versions and closed and not on_survey_sheet:
        layout.set_aside(one, f"it is {versions[0].name} in other units")
    elif "full" in one.verdict.ideas and (versions or namesakes):
        layout.set_aside(one, f"it is {(versions + namesakes)[0].name} before it was trimmed")
    elif (
        closed
        and not on_survey_sheet
        and (one.origin != "typed" or (one.block.form == "series" and not by_sheet))
    ):
        layout.set_aside(one, "the surveys have sheets of their own")
    elif doubt := _doubt(one, found, versions + namesakes, closed and not on_survey_sheet):
        one.because = f"it may be a survey, but {doubt}"
        taken = {label(other.name) for other in (*chosen, *found) if other is not one}
        one.name = next(
            n
            for n in (one.name, *(f"{one.name} {i}" for i in range(2, len(taken) + 3)))
            if label(n) not in taken
        )
        _ask_if_survey(layout, one, one.name, f"found a table that could be a survey, but {doubt}.")
    else:
        return True
    return False


def _doubt(one: Candidate, found: list[Candidate], rivals: list[Candidate], stray: bool) -> str:
    if stray:
        return "its sheet's name does not start with Survey"
    if rivals:
        return f"it may be another version of {rivals[0].name}"
    neighbours = [other for other in found if other is not one and other.block.sheet is one.block.sheet]
    overlapping = [other for other in neighbours if set(other.block.years) & set(one.block.years)]
    if neighbours and not overlapping:
        return ""  # one series follows another, as after a change of vessel
    if one.origin != "typed" and any(other.origin == "typed" for other in found):
        return "it is computed, and other surveys are typed"
    own = meaning(_own_words(one)).ideas
    if overlapping and not own & {"survey", "name", "season"} and _own_words(one):
        return "its sheet holds several tables, and its title does not say"
    return one.doubt


def _is_version(one: Candidate, other: Candidate) -> bool:
    """Whether most of the values that both have are in the same proportion."""
    a, b = one.block.frame.align(other.block.frame, join="inner")
    both = (a.to_numpy() > 0) & (b.to_numpy() > 0)
    ratios = a.to_numpy()[both] / b.to_numpy()[both]
    return len(ratios) > 3 and 2 * np.isclose(ratios, np.median(ratios), rtol=1e-3).sum() > len(ratios)


def _own_words(one: Candidate) -> str:
    block = one.block
    return " ".join([*block.titles[:1], block.heading]).strip()


def _name(one: Candidate, found: list[Candidate], layout: Layout) -> str:
    texts = [clue.text for clue in reversed(one.verdict.clues)]
    if sum(other.block.sheet is one.block.sheet for other in found) > 1:
        texts.append(_own_words(one))
    words = _naming_words(texts, layout)
    is_biomass = one.block.form == "series" and "biomass" in one.verdict.ideas
    return " ".join(["Biomass index" if is_biomass else SURVEY, *words])


def _naming_words(texts: list[str], layout: Layout) -> list[str]:
    """Without those that the catch has too, such as the stock's name."""
    catch = [clue.text for one in layout.candidates if one.used_as == CATCH for clue in one.verdict.clues]
    common = {label(word) for text in catch for word in re.findall(r"[^\W_]+", text)}
    kept: dict[str, str] = {}
    for text in texts:
        before = ""
        for word in re.findall(r"[^\W_]+", text):
            said = meaning(f"{word} x") if len(word) == 1 else meaning(word)
            number = re.search(r"(?<!\d)\d{1,2}$", word)
            if word.isdigit():
                if number and meaning(before).ideas & {"survey", *_NAMING}:
                    kept.setdefault(word, word)
            elif label(word) in common:
                continue
            elif said.ideas & _NAMING or (not said.ideas and (said.unknown or len(word) == 1)):
                kept.setdefault(label(word), word)
            elif number and "survey" in said.ideas:
                kept.setdefault(number[0], number[0])
            before = word
    words = list(kept.values())
    if len(words) > _LONGEST_NAME:  # a sentence
        words = [word for word in words if meaning(word).ideas]
    return [] if words in (["I"], ["U"]) else words[:_LONGEST_NAME]


def _ask_if_survey(layout: Layout, one: Candidate, name: str, message: str) -> None:
    choices = [
        Choice(f"{name} range={one.block.address}", f"fits it ({one.description})"),
        layout.ignoring(one.block.address),
    ]
    layout.ask(name, f"{message} Choose:", choices, one.block.sheet.where(one.block.corner))
    one.asked = True


def _ask_about_the_rest(layout: Layout, chosen: list[Candidate]) -> None:
    """A table of typed numbers that has no role may be a survey, and leaving one out changes the result."""
    years = {year for one in layout.candidates if one.used_as == CATCH for year in one.block.years}
    settled = {one.block.sheet.name for one in layout.candidates if one.used_as or one.asked or one.dismissed}
    for i, one in enumerate(layout.having(None, "Landings", EFFORT), len(chosen) + 1):
        sheet = one.block.sheet.name
        only_named = label(sheet) in ("survey", "surveys", "biomassindex") and sheet not in settled
        unknown = one.role is None and one.block.form == "table" and not (layout.standard or layout.pointing)
        if only_named or (unknown and one.origin == "typed" and years & set(one.block.years)):
            words = _naming_words([_own_words(one) or sheet], layout) or [str(i)]
            message = (
                "found a table, and nothing says what it is. If it is not a survey, give its own setting,"
            )
            _ask_if_survey(layout, one, " ".join([SURVEY, *words]), f"{message} such as 'Maturity range'.")


def choose_companions(layout: Layout, sources: list[Candidate]) -> dict[str, list[Candidate]]:
    """For the catch and each survey, by name: its tables of CVs, standard errors or effort."""
    companions: dict[str, list[Candidate]] = {source.used_as: [] for source in sources}
    for name, own in companions.items():
        for kind, word in _WORDS.items():
            for one in layout.pointed(f"{name} {word}", kind) or []:
                one.used_as = f"{name} {word}"
                own.append(one)
    beside = {cell for source in sources for column in source.block.beside for cell in column.cells}
    for one in layout.having(CV, SE, EFFORT):
        if one.rank == Rank.SETTING:
            if one.name != EFFORT:
                message = f"there is no table for it to go with, only: {listed(companions)}."
                raise InputError(message, layout.settings.where(f"{one.name} range") or "")
            continue
        ideas, block = one.verdict.ideas, one.block
        speaks = ideas & ({"survey"} if one.role == EFFORT else {"survey", "catch"})
        unspoken = not speaks and (one.role == EFFORT or layout.standard or block.form != "table")
        if unspoken or ideas & {"weight", "maturity", "mortality"} or not beside.isdisjoint(block.cells):
            continue
        owners = _owners(one, sources, layout)
        if len(owners) == 1 and one.role != EFFORT and not companions[owners[0].used_as]:
            one.used_as = f"{owners[0].used_as} {one.role}"
            companions[owners[0].used_as].append(one)
        elif sources and (speaks or one.origin == "typed"):
            _ask_whose(layout, one, owners or sources)
    return companions


def _owners(one: Candidate, sources: list[Candidate], layout: Layout) -> list[Candidate]:
    ideas = one.verdict.ideas
    surveys = [source for source in sources if source.used_as != CATCH]
    if "survey" not in ideas and "catch" in ideas:
        return [source for source in sources if source.used_as == CATCH]
    # 'Survey spring CV' belongs to 'Survey spring', whatever words that name is made of.
    stem = re.sub(r"(cvs?|se|sd|effort)$", "", label(one.block.sheet.name))
    exact = [source for source in surveys if stem in (label(source.used_as), label(source.block.sheet.name))]
    if len(exact) == 1:
        return exact
    words = label("".join(_naming_words([clue.text for clue in reversed(one.verdict.clues)], layout)))
    named = [source for source in surveys if label("".join(_naming_words([source.used_as], layout))) == words]
    if "survey" in ideas and (named or words or one.role == SE):
        return named
    possible = surveys if "survey" in ideas else sources
    shape = one.block.years, one.block.ages
    alike = [source for source in possible if (source.block.years, source.block.ages) == shape]
    return alike if one.role == CV or "survey" in ideas else []


def _ask_whose(layout: Layout, one: Candidate, sources: list[Candidate]) -> None:
    word, what = {CV: (CV, "CVs"), SE: (SE, "standard errors"), EFFORT: ("effort", "effort")}[one.role or CV]
    effect = "divides it by them" if one.role == EFFORT else ""
    choices = [
        Choice(f"{source.used_as} {word} range={one.block.address}", effect)
        for source in sources
        if source.used_as != CATCH or "survey" not in one.verdict.ideas
    ]
    if one.role == SE:
        choices.append(Choice(f"Survey southeast range={one.block.address}", "if it is a survey itself"))
    one.because = f"it seems to hold {what}, but nothing says how to use them"
    message = f"found a table that seems to hold {what}. Choose:"
    layout.ask(
        f"Survey {word}",
        message,
        [*choices, layout.ignoring(one.block.address)],
        one.block.sheet.where(one.block.corner),
    )
