"""What an analysis is: how it is asked for, what it is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from xlstam import limits
from xlstam.errors import DataError
from xlstam.inputs import settings as kinds
from xlstam.inputs.settings import Setting, Settings

if TYPE_CHECKING:
    from xlstam.analysis.bootstrap import Bootstrap
    from xlstam.analysis.diagnostics.verdict import Verdict
    from xlstam.analysis.prediction import Prediction, PredictionOptions
    from xlstam.engine.parallel import Workers
    from xlstam.inputs.inputs import Inputs
    from xlstam.inputs.run_settings import Units
    from xlstam.models.interface import Fit, Model
    from xlstam.reports.report import Page, Plot, Table

DIAGNOSTICS, ADVICE, COMPARISON = "Diagnostics", "Advice", "Comparison"
EVERY_DIAGNOSTIC = kinds.switch("Diagnostics", False, "Run every diagnostic that is not set to 0 or no.")
_LARGE = 300  # parameters, past which the default numbers of refits are smaller


@dataclass(frozen=True)
class Flag:
    """An argument of `xlstam.fit`, and an option of `xlstam fit`, that stands for a setting."""

    argument: str
    setting: Setting[Any]
    help: str
    takes: Literal["nothing", "a count", "names"] = "nothing"
    metavar: str = "N"
    option: str = ""  # by default the argument, with hyphens


@dataclass(frozen=True)
class Analysis:
    key: str  # in the JSON, and in Assessment.analyses
    title: str
    group: str
    flag: Flag
    asked: Callable[[Request], bool]  # whether the user wants it
    read: Callable[[Request], Any]  # its options. Always called, so that every setting is checked
    run: Callable[[Run, Any], Finding]  # given those options. It may raise NotApplicable
    rests_on: tuple[str, ...] = ()  # the keys of earlier analyses, which it switches on
    wants_bootstrap: bool = False
    more_keys: tuple[str, ...] = ()  # of `Finding.more_json`


@dataclass(frozen=True)
class Request:
    """The settings, as an analysis reads them before the fit."""

    inputs: Inputs
    model: Model

    @property
    def settings(self) -> Settings:
        return self.inputs.settings

    def __getitem__(self, setting: Setting[Any]) -> Any:
        return self.settings[setting]

    @property
    def large(self) -> bool:
        return len(self.model.parameters.names) > _LARGE

    @property
    def species(self) -> list[str]:
        return list(self.model.species_names) if self.model.by_species else [""]

    def diagnostic(self, setting: Setting[Any], usual: object) -> Any:
        """The setting's value. If it is not given: `usual` where every diagnostic is asked for, or else 0."""
        with self.settings.defaults_unrecorded():
            every = self[EVERY_DIAGNOSTIC]
        return self[replace(setting, default=usual)] if every else self[setting] or 0

    def of_species(self, setting: Setting[Any], name: str, *, shared: bool = False) -> Any:
        """'Cod Blim' is one species'. Without a name it will do only for one species, or if `shared`."""
        with self.settings.defaults_unrecorded():
            value = self[setting]
            if len(self.species) > 1 and not shared and setting in self.settings:
                advice = f"there are several species. Name one, as '{name} {setting.name}'."
                raise DataError(advice, setting.name)
            return self[replace(setting.of(name), default=value)] if name else value


@dataclass
class Run:
    """The fit, and all that has been found from it so far."""

    fit: Fit
    bootstrap: Bootstrap | None
    prediction: PredictionOptions
    predictions: Sequence[Prediction]  # one for each species
    seed: int
    units: Units
    workers: Workers
    wanted: Mapping[str, Any]  # the options of each analysis that is to run, by key
    doubts: Sequence[str] = ()  # as they are to stand at the top of an advice sheet
    graphs: Sequence[Plot] = ()  # the standard ones, to which an analysis may add
    results: dict[str, Any] = field(default_factory=dict)  # by key

    def by_species(self, results: Sequence[Any], *names: str) -> list[dict[str, object]]:
        """JSON for results that each say which species they are of."""
        return [{"species": self.fit.stocks[one.species].name} | fields_of(one, *names) for one in results]


@dataclass(frozen=True)
class Finding:
    """What one analysis adds to each form of the result."""

    result: Any  # None where no part of it could be done
    pages: Sequence[Page]
    json: Any
    warnings: Sequence[str] = ()
    verdicts: Sequence[Verdict] = ()
    headlines: Sequence[tuple[str, object]] = ()  # for Summary
    brief: Sequence[Table] = ()  # for the terminal
    sentences: Sequence[str] = ()  # that open Summary: the stock's status, or the advice
    more_json: Mapping[str, Any] = field(default_factory=dict)


def diagnosis(result: Any, page: Page, *json_fields: str) -> Finding:
    """The finding of a diagnostic, whose result has verdicts and warnings."""
    return Finding(result, [page], fields_of(result, *json_fields), result.warnings, result.verdicts)


def fields_of(result: object, *names: str) -> dict[str, object]:
    return {name: getattr(result, name) for name in names}


def count(name: str, default: int | None, help: str, least: int = 0) -> Setting[Any]:
    return kinds.whole(name, default, help, least, limits.REPLICATES)


def between_semicolons(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.replace("\n", ";").split(";") if item.strip())
