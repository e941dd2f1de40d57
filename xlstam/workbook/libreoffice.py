"""Runs LibreOffice without a screen, in a private profile in which macros and links are off."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from xlstam.errors import XlstamError
from xlstam.workbook.book import Book
from xlstam.workbook.package import Package
from xlstam.workbook.read import book_from_bytes

_PROFILE = {
    ("Common/Security/Scripting", "DisableMacrosExecution"): "true",
    ("Common/Security/Scripting", "MacroSecurityLevel"): "3",
    ("Common/Security/Scripting", "BlockUntrustedRefererLinks"): "true",
    ("Calc/Content/Update", "Link"): "1",  # never
    ("Calc/Formula/Load", "OOXMLRecalcMode"): "0",  # always
}
_STORED_VALUE = re.compile(rb"(</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)\s*<((?:\w+:)?v)>[^<]*</\2>")


def find_libreoffice() -> Path | None:
    """XLSTAM_SOFFICE if it is set; otherwise the search path, then the usual places on Windows and macOS."""
    if "XLSTAM_SOFFICE" in os.environ:
        return path if (path := Path(os.environ["XLSTAM_SOFFICE"])).is_file() else None
    places = [Path(found) for name in ("soffice", "libreoffice") if (found := shutil.which(name))]
    roots = (os.environ.get(name) for name in ("PROGRAMFILES", "PROGRAMFILES(X86)"))
    places += [Path(root, "LibreOffice", "program", "soffice.exe") for root in roots if root]
    places += [
        root / "Applications/LibreOffice.app/Contents/MacOS/soffice" for root in (Path("/"), Path.home())
    ]
    return next((place for place in places if place.is_file()), None)


def program() -> Path:
    if (found := find_libreoffice()) is None:
        raise XlstamError(
            "this needs LibreOffice, which was not found. Install it from libreoffice.org "
            "(on Debian: apt install libreoffice-calc), or set XLSTAM_SOFFICE to its soffice program."
        )
    return found


def convert_files(files: Sequence[Path], target: str, folder: Path, seconds: float = 300) -> None:
    """Convert to `target`, such as 'xlsx' or 'pdf', into `folder`. A file that fails leaves no output."""
    with tempfile.TemporaryDirectory(prefix="xlstam-", ignore_cleanup_errors=True) as scratch:
        write_profile(Path(scratch))
        command = [
            str(program()),
            f"-env:UserInstallation={Path(scratch).as_uri()}",
            "--headless",
            "--norestore",
        ]
        command += ["--convert-to", target, "--outdir", str(folder), *(str(file.resolve()) for file in files)]
        _run(command, seconds)


def _run(command: list[str], seconds: float) -> None:
    quiet = subprocess.DEVNULL
    try:
        process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
    except OSError as error:
        raise XlstamError(f"LibreOffice, at {command[0]}, cannot be started ({error.strerror}).") from error
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired as error:
        raise XlstamError(f"LibreOffice did not finish in {seconds:.0f} s.") from error
    finally:
        if process.poll() is None:
            # soffice only starts the program that does the work, which would outlive it.
            if sys.platform == "win32":
                subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
            else:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def write_profile(folder: Path) -> None:
    items = "".join(
        f'<item oor:path="/org.openoffice.Office.{path}"><prop oor:name="{name}" oor:op="fuse">'
        f"<value>{value}</value></prop></item>"
        for (path, name), value in _PROFILE.items()
    )
    (folder / "user").mkdir()
    (folder / "user" / "registrymodifications.xcu").write_text(
        f'<oor:items xmlns:oor="http://openoffice.org/2001/registry">{items}</oor:items>', encoding="utf-8"
    )


def recalculated(book: Book) -> Book:
    """The workbook as LibreOffice computes it. Stored results are removed first, so none can survive."""
    package = Package(book.content, book.path.name)
    for sheet in book.sheets:
        if sheet.formulas:
            package.write(sheet.part, _STORED_VALUE.sub(rb"\1", package.read(sheet.part)))
    with tempfile.TemporaryDirectory(prefix="xlstam-", ignore_cleanup_errors=True) as scratch:
        copy, result = Path(scratch, f"book.{book.kind}"), Path(scratch, "out", "book.xlsx")
        copy.write_bytes(package.to_bytes())
        convert_files([copy], "xlsx", result.parent)
        if not result.exists():
            raise XlstamError(f"LibreOffice could not open {book.path.name}.")
        return book_from_bytes(book.path, result.read_bytes())
