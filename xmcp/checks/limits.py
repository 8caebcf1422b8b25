"""The thresholds of all checks, each with its unit and where it came from.

"The real masts" are those of docs/explanations/checks.md. "Sound campaigns" are 3 to 24 months at 24 real
sites, against neighbouring stations, ERA5 or MERRA-2. A share is of the speed, and is applied as a logarithm.
"""

from xmcp.series.time.steps import DAY, HOUR

# The gate
QUIET_SHARE, QUIET_EFFECT = 0.02, 0.005
"""What a sensor may lose without a warning: this share of its samples, moving its mean by under that share.

Every real mast has a few bad hours, and the effect is a quarter of a good cup's own uncertainty.
"""

# What wind does
CALM = 1.0
"""m/s. A cup at rest reads its calibration's offset, which is under this."""
TURNS_A_VANE = 2.0
"""m/s. In less wind a sound vane may rest."""
WINDY = 3.0
"""m/s. In less wind, sound cups and vanes differ."""
FASTEST = 50.0
"""m/s. Only the eye wall of a major hurricane has a higher mean; the default of `max_speed`."""
HIGHEST_MEAN = 13.0
"""m/s over many years. Only a few summits and polar coasts have more, and so has 3.7 m/s written in km/h."""
STORM_EXCESS = 30.0
"""m/s that one day's mean may add to that. It falls with the root of the days, to 5.5 for a stormy month."""
SHORTEST_UNIT = 28
"""Days for which part of a record must be that fast to be in another unit. Less is a sensor's fault."""
UNIT_CONTRAST = 2.75
"""A part's mean over that of the rest, beyond which no storm excuses it. km/h gives 3.6, less the seasons."""

# One sensor alone
STUCK_SPEED = ((0.05, 6, 1), (0.25, 12, 2), (float("inf"), 24, 48))
"""For a resolution under so many m/s, the samples and hours that a run of one value must last.

In 13 years at 20 Dutch stations, whole m/s repeated for up to 31 hours.
"""
STUCK_DIRECTION = ((0.5, 6, 1), (2.5, 18, 3), (15, 24, 72), (float("inf"), 48, 168))
"""The same in degrees. At those stations, tens of degrees repeated for up to 53 hours."""
STUCK_DEVIATION = 24
"""Hours on one standard deviation of the speed. It is small, so that a smooth night repeats it for hours."""
LONGEST_CALM = 72
"""Hours for which a sound cup may rest. The real masts and stations rest for under one day."""
NARROW_SPEED = 0.5
"""m/s between the highest and lowest reading of a dead cup in 12 hours. No wind stays so steady."""
STILL_VANE = 0.3
"""Degrees of standard deviation within a step. The smoothest nights of the real masts have more."""
JITTER = 2.6
"""Degrees by which a dead vane's reading changes over three hours, as a mean of three days.

Half of it holds for 18 hours. A channelled wind on one of the real masts keeps within the whole for a day.
"""
JITTER_GROWTH = 1.3
"""The ratio of that to its change in one step. Noise has 1, and a steady wind that wanders has 2 or more."""
DROPOUT_EDGE = 3.0
"""m/s on both sides of a standstill, at steps of 10 minutes. It grows with the cube root of the step."""
SPIKE = 8.0
"""m/s above or below both neighbours; the default of `spike`. Squalls on the real masts stay under it."""
GUST_FACTOR, GUST_MARGIN = 2.5, 15.0
"""A gust is at most this many times its mean, plus so many m/s. Downbursts in light wind need the margin."""
STRAIGHT_ROWS = 12
"""Samples on a straight line, at the least. Hourly reanalyses, the smoothest sound records, have up to 7."""
LOW_QUALITY = 0.5
"""Share of a remote sensor's full quality or count. Under it, most of the step was not seen."""

# Ice
COLD = 2.0
"""°C. The thermometer is often far below the cups, and wet snow sticks above zero."""
FROZEN_REST = 12
"""Hours at rest in the cold, after which a cup is frozen with no other witness. Calms have puffs."""
ICE_MARGIN = 3
"""Hours of cold before and after a frozen cup in which it is slowed, as on the demo mast."""
ICE_SLOWS = 0.2
"""Share by which the speed falls as a vane freezes, or rises as it thaws, if the cups are iced too."""

