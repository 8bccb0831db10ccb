"""Seeded fuzzing of the readers: each damaged file must give a clear error or a table.

Each reader works in a child process, under a cap on memory and on each file's CPU time, so a hang
or a crash in a library's C code is counted too. Name entries as arguments to run only those. It
ends with status 1 if anything else came of a file. To add a reader, add an entry to `ENTRIES`.
"""

import io
import multiprocessing
import re
import resource
import signal
import sys
import tempfile
import warnings
import zipfile
import zlib
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import psutil
from harness import REFERENCE, size, table

import windtail as wt
from windtail.core.data.channels import find, read_table, series
from windtail.core.errors import StudyError
from windtail.plugins.models.rotor.blade_files import read_blade
from windtail.plugins.models.rotor.polar_files import read_polar
from windtail.registry.study.builder import Builder

sys.path.insert(0, str(REFERENCE.parent / "samples"))
import sample_files as samples

FILES = size(3000, 60)
SECONDS, MEMORY = 3, 1 << 30
HOST = Builder(wt.Registry(), Path())


def as_table(path):
    """Reads it by its suffix, and takes each channel as `extract` does."""
    found = read_table(HOST.create("reader", HOST.reader_name(path)), path)
    assert len({len(column) for column in found.columns.values()}) == 1
    for key in list(found.columns)[:20]:
        try:
            assert np.isfinite(series(found, find(found, key), skip=0.01)).all()
        except StudyError:
            continue


def as_blade(path):
    blade = read_blade(path, hub=1, tip=8)
    assert np.isfinite([blade.radius, blade.chord, blade.twist]).all()


def as_polar(path):
    polar = read_polar(path)
    assert np.isfinite([polar.angle, polar.lift, polar.drag]).all()


def diverged():
    values = np.sin(np.arange(40)[:, None] * [0.1, 0.2, 0.3])
    values[30:, 0] = np.nan
    return samples.packed_outb(values)


def as_python_writes(file):
    """With text of variable length, and compressed data."""
    file.attrs["type"] = "General time series data format"
    del file["attribute_units"], file["block0001/data"]
    file["attribute_units"] = ["kN", "kNm", "kNm"]
    file.create_dataset("block0001/data", data=np.ones((2, 3)), compression="gzip")


def workbook():
    book, raw = openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "wind"], *([datetime(2020, 1, 1, hour), hour / 4] for hour in range(6))):
        book.active.append(row)
    book.save(raw)
    return raw.getvalue()


def workbook_parts():
    """Damage to the archive seldom gets past its checksums, so its parts are damaged too."""
    with zipfile.ZipFile(io.BytesIO(workbook())) as archive:
        return {name.replace("/", "@"): archive.read(name) for name in archive.namelist()}


def as_workbook(path):
    parts = sorted(path.parent.iterdir())
    with zipfile.ZipFile(book := path.with_name("a.xlsx"), "w") as archive:
        for part in parts:
            archive.write(part, part.name.removeprefix("a.").replace("@", "/"))
    as_table(book)


TABLES = [
    "u,load\n" + samples.lines(np.arange(80).reshape(-1, 2) / 4, ","),
    "Mast 1\n\nZeit;Wind\n;m/s\n" + "".join(f"{d}.03.2020 10:00;{d},5\n" for d in range(10, 18)),
    '"TOA5","mast"\n"TIMESTAMP","WS"\n"TS","m/s"\n"","Avg"\n'
    + "".join(f'"2020-01-01 0{hour}:00:00",{hour}.5\n' for hour in range(8)),
    "#YY MM DD WVHT\n#yr mo dy m\n" + "".join(f"2019 08 0{d}  1.{d}0\n" for d in range(1, 9)),
]
# Long enough for pandas to parse their bodies.
LONG_TABLES = [
    "u,load\n" + samples.lines(np.arange(2600).reshape(-1, 2) / 4, ","),
    "time  wind  run\n" + "".join(f"{np.datetime64(i, 'D')}  {i}.5  r{i}\n" for i in range(1300)),
]
POLAR = "alpha,cl,cd\n" + samples.lines(samples.POLAR, ",")
STATIONS = np.array([[1, 0.9, 14, 1], [3, 0.7, 6, 1], [6, 0.5, 2, 1], [8, 0.3, 0, 1]])
BLADES = [
    "r,chord,twist,airfoil\n" + samples.lines(STATIONS, ",").replace("1.0\n", "a.pol\n"),
    '1 NumFoil\n"a.pol"\n4 BldNodes\nRNodes Chord AeroTwst NFoil\n' + samples.lines(STATIONS),
    "4 NumBlNds\nBlSpn BlChord BlTwist BlAFID\n(m) (m) (deg) (-)\n"
    + samples.lines(STATIONS - [1, 0, 0, 0]).replace("1.0\n", "a.pol\n"),
]
# By name: how a file is used, and sound samples, each its files by suffix. The first is read.
ENTRIES = {
    "outb": (as_table, [{"outb": raw} for raw in (*map(samples.outb, (1, 2, 3, 4)), diverged())]),
    "out": (as_table, [{"out": samples.OUT + end} for end in ("", "\nThis file was closed.\n")]),
    "sel": (
        as_table,
        [dict(zip(("sel", "dat"), samples.hawc2(f), strict=True)) for f in ("ASCII", "BINARY")],
    ),
    "hdf5": (as_table, [{"hdf5": samples.gtsdf(change)} for change in (None, as_python_writes)]),
    "bladed": (as_table, [samples.bladed(form) for form in ("R*4", "text")]),
    "polar": (
        as_polar,
        [
            {"dat": text}
            for text in (
                POLAR,
                samples.lines(samples.POLAR),
                samples.aerodyn15_polar([samples.POLAR] * 2),
                samples.aerodyn14_polar([samples.POLAR] * 2),
            )
        ],
    ),
    "blade": (as_blade, [{"dat": text, "pol": POLAR} for text in BLADES]),
    "csv": (as_table, [{"csv": text} for text in TABLES]),
    "csv-long": (as_table, [{"csv": text} for text in LONG_TABLES]),
    "xlsx": (as_table, [{"xlsx": workbook()}]),
    "xlsx-parts": (as_workbook, [workbook_parts()]),
}

