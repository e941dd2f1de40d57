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
from xlstam.inputs.observations import are_shares, read_sum
from xlstam.inputs.run_settings import BIOMASS_UNIT, NUMBER_UNIT
from xlstam.inputs.settings import Setting
from xlstam.models.stock_data import ByAgeAndYear, spread

_WEIGHTS = (CATCH_WEIGHTS, STOCK_WEIGHTS, roles.LANDING_WEIGHTS, roles.DISCARD_WEIGHTS)
_ONLY_GRAMS = 1000  # no stock's fish weigh this many kg on average
_LIKELY_GRAMS = 20  # beside a table that is surely in grams


class StockTables:
    """Choosing raises nothing, so that all that is in doubt can be asked at once."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.layout = inputs, inputs.layout
        layout = self.layout
        self.chosen = {CATCH: layout.choose(CATCH)}
        if self.chosen[CATCH]:
            layout.keep_to_exercise(self.chosen[CATCH][0])
        in_doubt = bool(layout.questions)
        for role in (LANDED, DISCARDED):
            self.chosen[role] = layout.choose(role, asking=not (in_doubt or layout.standard))
        if not (self.chosen[CATCH] or self.chosen[LANDED] or layout.questions):
            self._ask_for_catch()
        for role in _WEIGHTS:
            also = [roles.WEIGHTS] if role == STOCK_WEIGHTS else []
            self.chosen[role] = layout.choose(role, *also, check=_unlike_weights)
        self.chosen[roles.MATURITY] = layout.choose(roles.MATURITY, check=_unlike_maturity)
        self.chosen[roles.LANDED_FRACTION] = layout.choose(roles.LANDED_FRACTION)

    @property
    def catch_source(self) -> Candidate | None:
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

    def catch(self) -> tuple[pd.DataFrame, dict[str, ByAgeAndYear | None]]:
        """The catch, and the tables that say what it weighed and how much of it was landed."""
        catch, landed, discarded = (self.read(role) for role in (CATCH, LANDED, DISCARDED))
        weights, landing_weights = self.read(CATCH_WEIGHTS), self.read(roles.LANDING_WEIGHTS)
        fraction, discard_weights = self.read(roles.LANDED_FRACTION), self.read(roles.DISCARD_WEIGHTS)
        if catch is None:
            catch = self._landed_and_discarded(landed, discarded)
        assert isinstance(catch, pd.DataFrame)
        if fraction is None and (discarded is not None or (landed is not None and self.chosen[CATCH])):
            fraction = self._fraction(catch, landed, discarded)
        if weights is None and landing_weights is not None and not self.chosen[CATCH] and fraction is None:
            weights, landing_weights = landing_weights, None
        elif weights is None and not (fraction is None or landing_weights is None or discard_weights is None):
            weights = _mean_weights(catch, fraction, landing_weights, discard_weights)
            self._list_derived(
                CATCH_WEIGHTS,
                weights,
                (roles.LANDING_WEIGHTS, roles.DISCARD_WEIGHTS),
                "their mean by numbers, or the one that is given",
            )
        if are_shares(catch) and weights is not None and (totals := self.layout.pointed(LANDINGS, LANDINGS)):
            catch = self._scaled(catch, weights, totals[0])
        self._note_unit()
        return catch, {
            "catch_weights": weights,
            "landed_fraction": fraction,
            "landing_weights": landing_weights,
        }

    def _scaled(self, shares: pd.DataFrame, weights: ByAgeAndYear, total: Candidate) -> pd.DataFrame:
        """The numbers whose weight is each year's total."""
        mean_weight = (shares * spread(weights, shares.index, shares.columns)).sum(axis=1, min_count=1)
        self.inputs.notes.append(
            "The catch in numbers is each year's age composition, scaled to its total weight."
        )
        return shares.mul(total.block.read().frame.iloc[:, 0].reindex(shares.index) / mean_weight, axis=0)

    def _landed_and_discarded(self, landed: pd.DataFrame, discarded: pd.DataFrame | None) -> pd.DataFrame:
        source = self.chosen[LANDED][0]
        if discarded is None:
            source.used_as, source.because = CATCH, f"{source.because}; there is no other catch"
            self.inputs.notes.append(
                f"{source.block.sheet.where()}: the landings at age are taken as the whole catch."
            )
            self.inputs.register(CATCH, source.block.read(), listed=False)
            return landed
        other = self.chosen[DISCARDED][0].block
        if (
            other.plus_age is not None
            and other.plus_age != max(source.block.ages)
            and discarded[other.plus_age].sum()
        ):
            message = (
                f"the discards end at {other.plus_age}+, and the landings do not. Give both the same ages."
            )
            raise InputError(message, other.sheet.where())
        unknown = discarded.reindex(landed.index).isna().all(axis=1)
        if unknown.any():
            years = listed(unknown.index[unknown])
            self.inputs.notes.append(
                f"{other.sheet.where()}: found no discards for {years}, so those catches are the landings."
            )
        catch = landed.add(discarded.reindex(landed.index), fill_value=0)
        self._list_derived(CATCH, catch, (LANDED, DISCARDED), "their sum")
        return catch

    def _fraction(
        self, catch: pd.DataFrame, landed: pd.DataFrame | None, discarded: pd.DataFrame | None
    ) -> pd.DataFrame:
        role, part = (LANDED, landed) if landed is not None else (DISCARDED, discarded)
        assert part is not None
        block = self.chosen[role][0].block
        if role == LANDED and max(block.ages) != catch.columns.max():
            part = part.loc[:, : catch.columns.max() - 1].join(
                part.loc[:, catch.columns.max() :].sum(axis=1).rename(catch.columns.max())
            )
        share = part.reindex_like(catch).fillna(0) / catch
        # Printed tables are rounded, and a sparse cell may be off by much of itself.
        if (part.reindex_like(catch) - 1.02 * catch > 1e-3 * catch.max(axis=None)).any(axis=None):
            message = (
                f"{role} exceed the catch. Check their units, or leave them out with '{role} range=none'."
            )
            raise InputError(message, block.sheet.where())
        fraction = (share if role == LANDED else 1 - share).clip(0, 1).where(catch > 0, 1.0)
        self._list_derived(roles.LANDED_FRACTION, fraction, (role,), "the landed share of the catch")
        return fraction

    def _list_derived(self, role: str, frame: pd.DataFrame, parts: tuple[str, ...], how: str) -> None:
        self.layout.derived[role] = frame, [one for part in parts for one in self.chosen[part]], how

    def _note_unit(self) -> None:
        source = self.catch_source
        if source and "millions" in source.verdict.ideas and NUMBER_UNIT not in self.inputs.settings:
            self.inputs.notes.append(
                "The catch is in millions, and the results are labelled as if it were in thousands. "
                "Set 'Number unit'; and 'Biomass unit' too, unless the weights are in grams."
            )

    def total_yield(self, catch: pd.DataFrame, weights: ByAgeAndYear | None) -> pd.Series | None:
        """A series that is not on the sheet Landings counts only if it agrees with catch × weight."""
        products = (catch * spread(weights, catch.index, catch.columns)).sum(axis=1, min_count=1)

        def check(one: Candidate) -> str:
            if self.layout.standard:
                return "its sheet is not called Landings"
            ratio = (one.block.frame.iloc[:, 0] / products).dropna()
            if ratio.empty:
                return "there is no catch × weight to check it against"
            return "" if 0.9 < ratio.median() < 1.1 else f"it is {ratio.median():.3g} times catch × weight"

        for one in self.layout.having(LANDINGS):
            if one.rank == Rank.STANDARD_SHEET and weights is not None and not self.layout.standard:
                one.rank = Rank.NAMED
        self.chosen[LANDINGS] = self.layout.choose(LANDINGS, check=check, asking=False)
        return self.read(LANDINGS)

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


def _mean_weights(
    catch: pd.DataFrame, fraction: ByAgeAndYear, landed: ByAgeAndYear, discarded: ByAgeAndYear
) -> pd.DataFrame:
    """Where the discards have no weight they take the landings', and the other way round."""
    share, of_landed, of_discarded = (
        spread(one, catch.index, catch.columns) for one in (fraction, landed, discarded)
    )
    of_landed = np.where(of_landed > 0, of_landed, of_discarded)
    of_discarded = np.where(of_discarded > 0, of_discarded, of_landed)
    return pd.DataFrame(share * of_landed + (1 - share) * of_discarded, catch.index, catch.columns)