# Cups against each other
NEIGHBOURING = 2.5
"""The largest ratio of heights at which one level says much of another."""
TWIN_SLOW = 0.1
"""Share under its twin for half an hour, or twice that in one sample. Sound twins agree within 3 %."""
LEVEL_SLOW = 0.2
"""Share under both the next level and the profile of the next two, for an hour."""
STALLED = 0.5
"""Share of its usual ratio to another level, under which a cup has stalled. Stable nights do less."""
SLOW_MARGIN = 0.4
"""m/s added to those three, for a cup's offset and its threshold of starting."""
DEEPEST_SHADOW = 0.3
"""Share that a cup may lose where no direction says whether it is behind the mast."""
TWIN_DRIFT = 0.02
"""Share by which the ratio of twins changes for a week. Calibrated twins keep within 1 %."""
TWINS_APART = 0.04
"""Share by which twins may differ throughout. Two makes of cup on the real masts differ by 3 %."""
LEVEL_DRIFT = 0.05
"""Share by which a level leaves the others for three weeks. The seasons move the real masts by 3 %."""
LEVEL_STEP = 0.04
"""Share by which a level steps against the others, beyond the seasons. Sound real masts reach 3.6 %."""
LEVEL_STEP_SCORE = 4
"""Standard errors of that step. Of 583 spans of 6 or 12 months, real or synthetic, none passed both."""
LEVEL_KINK = 0.075
"""Share by which a level's mean is off the power law through its neighbours. The real masts reach 4 %.

That holds above 10 m. The top level may lie twice as far under the law through the two below it.
"""
STEEPEST_SHEAR = 1.2
"""No site's mean shear exponent is above this, or below a third of its negative."""
SHADOW_DEPTH = 0.04
"""Share that makes a dip a shadow. The flow round a mast alone makes twins differ by 2 or 3 %."""
SHADOW_EDGE = 0.4
"""The part of that depth at which a shadow ends: 1.6 % between twins, as good cups differ by 1 %."""
TERRAIN_SHEAR = 0.1
"""How far terrain raises the shear exponent in a narrow sector, which a shadow must exceed."""

# Vanes against each other
VANE_TURNED = 8.0
"""Degrees by which the angle between two vanes changes for a week. They may differ by twice that."""
VANE_ASTRAY = 30.0
"""Degrees by which a vane leaves its usual angle to another for an hour."""
VEER_PER_METRE = 0.1
"""Degrees added to those for each metre between the vanes, as the wind veers more in winter."""

# Barometers and thermometers
BAROMETER_SPIKE = 25.0
"""hPa from the median of the 13 rows round it. The deepest storms fall by less in an hour."""
BAROMETER_BROKEN = 0.12
"""Share under the record's high pressure. At sea level the weather keeps within 930 to 1,050 hPa."""
BAROMETER_DRIFT = 35.0
"""hPa between the median of 61 days and that of the record. Ireland's stormy winter of 2013-14 made 26."""
THERMOMETER_SPIKE = 20.0
"""K from the median of the 13 rows round it. A foehn or a cold front does less in an hour."""
AIR_STUCK_DAYS = 5
"""Days on one value, after which a barometer or thermometer is dead. Both have a daily cycle."""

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
RATIO_STEP = 0.055
"""The change in the ratio of two long references. Neighbouring stations drift apart by up to 5 %."""
RATIO_STEP_SCORE = 6
"""Standard errors of that change. Of 91 real pairs, the five with Twenthe pass both, by 8 to 12 %."""
LAZY_CELLS = 100
"""Cells of a lazy reference that are read to look for steps: 2.5° square of ERA5, and 140 MB in 20 years."""
ENOUGH_OF_THE_PERIOD = 0.6
"""The share of a bad reference's years that the others must span, to carry the long term without it."""

# A saved model's reference
OTHER_LEVEL_SAME_HOURS = 0.03
"""The difference of two means over the same hours: more than rounding or a new release of the data makes."""
OTHER_LEVEL_OTHER_YEARS = 1.5
"""The ratio of two means over other years: more than between seasons, and less than knots' 1.94."""
