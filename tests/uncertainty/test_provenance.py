"""What filled and predicted values, in the site or in the reference, do to the interval."""

import warnings

import numpy as np
import pandas as pd
import pytest
from synthetic import site_of, weather

from xmcp import McpWarning

pytestmark = pytest.mark.filterwarnings("ignore:only .* concurrent months")


@pytest.fixture(scope="module")
def long():
    return weather(24 * 1461, start="2017-01-01")


@pytest.fixture(scope="module")
def site(long):
    return site_of(long, noise=2, offset=2, period=slice("2020", "2020"))


def gapped(site):
    return site.where(pd.Series(site.index.month.isin([1, 2, 12]), site.index), axis=0)


def twin(site, noise=0.2):
    return site.assign(
        wind_speed=(0.98 * site.wind_speed + noise * np.random.default_rng(5).normal(size=len(site))).abs()
    )


def error(site, reference, **options):
    return site.mcp.uncertainty(reference, **options).standard_error.item()


@pytest.mark.parametrize("lazy", [False, True])
def test_a_gap_filled_from_the_twin_costs_little(site, long, lazy):
    filled = gapped(site).mcp.fill_gaps([twin(site), long])
    result = (filled.mcp.to_dataset().chunk(time=3000) if lazy else filled).mcp.uncertainty(long)
    assert (
        error(site, long) < result.standard_error < 1.15 * error(site, long) < 0.5 * error(gapped(site), long)
    )
    assert result.components.sel(component="filling") > 0
    assert result.estimate == pytest.approx(filled.mcp.long_term(long).wind_speed.mean())


def test_what_a_twin_filled_makes_no_short_campaign(site, long):
    filled = gapped(site).mcp.fill_gaps(twin(site))
    with warnings.catch_warnings(action="error", category=McpWarning):
        filled.mcp.uncertainty(long)


def test_only_what_the_twin_filled_counts(site, long):
    filled = gapped(site).mcp.fill_gaps([twin(site).loc[:"2020-05"], long])
    known = site.where(pd.Series(site.index.month.isin([1, 2, 3, 4, 5, 12]), site.index), axis=0)
    assert error(filled, long) == pytest.approx(error(known, long), rel=0.05)


@pytest.mark.parametrize("filler", ["reference", "monthly reference", "loose twin"])
def test_any_other_filler_is_charged_in_full(site, long, filler):
    source = long if "reference" in filler else twin(site, 1.5 if filler == "loose twin" else 0.2)
    filled = gapped(site).mcp.fill_gaps(source, averaging="MS" if "monthly" in filler else None)
    assert error(filled, long) >= error(gapped(site), long)


def test_a_forgotten_twin_is_charged_in_full_and_told(site, long):
    by_twin, by_reference = (gapped(site).mcp.fill_gaps(filler) for filler in (twin(site), long))
    with pytest.warns(McpWarning, match="If it was a twin anemometer, the interval is too wide"):
        assert error(by_twin.to_xarray(), long) >= error(gapped(site), long)
    assert error(by_reference.to_xarray(), long) == pytest.approx(error(by_reference, long))


def test_a_twin_is_known_without_the_column_filled_by(site, long):
    filled = gapped(site).mcp.fill_gaps(twin(site))
    assert error(filled.drop(columns="filled_by"), long) == pytest.approx(error(filled, long))


def test_a_twins_attributes_do_not_vouch_for_what_is_joined_to_it(site, long):
    by_twin, by_reference = (gapped(site).mcp.fill_gaps(filler) for filler in (twin(site), long))
    joined = pd.concat([by_twin[:"2020-03"], by_reference["2020-04":]])
    joined.attrs = by_twin.attrs  # as xr.concat leaves them
    with pytest.warns(McpWarning, match="says that a twin anemometer filled"):
        assert error(joined, long) >= error(gapped(site), long)


@pytest.mark.parametrize("call", ["uncertainty", "jackknife", "bootstrap"])
def test_filled_weeks_are_told_when_no_flag_attribute_or_digit_shows_them(site, long, call):
    bare = gapped(site).mcp.fill_gaps(long)[["wind_speed", "wind_direction"]].round(2).to_xarray()
    with pytest.warns(McpWarning, match="in 7.% of its weeks the site follows the reference"):
        getattr(bare.mcp, call)(long)


def test_a_very_close_reference_is_no_twin(long):
    site = gapped(twin(long.loc["2020"]))
    assert error(site.mcp.fill_gaps(long), long) >= error(site, long)


@pytest.mark.filterwarnings("ignore:.*reference.* (filled|predicted)")
def test_a_predicted_reference_does_not_narrow_it(site, long):
    extended = twin(site).mcp.long_term(long)
    with pytest.warns(McpWarning, match="predicted"):
        result = site.mcp.uncertainty([extended, long])
    assert result.standard_error[0] > result.standard_error[1]
    added = result.components.sel(component="predicted_reference")
    assert added[0] > 0.8 * result.standard_error[0]
    assert added[1] == 0


def test_a_few_filled_hours_in_the_reference_are_no_matter(site, long):
    holed = long.drop(long.loc["2018-03-01":"2018-03-05"].index)
    assert "predicted_reference" not in site.mcp.uncertainty(holed.mcp.fill_gaps(twin(long))).component
