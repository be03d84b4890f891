import pytest

from zonoverify.errors import LimitReached
from zonoverify.runtime import clock
from zonoverify.runtime.context import check_limits, running


def test_a_standstill_does_not_count_against_a_time_limit(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(clock, "monotonic", lambda: now[0])
    monkeypatch.setattr(clock, "_state", (0.0, None))
    with running(time_limit=2.0):
        now[0] += 1.0
        with clock.standstill():
            with clock.standstill():
                now[0] += 10.0
            now[0] += 5.0
            check_limits()
        assert (clock.clock(), clock.lost_seconds()) == (101.0, 15.0)
        now[0] += 1.5
        with pytest.raises(LimitReached):
            check_limits()
