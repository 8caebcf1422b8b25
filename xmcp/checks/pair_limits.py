"""The thresholds of the checks of a site beside its reference, and of a reference alone.

"Sound campaigns" are those of `benchmarks/pair_checks.py`: 3 to 24 months at 24 real sites, against
neighbouring stations, ERA5 or MERRA-2.
"""

from xmcp.series.time.steps import DAY, HOUR

# The relation

NO_RELATION = 0.35
"""r of hourly speeds. The weather of another year stays under it; the worst sound campaign has 0.48."""

WEAK_RELATION = 0.7
"""r at the working step, and of hourly means at least. Below it a line explains under half the variance."""

SHORT_CAMPAIGN = 8.5
"""Months of the year with pairs. Nine months have seen every season; this allows for ragged ends."""

FILLER_SCATTER = 0.7
"""The variance that a filler leaves unexplained, over what the reference leaves. The same series has 1."""

FAST_SITE = 13.5
"""m/s: more than almost any place has over a year, and than a sound summit had beside its reference."""

FAST_SITE_RATIO = 1.75
"""Such a mean over the reference's. Knots give 1.94 where the two are alike, and km/h 3.6."""

# Clocks

MOST_CLOCK_OFFSET = 36 * HOUR
"""The longest shift that is tried: a wrong date and a wrong zone together."""

CLOCK_OFFSET_GAIN = 0.036
"""The share of the unexplained variance that a shift removes, times r² after it.

Weather takes hours to reach a distant reference, but then r is low. Beyond an hour, sound years reach 0.023.
"""

CLOCK_OFFSET_TIME = 365 * DAY
"""With fewer pairs the gain must be larger: a season's fronts can all be late. Sound ones reach 0.052."""

SHORTEST_SHARED_CHANGE = 8 * HOUR
"""Quicker changes of the wind are local, and are damped. Of 2 to 8 hours, this showed most planted resets."""

LEAST_RESET = 1.5 * HOUR
"""The change of lag that counts as a reset. That of sound campaigns wanders by an hour with the seasons."""

RESET_SCORE = 3.8
"""Standard errors by which the weeks of each side prefer their own lag. Sound campaigns: 1 in 500."""

SUMMER_TIME_TOLERANCE = 0.4 * HOUR
"""How far from one hour the change of lag in summer may be. The demo mast's estimate is 0.1 h off."""

SUMMER_TIME_SCORE = 2.5
"""As `RESET_SCORE`, but lower, since the dates and the size are not searched for. Sound ones: 1 in 500."""

# Steps

SHORTEST_LEVEL_WEEKS = 4
"""Weeks that a level or a veer must last in a campaign. One spell of weather lasts up to two."""

SEASONAL_RATIO = 0.02
"""The size of the yearly wave in the ratio of site to reference that is taken for granted.

Larger waves are allowed as far as the weeks show them. Of 0.1 to 5 %, this caught most planted steps.
"""

CAMPAIGN_STEP = 0.05
"""The change in the ratio of site to reference. Sound stations wander by 2 to 4 % from year to year."""

CAMPAIGN_STEP_SCORE = 5.4
"""Standard errors of that change. Sound campaigns pass both 1 time in 300."""

GROSS_STEP = 0.22
"""A change that needs only three quarters of that score. Sound campaigns seldom have one so large."""

VANE_TURN = 15
"""Degrees by which the veer changes: half a sector. The seasons change it by up to 10°."""

VANE_TURN_SCORE = 5
"""Standard errors of that change. Sound campaigns pass both 1 time in 500."""

REFERENCE_STEP = 0.07
"""The change in a reference's level. The decades of MERRA-2 over the Black Forest differ by 6 %."""

ODD_YEAR = 0.2
"""The same for a level of one year, falling with the root of the years. 2010 was 14 % calm in Ireland."""

REFERENCE_STEP_SCORE = 4
"""Standard errors of that change. Windy and calm runs of years give sound records up to 3.9."""

ENOUGH_OF_THE_PERIOD = 0.6
"""The share of a bad reference's years that the others must span, to carry the long term without it."""

# A saved model's reference

OTHER_LEVEL_SAME_HOURS = 0.03
"""The difference of two means over the same hours: more than rounding or a new release of the data makes."""

OTHER_LEVEL_OTHER_YEARS = 1.5
"""The ratio of two means over other years: more than between seasons, and less than knots' 1.94."""
