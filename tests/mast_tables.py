"""A small synthetic table for the tests of `read_mast`."""

import numpy as np

TIMES = ["2024-03-01 23:50", "2024-03-02 00:00", "2024-03-02 00:10"]
SPEEDS = [7.5, 8.25, 9.0]
CLEAN = "time,ws\n2024-03-01 23:50,7.5\n2024-03-02 00:00,8.25\n2024-03-02 00:10,9\n"


def times(frame):
    return [f"{stamp:%Y-%m-%d %H:%M}" for stamp in frame.index]


def table(header, stamps, separator=","):
    rows = [
        f"{stamp}{separator}{speed}"
        for stamp, speed in zip(stamps, np.resize(SPEEDS, len(stamps)), strict=True)
    ]
    return "\n".join([f"{header}{separator}ws", *rows, ""])
