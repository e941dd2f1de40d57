import time

import casadi as ca
import numpy as np

from xlstam.engine import progress
from xlstam.engine.minimise import minimise
from xlstam.engine.objective import Differentiated


def search(**limits):
    x = ca.SX.sym("x", 2)
    valley = Differentiated(x, ca.SX.sym("none", 0), 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)
    wide = np.full(2, np.inf)
    return minimise(valley.given(np.zeros(0)), np.array([-1.2, 1.0]), -wide, wide, **limits)


def test_a_long_search_reports_its_stages_and_a_quick_one_nothing(monkeypatch):
    heard = []
    with progress.reporting(lambda *report: heard.append(report)):
        search()
    assert not heard
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    with progress.reporting(lambda *report: heard.append(report)):
        progress.stage("Searching")
        search()
    (label, done, total), last = heard[0], heard[-1]
    assert label == "Searching" and 0 < done < total and last[1] == last[2] > 20


def test_a_search_gives_up_at_its_deadline():
    assert search().converged and not search(deadline=time.process_time() - 1).converged
