"""The thresholds of the checks of sensors, each with its unit and where it came from."""

# Barometers and thermometers
BAROMETER_SPIKE = 25.0
"""hPa from the median of the 13 rows round it. The deepest storms fall by less in an hour."""
BAROMETER_BROKEN = 0.12
"""Share under the record's high pressure. At sea level the weather keeps within 930 to 1,050 hPa."""
BAROMETER_DRIFT = 25.0
"""hPa between the median of 61 days and that of the record. The demo mast's sound months keep within 20."""
THERMOMETER_SPIKE = 20.0
"""K from the median of the 13 rows round it. A foehn or a cold front does less in an hour."""
AIR_STUCK_DAYS = 5
"""Days on one value, after which a barometer or thermometer is dead. Both have a daily cycle."""
