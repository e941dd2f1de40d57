"""What xlstam will not guess, each with the settings that would settle it."""

import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from xlstam.errors import InputError

_MOST_SHOWN = 12


@dataclass(frozen=True)
class Choice:
    setting: str  # NAME=VALUE
    meaning: str = ""

    def __str__(self) -> str:
        # Between double quotes a Unix shell still acts on these; Windows' cmd knows no other quotes.
        special = sys.platform != "win32" and set(self.setting) & set('!"$`\\')
        flag = shlex.quote(self.setting) if special else f'"{self.setting}"'
        return f"--set {flag}   {self.meaning}".rstrip()


@dataclass(frozen=True)
class Question:
    about: str  # the table or setting that a fit lacks
    message: str
    choices: tuple[Choice, ...] = ()
    where: str = ""

    def __str__(self) -> str:
        return f"{self.where}: {self.text}" if self.where else self.text

    def in_full(self) -> str:
        message = f"{self.where}: {self.message}" if self.where else self.message
        return "\n".join([message, *(f"  {choice}" for choice in self.choices)])

    @property
    def text(self) -> str:
        lines = [self.message, *(f"  {choice}" for choice in self.choices[:_MOST_SHOWN])]
        if len(self.choices) > _MOST_SHOWN:
            lines.append(f"  and {len(self.choices) - _MOST_SHOWN} more, which `xlstam inspect` lists.")
        return "\n".join(lines)


class Unsettled(InputError):
    def __init__(self, questions: Sequence[Question]) -> None:
        first, *others = self.questions = tuple(questions)
        super().__init__("\n".join([first.text, *map(str, others)]), first.where)
        self.args = (questions,)
