"""Tables written in random dialects come back as they were."""

import numpy as np
import pandas as pd
import pytest

import xmcp

DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d-%b-%Y", "%d %B %Y"]
DATES += ["%b %d, %Y", "%d.%m.%y", "%m/%d/%y", "%Y%m%d"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%H:%M:%S.000"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
MISSING = ["", "NaN", "NAN", "nan", "-999", "9999", "-9999", "NA", "#N/A", "-"]
TITLES = ["Mast Süd, 80 m", "Exported 2021-03-04 12:00", "Site: 17", "Date: 04/03/2021", "# comment", "1.5"]
UNITS = {"Spd80m": "m/s", "Dir78m": "°", "Pressure": "hPa"}


def truth(rng):
    """Wind over a midnight, which is what tells the day from the month."""
    step = pd.Timedelta(str(rng.choice(["10min", "30min", "1h"])))
    rows = int(rng.choice([4, 12, 80]))
    midnight = pd.Timestamp("2019-01-01") + pd.Timedelta(days=int(rng.integers(800)))
    index = pd.date_range(midnight - 2 * step, periods=rows, freq=step, tz="UTC", name="time", unit="us")
    values = [rng.weibull(2, rows) * 8, rng.uniform(0, 360, rows), rng.normal(1000, 8, rows)]
    frame = pd.DataFrame(dict(zip(UNITS, values, strict=True)), index).round(int(rng.integers(1, 4)))
    return frame.mask(rng.random(frame.shape) < 0.1)


def format_step(frame, rng):
    """The frame as a file's bytes, and the names that its columns have there."""

    def pick(options):
        return options[rng.integers(len(options))]

    def sometimes():
        return rng.random() < 0.3

    separator, date, clock = pick([",", ";", "\t", " ", "|"]), pick(DATES), pick(CLOCKS)
    blanks, comma, quoted, split, late = separator == " ", sometimes(), sometimes(), sometimes(), sometimes()
    absent, case = pick(MISSING[blanks:]), pick([str, str.upper, str.lower])
    pad, spacer = " " * sometimes(), [""] * (not blanks and sometimes())

    def line(cells):
        cells = [*spacer, *cells[:-1], *spacer, cells[-1], *spacer]
        needs = [quoted or (separator in cell and not blanks) for cell in cells]
        cells = [f'"{c}"' if need else pad + c + pad for c, need in zip(cells, needs, strict=True)]
        return separator.join(cells)

    def stamp(time):
        day, hour = time.strftime(date), time.strftime(clock)
        if late and time == time.normalize() and "%p" not in clock:
            day, hour = (time - pd.Timedelta(days=1)).strftime(date), "24" + hour[2:]
        return [day, hour] if split else [f"{day} {hour}"]

    def number(value):
        return absent if np.isnan(value) else str(value).replace(".", "," if comma else ".")

    names = [case(name) for name in frame]
    times = ["Date", "Time"] if split else [pick(["Timestamp", "time", "Date/Time", "Zeit", "when"])]
    head = [pick(TITLES) for _ in range(rng.integers(3))] + [""] * sometimes()
    head.append(line([*map(case, times), *names]))
    if with_units := sometimes():
        head.append(line(["-" if blanks else ""] * len(times) + list(UNITS.values())))
    body = [line([*stamp(time), *map(number, row)]) for time, *row in frame.itertuples()]
    body = body[:: -1 if sometimes() else 1]
    if sometimes():
        body.insert(rng.integers(len(body)), separator * pick([0, 3]))
    end = pick(["\n", "\r\n", "\r"])
    return (end.join(head + body) + end * pick([1, 1, 3])).encode(pick(ENCODINGS)), names, with_units


@pytest.mark.parametrize("batch", range(5))
def test_a_table_in_any_dialect_comes_back(batch, write):
    for seed in range(40 * batch, 40 * batch + 40):
        rng = np.random.default_rng(seed)
        frame = truth(rng)
        content, names, with_units = format_step(frame, rng)
        found = xmcp.read_mast(write(content))
        expected = frame.set_axis(names, axis=1)
        pd.testing.assert_frame_equal(
            found.rename_axis(columns=None), expected, check_freq=False, rtol=1e-12, obj=f"seed {seed}"
        )
        if with_units:
            assert list(found.attrs["units"].values()) == list(UNITS.values()), seed


@pytest.mark.filterwarnings("ignore::xmcp.McpWarning")
def test_damage_is_read_or_refused_but_never_crashes(write):
    outcomes = set()
    for seed in range(100):
        rng = np.random.default_rng(seed)
        content = bytearray(format_step(truth(rng), rng)[0])
        for at in rng.integers(len(content), size=rng.integers(1, 6)):
            content[at : at + rng.integers(9)] = bytes(
                rng.choice(list(b'",;\t\n :-.09e\0#\xff'), rng.integers(3)).tolist()
            )
        try:
            found = xmcp.read_mast(write(bytes(content)))
        except xmcp.McpError:
            outcomes.add("refused")
        else:
            assert found.index.is_monotonic_increasing, seed
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
