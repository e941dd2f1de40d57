"""Chooses and reads the catch and the biology: one table for each role."""

import numpy as np
import pandas as pd

from xlstam.errors import InputError, listed
from xlstam.inputs.finding import roles
from xlstam.inputs.finding.candidates import Candidate, Rank
from xlstam.inputs.finding.questions import Choice
from xlstam.inputs.finding.roles import CATCH, CATCH_WEIGHTS, DISCARDED, LANDED, LANDINGS, STOCK_WEIGHTS
from xlstam.inputs.gaps import WEIGHT_UNIT
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.observations import read_sum
from xlstam.inputs.run_settings import BIOMASS_UNIT
from xlstam.inputs.settings import Setting
from xlstam.models.stock_data import ByAgeAndYear, Survey

_WEIGHTS = (CATCH_WEIGHTS, STOCK_WEIGHTS, roles.LANDING_WEIGHTS, roles.DISCARD_WEIGHTS)
_ONLY_GRAMS = 1000  # no stock's fish weigh this many kg on average
_LIKELY_GRAMS = 20  # beside a table that is surely in grams


class StockTables:
    """Choosing raises nothing, so that all that is in doubt can be asked at once."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.layout = inputs, inputs.layout
        layout = self.layout
        catches = [one for one in layout.having(CATCH) if one.block.form == "table" and not one.doubt]
        self.chosen = {CATCH: layout.choose(CATCH)}
        if self.chosen[CATCH]:
            layout.keep_to_stock(self.chosen[CATCH], catches)
        self._catch_in_doubt = bool(layout.questions)
        for role in (LANDED, DISCARDED):
            self.chosen[role] = layout.choose(role, asking=not (self._catch_in_doubt or layout.standard))
        if not (self.chosen[CATCH] or self.chosen[LANDED] or layout.questions):
            self._ask_for_catch()
        for role in _WEIGHTS:
            also = [roles.WEIGHTS] if role == STOCK_WEIGHTS else []
            self.chosen[role] = layout.choose(role, *also, check=_unlike_weights)
        self.chosen[roles.MATURITY] = layout.choose(roles.MATURITY, check=_unlike_maturity)
        self.chosen[roles.LANDED_FRACTION] = layout.choose(roles.LANDED_FRACTION)

    @property
    def catch_source(self) -> Candidate | None:
        if self._catch_in_doubt:
            return None
        return next(iter(self.chosen[CATCH] or self.chosen[LANDED]), None)

    def _ask_for_catch(self) -> None:
        layout = self.layout
        if layout.pointed(CATCH, CATCH) is not None:
            raise InputError("a fit needs the catch.", self.inputs.settings.where("Catch range") or "")
        tables = [one for one in layout.candidates if one.block.form == "table" and one.block.places]
        tables = [one for one in tables if not one.from_solver and one.rank > Rank.STANDARD_SHEET]
        tables.sort(key=lambda one: (one.role is not None, one.origin != "typed"))
        sheets = listed(sheet.name for sheet in layout.book.sheets if not sheet.made_by)
        message = (
            f"found no sheet called Catch, only: {sheets}; and no table titled as the catch in numbers. "
        )
        if tables:
            message += "If it is one of these, choose it:"
        else:
            message += 'Give its cells, as in --set "Catch range=Sheet1!A3:K20", or see `xlstam new stam`.'
        layout.ask(
            CATCH, message, [Choice(f"Catch range={one.block.address}", one.description) for one in tables]
        )

    def choose_or_setting(self, role: str, setting: Setting[float]) -> None:
        """--set outranks a table, which outranks the Settings sheet. A lone number comes last."""
        layout, given = self.layout, setting in self.inputs.settings
        for one in layout.having(role):
            inferred = one.rank > Rank.STANDARD_SHEET and (layout.standard or one.block.form == "number")
            if self.inputs.from_command(setting) or (given and inferred):
                layout.set_aside(one, f"the setting '{setting.name}' outranks it")
        check = _unlike_mortality if role == roles.MORTALITY else None
        self.chosen[role] = [] if self.inputs.from_command(setting) else layout.choose(role, check=check)
        if setting.default is None and not (
            given or self.chosen[role] or role in (q.about for q in layout.questions)
        ):
            message = (
                "found no natural mortality. Give 'Natural mortality' on a Settings sheet, or its own sheet:"
            )
            layout.ask(role, message, [Choice(f"{role}=0.2", "with this stock's M")])

    def table_or_setting(self, role: str, setting: Setting[float], ages: pd.Index) -> ByAgeAndYear:
        settings = self.inputs.settings
        value, table = settings[setting], self.read(role)
        if table is None:
            return value
        if setting in settings:
            self.inputs.notes.append(f"{settings.where(role)}: not used, since there is a sheet of {role}.")
        settings.record[role] = table if isinstance(table, float) else "by age, from its sheet", "workbook"
        if self.chosen[role][0].block.form == "series":
            return pd.DataFrame(dict.fromkeys(ages, table))
        return table

    def read(self, role: str) -> ByAgeAndYear | None:
        if not (parts := self.chosen[role]):
            return None
        frame, first = read_sum(self.inputs, role, parts), parts[0]
        if role in _WEIGHTS and self._is_in_grams(first):
            frame = frame / 1000
            note = f"{role} are read as grams and divided by 1,000. 'Weight unit=kg' takes them as they are."
            self.inputs.notes.append(f"{first.block.sheet.where(first.block.corner)}: {note}")
        is_share = role in (roles.MATURITY, roles.LANDED_FRACTION)
        if is_share and "percent" in first.verdict.ideas and frame.max(axis=None) > 1:
            frame = frame / 100
            self.inputs.notes.append(f"{first.block.sheet.where(first.block.corner)}: read as percentages.")
        if first.block.form == "number":
            return float(frame.iloc[0, 0])
        return {"row": frame.iloc[0], "series": frame.iloc[:, 0]}.get(first.block.form, frame)

    def _is_in_grams(self, table: Candidate) -> bool:
        """Standard sheets are taken as they are, and so is any table once a setting gives the unit."""
        settings, ideas = self.inputs.settings, table.verdict.ideas
        if table.rank == Rank.STANDARD_SHEET or WEIGHT_UNIT in settings or "kilograms" in ideas:
            return False
        if self._weighs_in_tonnes_already():
            return False
        if "grams" in ideas:
            return True
        if any("waa" in clue.text.lower() for clue in table.verdict.clues):
            return False  # frasyr pairs grams with millions of fish
        all_weights = [one for role in _WEIGHTS for one in self.chosen[role]]
        heavy = any(one.block.frame.median().max() > _ONLY_GRAMS for one in all_weights)
        standard = any(
            one.rank == Rank.STANDARD_SHEET and one.block.frame.median().max() > _LIKELY_GRAMS
            for one in all_weights
        )
        own = table.block.frame.median().max() > _LIKELY_GRAMS
        return bool(heavy and own and not standard and BIOMASS_UNIT not in settings)

    def _weighs_in_tonnes_already(self) -> bool:
        """Millions of fish × grams are tonnes, and a total yield may show that the units go together."""
        caught, weights = self.catch_source, self.chosen[CATCH_WEIGHTS]
        if caught is None or "millions" in caught.verdict.ideas:
            return True
        if not weights or weights[0].block.form != "table":
            return False
        products = (caught.block.frame * weights[0].block.frame).sum(axis=1, min_count=1)
        totals = (one for one in self.layout.having(LANDINGS) if "kilograms" not in one.verdict.ideas)
        return any(
            0.5 < (one.block.frame.iloc[:, 0] / products).median() < 2 for one in totals if one.block.places
        )

    def weights_for(self, surveys: list[Survey], catch_weights: ByAgeAndYear | None) -> ByAgeAndYear | None:
        """The stock weights. For a biomass index, outside the standard layout, the catch's will do."""
        given, parts = self.read(STOCK_WEIGHTS), self.chosen[CATCH_WEIGHTS]
        weighed = [one.name for one in surveys if not one.by_age and one.measures != "total numbers"]
        settled = self.layout.standard or self.layout.pointed(STOCK_WEIGHTS, STOCK_WEIGHTS) is not None
        if given is not None or settled or not (weighed and parts):
            return given
        how = f"there are no others, and {weighed[0]} needs them"
        self.layout.derived[STOCK_WEIGHTS] = parts[0].block.frame, parts, how
        self.inputs.notes.append(
            f"The catch weights serve as stock weights too, since {how}. 'Stock weights range' gives others."
        )
        return catch_weights

    def note_weights(self) -> None:
        """Weights that say nothing of their use are the stock's, and the yield is then left uncomputed."""
        plain = [
            one
            for one in self.layout.candidates
            if one.role == roles.WEIGHTS and not (one.from_solver or one.doubt)
        ]
        if plain and not self.chosen[CATCH_WEIGHTS] and CATCH_WEIGHTS not in self.layout.derived:
            best = max(plain, key=lambda one: bool(one.used_as))
            self.inputs.notes.append(
                f"{best.block.sheet.where(best.block.corner)}: nothing says that these are catch weights. "
                f"To compute yields with them, add {Choice(f'Catch weights range={best.block.address}')}"
            )


def _by_age(table: Candidate) -> np.ndarray:
    typical = table.block.frame.sort_index(axis=1).median().to_numpy()
    return typical[~np.isnan(typical)]


def _unlike_weights(table: Candidate) -> str:
    typical = _by_age(table)
    typical = typical[typical > 0]
    falls = len(typical) > 2 and typical[-1] < 0.5 * typical.max() and typical[-2] < 0.8 * typical.max()
    return (
        "its values fall with age, as a biomass does" if falls and table.role != roles.DISCARD_WEIGHTS else ""
    )


def _unlike_maturity(table: Candidate) -> str:
    typical = _by_age(table)
    return "its values do not rise with age" if len(typical) > 1 and typical[-1] <= typical[0] < 1 else ""


def _unlike_mortality(table: Candidate) -> str:
    typical = _by_age(table)
    return (
        "its values rise to 1, as maturity does"
        if len(typical) > 1 and typical[0] < 0.5 < 0.95 < typical[-1]
        else ""
    )
