"""Where a model.cfg is."""

from pathlib import Path

from xlstam.errors import InputError
from xlstam.inputs import settings as kinds
from xlstam.inputs.settings import Settings

CFG_FILE = kinds.text(
    "SAM configuration file", "", "A model.cfg to use in place of the sheet 'SAM configuration'."
)


def file_in(folder: Path, name: str) -> Path | None:
    """Whatever its case."""
    found = (path for path in sorted(folder.iterdir()) if path.name.casefold() == name and path.is_file())
    return next(found, None) if folder.is_dir() else None


def find_cfg(folder: Path) -> Path | None:
    """Among a stock's files, or in a folder `conf` inside or beside theirs."""
    places = (folder, folder / "conf", folder.resolve().parent / "conf")
    return next(filter(None, (file_in(place, "model.cfg") for place in places if place.is_dir())), None)


def named_cfg(settings: Settings, folder: Path) -> Path | None:
    """A relative path starts from the data's folder, or else from the current one."""
    if not (name := settings[CFG_FILE]):
        return None
    for path in (folder / name, Path(name).expanduser()):
        if path.is_file():
            return path
    raise InputError(f"found no file '{name}', in {folder} or here.", settings.where(CFG_FILE.name) or "")
