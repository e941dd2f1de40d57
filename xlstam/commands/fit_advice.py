"""Runs the steps from a fit to advice that `fit` was asked for. Each rests on those before it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from xlstam.analysis.bootstrap import Bootstrap
from xlstam.analysis.catch_options import catch_options, ices_round
from xlstam.analysis.prediction import Prediction, PredictionOptions
from xlstam.analysis.reference_points import reference_points
from xlstam.analysis.refits import require_stock
from xlstam.analysis.stock_recruit import stock_recruit
from xlstam.commands.assessment import Findings
from xlstam.engine.parallel import Workers
from xlstam.errors import NotApplicable
from xlstam.inputs.analysis_settings import AdviceRequest
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.reports import advice_pages
from xlstam.reports.prediction_pages import amount
from xlstam.reports.report import Page, Plot, Table
from xlstam.reports.stock_pages import headings, titled


@dataclass
class Adviser:
    fit: Fit
    asked: AdviceRequest
    bootstrap: Bootstrap | None
    prediction: PredictionOptions
    predictions: Sequence[Prediction]
    seed: int
    units: Units
    workers: Workers
    graphs: Sequence[Plot]  # the standard ones, which gain the reference points
    found: Findings = field(default_factory=Findings)
    _obstacle: str = ""  # why a step that later ones need was not done

    def advise(self) -> Findings:
        asked = self.asked
        self._step("stock_recruit", "Stock and recruitment", self._stock_recruit, True, needed=True)
        self._step("reference_points", "Reference points", self._points, asked.reference_points, needed=True)
        self._step("catch_options", "Catch options", self._catch_options, asked.catch_options)
        self._step("projection", "Projection", self._projection, asked.projection)
        self._step("closed_loop", "Closed loop", self._closed_loop, asked.closed_loop)
        return self.found

    def _step(
        self,
        key: str,
        name: str,
        work: Callable[[], tuple[Any, Page, Any]],
        wanted: object,
        needed: bool = False,
    ) -> None:
        if not wanted:
            return
        try:
            if self._obstacle:
                raise NotApplicable(self._obstacle)
            require_stock(self.fit)
            result, page, json = work()
        except NotApplicable as reason:
            self._obstacle = str(reason) if needed else self._obstacle
            self.found.pages.append(Page(name, name, notes=[f"Not run. {reason}"]))
            self.found.json[key] = {"not_applicable": str(reason)}
            self.found.warnings.append(f"Not run: {name}. {reason}")
        else:
            self.found.add(key, result, page, json)
            self.found.warnings += page.alerts

    def _by_species(self, results: Sequence[Any], *names: str) -> list[dict[str, object]]:
        return [
            {"species": self.fit.stocks[one.species].name} | {name: getattr(one, name) for name in names}
            for one in results
        ]

    def _stock_recruit(self) -> tuple[Any, Page, Any]:
        results = tuple(
            stock_recruit(self.fit, one.curve, years=one.years, species=i)
            for i, one in enumerate(self.asked.species)
        )
        page = advice_pages.stock_recruit_page(self.fit, results, self.units)
        if not self.asked.reference_points:
            self.found.brief += page.tables[: len(results)]
        return results, page, self._by_species(results, "chosen", "table")

    def _points(self) -> tuple[Any, Page, Any]:
        results = tuple(
            reference_points(
                self.fit,
                self.bootstrap,
                recruitment=recruitment,
                own=one.own_points,
                spr=self.asked.spr,
                median_recruitment=self.asked.median_recruitment,
                pattern_year=self.prediction.pattern_year,
                workers=self.workers,
            )
            for recruitment, one in zip(self.found.results["stock_recruit"], self.asked.species, strict=True)
        )
        page, self.graphs = advice_pages.reference_page(self.fit, results, self.units, self.graphs)
        self.found.brief += page.tables[: 2 * len(results) : 2]
        return results, page, self._by_species(results, "advice", "table")

    def _catch_options(self) -> tuple[Any, Page, Any]:
        fit, shared = self.fit, {"prediction": self.prediction, "seed": self.seed}
        results = tuple(
            catch_options(fit, points, self.bootstrap, **one.catch_options, **shared)  # type: ignore[arg-type]
            for points, one in zip(self.found.results["reference_points"], self.asked.species, strict=True)
        )
        page = advice_pages.catch_options_page(fit, results, self.predictions, self.units)
        self.found.brief += page.tables[: len(results)]
        for stock, result in zip(fit.stocks, results, strict=True):
            if (row := result.table.iloc[0]).reachable:
                catch = f"{amount(row.catch)} {headings(stock, self.units)['yield'][1]},"
                catch += f" at F {ices_round(row.fbar)}"
                self.found.headlines.append((titled(f"MSY approach {result.advice_year}", stock, fit), catch))
        return results, page, self._by_species(results, "advice_year", "ssb", "table")

    def _projection(self) -> tuple[Any, Page, Any]:
        from xlstam.analysis.projection import project

        results = tuple(
            project(self.fit, points, self.bootstrap, **self._simulating(self.asked.projection))
            for points in self.found.results["reference_points"]
        )
        about = (
            "Each starts from a bootstrap replicate. " * bool(self.bootstrap)
            + "The rule knows the stock exactly."
        )
        alerts = list(dict.fromkeys(warning for one in results for warning in one.warnings))
        page = self._performance_page("Projection", results, about, alerts)
        return results, page, self._by_species(results, "runs", "blim", "table", "by_year")

    def _closed_loop(self) -> tuple[Any, Page, Any]:
        from xlstam.analysis.closed_loop import closed_loop

        result = closed_loop(
            self.fit, self.found.results["reference_points"], **self._simulating(self.asked.closed_loop)
        )
        about = (
            f"Each year the model is refitted to simulated data, and the rule sets the catch from it: "
            f"{result.refits:,} refits, of which {result.failed} failed. Figures are of the true stock, "
            f"for which {result.truth}."
        )
        json = {"refits": result.refits, "failed": result.failed, "truth": str(result.truth)}
        json["stocks"] = self._by_species(result.stocks, "runs", "blim", "table", "by_year")
        return result, self._performance_page("Closed loop", result.stocks, about, result.warnings), json

    def _simulating(self, arguments: dict[str, Any] | None) -> dict[str, Any]:
        return (arguments or {}) | {"prediction": self.prediction, "seed": self.seed, "workers": self.workers}

    def _performance_page(self, name: str, results: Sequence[Any], about: str, alerts: Sequence[str]) -> Page:
        from xlstam.reports.simulation_pages import performance_page

        page = performance_page(name, self.fit, results, self.units, about, alerts)
        for table in page.tables[: len(results)]:
            short = table.frame.filter(
                ["Mean yield", "Yearly change in yield", "Median final SSB", "Highest yearly risk"]
            )
            self.found.brief.append(Table(f"{name}. {table.title}", short))
        return page
