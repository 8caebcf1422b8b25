"""Paths, compression, archives, and the limits on them."""

import bz2
import gzip
import hashlib
import io
import json
import lzma
import tarfile
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import xmcp
from xmcp import McpError, McpWarning
from xmcp.io import sources

DAYS = [f"time,ws\n2024-03-0{day} 00:00,{day}\n2024-03-0{day} 12:00,{day}.5\n".encode() for day in (1, 2)]
SPEEDS = [1, 1.5, 2, 2.5]


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        link = tarfile.TarInfo("link.csv")
        link.type, link.linkname = tarfile.SYMTYPE, "elsewhere.csv"
        archive.addfile(link)
        for name, member in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(member)
            archive.addfile(info, io.BytesIO(member))
    return content.getvalue()


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression_is_known_by_content(module, read):
    assert read(module.compress(DAYS[0]))["ws"].tolist() == SPEEDS[:2]


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_archives(pack, read):
    members = {"b/2.csv.gz": gzip.compress(DAYS[1]), "1.zip": zipped({"1.csv": DAYS[0]})}
    members |= {"README.txt": b"Our mast", "__MACOSX/._1.csv": b"\0\5\26\7"}
    assert read(pack(members))["ws"].tolist() == SPEEDS


def test_every_way_to_name_files(write, tmp_path):
    paths = [write(day, f"site [a]/{i}.csv") for i, day in enumerate(DAYS)]
    write(b"\1\2", "site [a]/.hidden")
    for given in (paths, paths[::-1] * 2, iter(paths), paths[0].parent, f"{tmp_path}/**/*.csv"):
        assert xmcp.read_mast(given)["ws"].tolist() == SPEEDS
    with paths[0].open("rb") as stream:
        assert "'0.csv'" in xmcp.read_mast(stream).attrs["history"]


def test_a_file_without_data_is_left_out_only_if_it_was_not_named(write, tmp_path):
    paths = [write(DAYS[0], "1.csv"), write(b"", "2.csv")]
    with pytest.warns(McpWarning, match=r"2\.csv"):
        assert len(xmcp.read_mast(tmp_path)) == 2
    with pytest.raises(McpError, match=r"2\.csv"):
        xmcp.read_mast(paths)


@pytest.mark.parametrize("given", ["absent.csv", "absent*.csv", "", []])
def test_no_file(given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FileNotFoundError) as caught:
        xmcp.read_mast(given)
    assert isinstance(caught.value, McpError)


def test_something_that_is_no_path():
    with pytest.raises(McpError, match="DataFrame"):
        xmcp.read_mast(pd.DataFrame({"ws": [1]}))


