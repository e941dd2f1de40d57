"""`xlstam excel --doctor`: what the buttons and worksheet functions need, and whether it is here."""

import re
import sys
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from xlstam.excel.macros.project import INSTALL, installed
from xlstam.reports.report import Table


@dataclass(frozen=True)
class Finding:
    need: str
    ok: bool
    detail: str  # what was found, or what to do


@dataclass(frozen=True)
class Diagnosis:
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return all(finding.ok for finding in self.findings)

    def to_json(self) -> dict[str, Any]:
        return {"ok": self.ok, "findings": list(map(asdict, self.findings)), "warnings": list(self.warnings)}

    def brief(self) -> list[str | Table]:
        return [f"{'ok     ' if one.ok else 'MISSING'} {one.need}: {one.detail}" for one in self.findings]


def doctor() -> Diagnosis:
    versions = {name: installed(name) for name in ("xlwings", "pyOpenVBA")}
    findings = [Finding("Python", True, sys.executable)]
    findings += [Finding(name, bool(found), found or INSTALL) for name, found in versions.items()]
    if sys.platform == "win32":
        return Diagnosis((*findings, *_windows(versions["xlwings"])))
    if sys.platform == "darwin":
        note = "On a Mac the buttons work, but worksheet functions need Excel for Windows."
        return Diagnosis((*findings, *_mac(versions["xlwings"])), (note,))
    advice = "it runs on Windows and macOS only. The command line and the lessons work here."
    return Diagnosis((*findings, Finding("Excel", False, advice)))


def _finding(need: str, found: object, advice: str) -> Finding:
    return Finding(need, bool(found), str(found or advice))


def _windows(xlwings: str | None) -> list[Finding]:
    findings = [
        _finding("Excel", _registered_excel(), "install the desktop Excel; the web one has no macros."),
        _finding("pywin32", find_spec("win32com") and "installed", "pip install pywin32"),
    ]
    if xlwings:
        # The two folders in which xlwings' VBA looks.
        name, folders = f"xlwings64-{xlwings}.dll", Path(sys.executable).parents[:2]
        found = next((folder / name for folder in folders if (folder / name).is_file()), None)
        advice = f"worksheet functions need {name} beside Python. Install xlstam in a virtual environment."
        findings.append(_finding("xlwings' DLL", found, advice))
    return findings


def _registered_excel() -> str | None:
    if sys.platform == "win32":
        import winreg

        try:
            return winreg.QueryValue(winreg.HKEY_CLASSES_ROOT, r"Excel.Application\CurVer")
        except OSError:
            pass
    return None


def _mac(xlwings: str | None) -> list[Finding]:
    places = (root / "Applications" / "Microsoft Excel.app" for root in (Path("/"), Path.home()))
    findings = [
        _finding("Excel", next((place for place in places if place.exists()), None), "install Excel."),
        _finding("appscript", find_spec("appscript") and "installed", "pip install appscript"),
        # xlwings' AppleScript hands the path to the shell without quotes.
        _finding(
            "A plain path to Python",
            re.fullmatch(r"[\w./@+-]+", sys.executable) and "no spaces",
            "make the virtual environment in a folder whose path has no spaces or punctuation.",
        ),
    ]
    if xlwings:
        script = (
            Path.home() / f"Library/Application Scripts/com.microsoft.Excel/xlwings-{xlwings}.applescript"
        )
        advice = "run this once: xlwings runpython install"
        findings.append(_finding("xlwings' AppleScript", script.is_file() and script, advice))
    return findings
