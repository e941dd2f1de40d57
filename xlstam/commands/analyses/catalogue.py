"""Every analysis, in the order in which they run."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any, TypeVar

from xlstam.commands.analyses.catch_options import CATCH_OPTIONS
from xlstam.commands.analyses.closed_loop import CLOSED_LOOP
from xlstam.commands.analyses.declaration import DIAGNOSTICS, EVERY_DIAGNOSTIC, Flag
from xlstam.commands.analyses.hindcast import HINDCAST
from xlstam.commands.analyses.jitter import JITTER
from xlstam.commands.analyses.leave_out import LEAVE_OUT
from xlstam.commands.analyses.profiles import PROFILES
from xlstam.commands.analyses.projection import PROJECTION
from xlstam.commands.analyses.reference_points import REFERENCE_POINTS
from xlstam.commands.analyses.residual_tests import RESIDUAL_TESTS
from xlstam.commands.analyses.retrospective import RETROSPECTIVE
from xlstam.commands.analyses.runs import RUNS
from xlstam.commands.analyses.self_test import SELF_TEST, STRUCTURAL_ERROR
from xlstam.commands.analyses.stock_recruit import STOCK_RECRUIT

ANALYSES = (
    RETROSPECTIVE,
    JITTER,
    PROFILES,
    LEAVE_OUT,
    RESIDUAL_TESTS,
    HINDCAST,
    SELF_TEST,
    STRUCTURAL_ERROR,
    STOCK_RECRUIT,
    REFERENCE_POINTS,
    CATCH_OPTIONS,
    PROJECTION,
    CLOSED_LOOP,
    RUNS,
)

# Each flag, with the group under which the command line lists it.
FLAGS = {
    Flag("diagnostics", EVERY_DIAGNOSTIC, "All of these but the last, with a verdict on each."): DIAGNOSTICS,
    **{analysis.flag: analysis.group for analysis in ANALYSES},
}

VERDICTS = "diagnostics"  # the key of the table of verdicts
JSON_KEYS = (
    VERDICTS,
    *(key for one in ANALYSES for key in (one.key, *one.more_keys)),
)  # null unless asked for

Command = TypeVar("Command", bound=Callable[..., Any])


def with_flags(annotation: Callable[[Flag], Any]) -> Callable[[Command], Command]:
    """Spell out a function's `**analyses` in its signature, after `seed`, for typer and for help()."""

    def spell_out(command: Command) -> Command:
        declared = signature(command)
        own = [one for one in declared.parameters.values() if one.kind != Parameter.VAR_KEYWORD]
        flags = [
            Parameter(flag.argument, Parameter.KEYWORD_ONLY, default=None, annotation=annotation(flag))
            for flag in FLAGS
        ]
        at = list(declared.parameters).index("seed") + 1
        command.__signature__ = declared.replace(parameters=[*own[:at], *flags, *own[at:]])  # type: ignore[attr-defined]
        command.__annotations__ |= {flag.name: flag.annotation for flag in flags}
        return command

    return spell_out
