"""The IEA Wind Task 43 WRA data model: a station's description, applied to its logger's table."""
