from types import SimpleNamespace

import pytest
import typer

from xlstam.cli import running


@pytest.mark.parametrize(("seconds", "lines"), [(0.01, ""), (1.0, "Still working: Bootstrap...\n")])
def test_a_log_gets_one_line_for_long_work_and_none_for_short(seconds, lines, monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(running, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def work(progress):
        for done in range(1, 101):
            clock.now += seconds
            progress("Bootstrap", done, 100)
        return SimpleNamespace(ok=True, warnings=(), to_json=dict)

    with pytest.raises(typer.Exit):
        running.run(work, as_json=True)
    assert capsys.readouterr() == ("{}\n", lines)
