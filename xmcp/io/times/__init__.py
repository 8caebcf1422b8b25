"""From a table's time columns to UTC: dates, times of day, their order and their zone."""