ODD_WORDS = [
    *b"0 -1 1e308 -1e308 1e999 1e-320 nan inf 2147483647 99999999999 1_0".split(),
    *b"' \" # ! ( , * ../ /".split(),
    *(b"", b"\n", b"\t", b"\0", b"9" * 5000, b"x" * 300, "\u0663".encode(), "\u00b2".encode()),
]
ODD_FIELDS = [
    *(np.array(value, "<i4").tobytes() for value in (0, 1, -1, 2**27, 2**31 - 1, -(2**31))),
    *(np.array(v, kind).tobytes() for v in (np.nan, np.inf, 3e38) for kind in ("<f4", "<f8")),
]


def damaged(raw, rng):
    """After one accident: to its bytes, to a binary field, to a word or to a line."""
    at = rng.integers(len(raw) + 1)
    used = [match.start() for match in re.finditer(rb"[^\0]", raw)] or [0]
    spot = used[rng.integers(len(used))]  # HDF5 is mostly padding.
    words = [match.span() for match in re.finditer(rb"[^\s,;]+", raw)] or [(0, 0)]
    start, stop = words[rng.integers(len(words))]
    word, field = (odd[rng.integers(len(odd))] for odd in (ODD_WORDS, ODD_FIELDS))
    lines = raw.split(b"\n")
    line = rng.integers(len(lines))
    accidents = [
        raw[:at],
        raw[:at] + raw[at + rng.integers(1, 20) :],
        raw[:at] + rng.bytes(rng.integers(1, 9)) + raw[at:],
        raw[:at] + bytes(len(raw[at : at + 64])) + raw[at + 64 :],
        raw[:spot] + rng.bytes(1) + raw[spot + 1 :],
        raw[:spot] + field + raw[spot + len(field) :],
        raw[:start] + word + raw[stop:],
        raw[:start] + raw[start:stop][:100] * rng.choice([2, 1000]) + raw[stop:],
        b"\n".join(lines[:line] + lines[line + 1 :]),
        b"\n".join(lines[:line] + [lines[line][:1000]] * rng.choice([2, 300]) + lines[line + 1 :]),
    ]
    return accidents[rng.integers(len(accidents))]


def write(folder, sample, rng=None):
    """The path to read. With `rng`, one of the files has had one to three accidents."""
    files = {k: raw.encode() if isinstance(raw, str) else raw for k, raw in sample.items()}
    if rng:
        suffix = rng.choice(list(files))
        for _ in range(rng.choice([1, 1, 2, 3])):
            files[suffix] = damaged(files[suffix], rng)
    for old in folder.iterdir():
        old.unlink()
    for suffix, raw in files.items():
        (folder / f"a.{suffix}").write_bytes(raw)
    return folder / f"a.{next(iter(files))}"


def outcome(use, path):
    try:
        use(path)
    except Exception as error:
        clear = isinstance(error, StudyError) and "reader raised" not in str(error)
        return "refused" if clear else repr(error)[-200:]
    return "read"


def work(name, first, folder, pipe):
    """Sends each file's outcome, from number `first` on. The timer's signal ends the process."""
    limit = psutil.Process().memory_info().vms + MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    warnings.simplefilter("error", RuntimeWarning)
    use, sound = ENTRIES[name]
    for number in range(first, FILES):
        rng = np.random.default_rng([zlib.crc32(name.encode()), number])
        path = write(folder, sound[number % len(sound)], rng)
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        pipe.send(outcome(use, path))


def fuzz(name, folder):
    """Each damaged file's outcome."""
    use, sound = ENTRIES[name]
    for sample in sound:
        use(write(folder, sample))
    outcomes, context = [], multiprocessing.get_context("fork")
    while len(outcomes) < FILES:
        receiver, sender = context.Pipe(duplex=False)
        child = context.Process(target=work, args=(name, len(outcomes), folder, sender))
        child.start()
        sender.close()
        try:
            while True:
                outcomes.append(receiver.recv())
        except EOFError:
            child.join()
        if child.exitcode:
            hung = child.exitcode == -signal.SIGPROF
            outcomes.append("it hung" if hung else f"it crashed with status {child.exitcode}")
    return outcomes


if __name__ == "__main__":
    rows, faults = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for name in [word for word in sys.argv if word in ENTRIES] or ENTRIES:
            outcomes = fuzz(name, Path(scratch))
            counts = Counter(outcomes)
            read, refused = counts.pop("read", 0), counts.pop("refused", 0)
            rows.append([name, read, refused, counts.total()])
            faults += [f"{name}, {n} from file {outcomes.index(f)}: {f}" for f, n in counts.items()]
    table(f"{FILES:,} damaged files each", ["reader", "read", "refused", "anything else"], rows)
    sys.exit("\n".join(faults) or 0)