REFUSALS = {
    "empty": (b"", "empty"),
    "blank": (b"\xef\xbb\xbf \r\n\r\n", "empty"),
    "noise": (np.random.default_rng(0).bytes(5000), "binary"),
    "zeros": (bytes(5000), "empty"),
    "netcdf": (b"\x89HDF\r\n" + bytes(range(256)), "open_reanalysis"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(range(256)), r"\.xlsx"),
    "long line": (b"time,ws\n" + b"1," * 10**6, "1,000,000"),
    "many columns": (b"2024-03-01" + b",1" * 20_000, "10,000"),
    "cut gzip": (gzip.compress(DAYS[0])[:-12], "cut short"),
    "cut zip": (zipped({"a.csv": DAYS[0]})[:-30], "cut short"),
    "empty zip": (zipped({}), "empty"),
    "zip of prose": (zipped({"a.txt": "Hello"}), "a.txt"),
    "layers": (gzip.compress(gzip.compress(gzip.compress(gzip.compress(DAYS[0])))), "limit of 3"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals(case, read):
    content, message = REFUSALS[case]
    with pytest.raises(McpError, match=message):
        read(content)


@pytest.mark.parametrize("reader", [xmcp.read_mast, xmcp.open_reanalysis])
@pytest.mark.parametrize("pack", [gzip.compress, lambda b: zipped({"a": b}), lambda b: tarred({"a": b})])
def test_an_archive_that_unpacks_too_far(pack, reader, write, monkeypatch):
    monkeypatch.setattr(sources, "FREE_BYTES", 10**6)
    start = b"CDF\1" if reader is xmcp.open_reanalysis else b""
    with pytest.raises(McpError, match="1 MB"):
        reader(write(pack(start + b"1,1\n" * 10**6)))


def test_a_stream_is_refused_before_its_end(monkeypatch):
    monkeypatch.setattr(sources, "FREE_BYTES", 10**6)
    bomb, unpacked = sources.OpenFile("bomb", gzip.compress(b"1,1\n" * 10**6) * 500), []
    with pytest.raises(McpError, match="limit"):
        [unpacked.extend(map(len, source.blocks)) for source in sources.unpack(bomb, 10**12)]
    assert sum(unpacked) < sources.MAX_RATIO * len(bomb.content) / 5


def test_too_many_lines(read, monkeypatch):
    for limit in ("MAX_LINES", "MAX_SHORT_LINES"):
        monkeypatch.setattr(xmcp.io.tables.decode, limit, 2)
    with pytest.raises(McpError, match="limit of 2 lines"):
        read(DAYS[0])


def test_an_archive_of_too_many_files(read, monkeypatch):
    monkeypatch.setattr(sources, "MAX_MEMBERS", 1)
    with pytest.raises(McpError, match="limit of 1 files"):
        read(zipped({"1.csv": DAYS[0], "2.csv": DAYS[1]}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("head", ["time,Böe (°)", "°C µ² – Süd\ntime,Böe (°)", "#" * 70 + "\ntime,Böe (°)"])
def test_the_usual_encodings_need_no_name(encoding, head, read):
    text = f"{head}\r\n" + "".join(f"2024-03-{day:02} 00:00,{day}\r\n" for day in range(1, 20)) + "\0" * 600
    assert read(text.encode(encoding))["Böe (°)"].tolist() == list(range(1, 20))


def test_another_encoding_is_asked_for(read):
    content = "time,风速(m/s)\n2024-03-01 00:00,5\n".encode("gbk")
    assert list(read(content, encoding="gbk")) == ["风速(m/s)"]
    for call in (lambda: read(content).mcp.wind(), lambda: read(content, encoding="klingon")):
        with pytest.raises(McpError, match="encoding="):
            call()


def test_attrs_name_the_files_that_were_used_and_hold_nothing_of_others(write, tmp_path):
    used = [write(DAYS[0], "1.csv"), write(zipped({"home/alice/2.csv": DAYS[1]}), "2.zip")]
    write("password: hunter2\n", "notes.csv")
    write("date,amount,payee\n2024-03-01,120.5,hunter2\n2024-03-02,80,hunter2\n", "invoices.csv")
    with pytest.warns(McpWarning):
        frame = xmcp.read_mast(tmp_path)
    assert (list(frame), frame["ws"].tolist()) == (["ws"], SPEEDS)
    assert json.loads(frame.attrs["files"]) == [
        {"name": path.name, "sha256": hashlib.sha256(path.read_bytes()).hexdigest()} for path in used
    ]
    assert json.loads(frame.attrs["read_with"]) == {"paths": ["1.csv", "2.zip"]}
    assert not any(word in str(frame.attrs) for word in ("hunter2", "alice", "notes", tmp_path.name))


def test_an_empty_file_does_not_hide_its_namesake_in_another_folder(write, tmp_path):
    for folder, content in zip("abc", [DAYS[0], b"", DAYS[1]], strict=True):
        write(content, f"{folder}/data.csv")
    with pytest.warns(McpWarning):
        assert xmcp.read_mast(f"{tmp_path}/*/data.csv")["ws"].tolist() == SPEEDS


def test_threads_leave_the_warnings_filters_alone(write):
    path, before = write(DAYS[0]), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: len(xmcp.read_mast(path)), range(40))) == {2}
    assert warnings.filters == before


def daily_files(write, zone="UTC", change=lambda day, text: text):
    """Five overlapping days over the end of summer time, each with its own date in the header."""
    times = pd.date_range("2023-10-27", periods=5 * 24, freq="h", tz="UTC")
    rows = [f"{time:%Y-%m-%d %H:%M},{i / 10},200\n" for i, time in enumerate(times.tz_convert(zone))]
    texts = [
        f"2023-11-0{d + 1} 08:00 export\ntime,ws,wd\n" + "".join(rows[max(24 * d - 3, 0) : 24 * d + 27])
        for d in range(5)
    ]
    return times, [write(change(d, text), f"{d}.csv") for d, text in enumerate(texts)]


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin"])
def test_daily_files_that_overlap(zone, write):
    times, paths = daily_files(write, zone)
    frame = xmcp.read_mast(paths, tz=zone)
    assert (list(frame.index), frame["ws"].tolist()) == (list(times), [i / 10 for i in range(120)])
    assert len(json.loads(frame.attrs["files"])) == 5


def test_a_daily_file_may_change_its_columns_without_spoiling_the_next(write):
    swapped = "time,wd,ws\n2023-11-02 00:00,200,5.5\n"
    _, paths = daily_files(write, change=lambda day, text: text + swapped * (day == 1))
    assert set(xmcp.read_mast(paths)["wd"]) == {200}


def test_a_fault_in_a_daily_file_is_told_with_that_files_line(write):
    _, paths = daily_files(write, change=lambda day, text: text.replace("2023-10-30 05", "2023-10-32 05"))
    assert "3.csv, line 11" in xmcp.read_mast(paths).attrs["history"]


def test_daily_headers_may_differ_and_what_they_say_counts(write):
    def head(day, text):
        return f"Free space: {900 - day} kB\nHub height: {60 if day == 4 else 80}\n{text}Battery: 12.{day}\n"

    frame = xmcp.read_mast(daily_files(write, change=head)[1])
    assert (frame.attrs["heights"]["ws"], frame.attrs["heights"]["ws at 60 m"]) == (80, 60)
    assert (frame["ws"].count(), frame["ws at 60 m"].count()) == (99, 27)
