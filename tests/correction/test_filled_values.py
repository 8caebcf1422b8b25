"""Filled values help a fit only if they came from a better series than its reference."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture
def holed(site):
    return site.drop(site.index[2000:3000])


def cup(site, noise):
    """Another cup, which follows the site with so much noise."""
    return site.assign(
        wind_speed=abs(site.wind_speed + noise * np.random.default_rng(3).normal(size=len(site)))
    )


def pairs_fitted(site, reference, **options):
    model = site.mcp.correlate(reference, method="linear", sectors=1, **options)
    return int(model.params["count"].item()), int(model.scores["count"])


def test_values_from_the_reference_itself_change_nothing(holed, reference):
    filled = holed.mcp.fill_gaps(reference, method="speed_ratio", averaging="1D")
    for same in (reference, reference * [0.8, 1]):
        xr.testing.assert_equal(
            *(each.mcp.correlate(same, method="linear").params for each in (filled, holed))
        )
    assert (filled.mcp.long_term(reference, method="linear").source == 0).sum() == len(holed)


@pytest.mark.parametrize(("noise", "helps"), [(0.1, True), (0.95, True), (1.2, False)])
def test_values_from_a_closer_series_are_fitted_and_never_scored(site, holed, reference, noise, helps):
    filled = holed.mcp.fill_gaps(cup(site, noise), method="linear")
    assert pairs_fitted(filled, reference) == (len(site) if helps else len(holed), len(holed))
    assert pairs_fitted(filled, reference, use_filled=False) == (len(holed), len(holed))
    assert pairs_fitted(filled, cup(site, noise)) == (len(holed), len(holed))


@pytest.mark.parametrize("lazy", [False, True])
def test_each_filler_is_judged_alone(site, holed, reference, lazy):
    twin = cup(site, 0.1).drop(site.index[2400:3000])
    filled = holed.mcp.fill_gaps([twin, reference], method="linear")
    r = [holed.wind_speed.corr(each.wind_speed) for each in (twin, reference)]
    assert json.loads(filled.attrs["filled_r"]) == pytest.approx(r, abs=1e-3)
    given = filled.mcp.to_dataset().chunk(time=2500) if lazy else filled
    assert pairs_fitted(given, reference) == (len(holed) + 400, len(holed))


def test_values_of_unknown_origin_do_not_help(site, holed, reference):
    filled = holed.mcp.fill_gaps(cup(site, 0.1), method="linear")
    from_file = pd.read_csv(io.StringIO(filled.to_csv()), index_col=0, parse_dates=True)
    assert pairs_fitted(from_file, reference) == (len(holed), len(holed))
    second_hand = cup(holed, 0.1).mcp.fill_gaps(reference, method="linear")
    assert pairs_fitted(holed.mcp.fill_gaps(second_hand, method="linear"), reference)[0] == len(holed)


def test_predictions_from_a_neighbour_help_and_those_from_the_reference_do_not(site, holed, reference):
    extended = holed.mcp.long_term(cup(site, 0.1), method="linear")
    assert pairs_fitted(extended, reference) == (len(site), len(holed))
    for given in (reference, [cup(site, 0.1), reference]):
        assert pairs_fitted(holed.mcp.long_term(given), reference) == (len(holed), len(holed))
