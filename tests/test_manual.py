"""The manual's examples run, its links lead somewhere, and it names every setting and export."""

import importlib
import pkgutil
import re
import shlex

import pytest

import xlstam
from tests.support import ROOT, run_cli
from xlstam.inputs.settings import Setting

PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}


def blocks(page, language=""):
    found = re.findall(r"^```(\w*)\n(.*?)^```", PAGES[ROOT / "docs" / page], re.DOTALL | re.MULTILINE)
    return [code for kind, code in found if kind == language]


@pytest.mark.parametrize("page", ["first-assessment.md", "models.md", "results.md"])
def test_the_commands_run(tmp_path, page):
    commands = [shlex.split(line) for block in blocks(page) for line in block.splitlines()]
    assert len(commands) > 1
    for command in commands:
        done = run_cli(*command[1:], cwd=tmp_path)
        assert done.returncode == 0, (command, done.stderr)


def test_the_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks("python.md", "python")), names)
    assert names["fit"].converged and names["result"].ok


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / (target or page.name)).resolve()
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", PAGES.get(path, ""), re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings]
        assert not heading or heading in anchors, f"{target}#{heading}"
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[ROOT / "README.md"]


def test_every_setting_is_described():
    names = set()
    folders = (
        "xlstam.inputs.",
        "xlstam.reports.",
        "xlstam.families.",
        "xlstam.teaching.",
        "xlstam.commands.",
    )
    modules = pkgutil.walk_packages(xlstam.__path__, "xlstam.")
    for module in (module for module in modules if module.name.startswith(folders)):
        for value in vars(importlib.import_module(module.name)).values():
            held = (
                value.values()
                if isinstance(value, dict)
                else value
                if isinstance(value, tuple | list)
                else [value]
            )
            names |= {one.name for one in held if isinstance(one, Setting)}
    manual = " ".join(" ".join(PAGES.values()).split())
    assert len(names) > 50
    assert sorted(name for name in names if f"{name}`" not in manual) == []


def test_every_export_exists_and_is_described():
    manual = " ".join(PAGES.values())
    names = [name for name in xlstam.__all__ if not name.startswith("_")]
    assert all(callable(getattr(xlstam, name)) for name in names)
    assert [name for name in names if not re.search(rf"(xlstam\.|`[^`\n]*?\b){name}\b", manual)] == []
