"""What a diagnostic concludes."""

from typing import Literal, NamedTuple

from xlstam.models.interface import Fit


class Verdict(NamedTuple):
    diagnostic: str
    outcome: Literal["Pass", "Caution", "Fail", "Not applicable", "Not run"]
    finding: str

    @property
    def skipped(self) -> bool:
        return self.outcome in ("Not applicable", "Not run")


def not_done(diagnostic: str, fit: Fit, reason: Exception) -> Verdict:
    return Verdict(diagnostic, "Not applicable" if fit.converged else "Not run", str(reason))


def named(diagnostic: str, species: str, fit: Fit) -> str:
    return f"{diagnostic}: {species}" if len(fit.stocks) > 1 else diagnostic
