import signal
import time

import pytest

from rns_dist.plan import run
from rns_dist.support.progress import Clock
from tests.helpers import sweep


def test_start_up_is_named_and_left_out_of_the_estimate(monkeypatch):
    now = 0.0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    clock, now = Clock(), 30.0
    clock.update(run.COMPILING)
    assert "compiling" in clock.line()
    now = 35.0
    clock.update(0.2)
    assert "about 20 s left" in clock.line()


def test_ctrl_c_before_any_work_does_not_say_that_work_is_saved(store, monkeypatch):
    monkeypatch.setattr(
        run, "uncompiled_routines", lambda _: signal.raise_signal(signal.SIGINT) or []
    )
    with pytest.raises(KeyboardInterrupt, match="before any work"):
        sweep(store, "slippage_a", "equal")
