"""A long synthetic reference, and a year's campaign beside it."""

import numpy as np
import pytest
from synthetic import site_of, weather

from xmcp.checks.trust import Trust


@pytest.fixture(autouse=True)
def trusting():
    """The checks would take some of the synthetic noise for spikes. A test of them calls `undo`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Trust, "covers", lambda *_: True)
        yield patch


@pytest.fixture(scope="session")
def long():
    """Eight hourly years, some windier than others."""
    wind = weather(24 * 2922, start="2013-01-01")
    factor = np.array([1.03, 0.96, 1.0, 1.05, 0.97, 1.02, 0.98, 0.99])[wind.index.year - 2013]
    return wind.assign(wind_speed=wind.wind_speed * factor)


@pytest.fixture(scope="session")
def year(long):
    return site_of(long, noise=1.5, period=slice("2020", "2020"))
