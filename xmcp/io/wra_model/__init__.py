"""The IEA Wind Task 43 WRA data model: a station's description, and what it says of a logger's table."""
