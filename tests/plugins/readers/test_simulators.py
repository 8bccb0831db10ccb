import json
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windtail as wt
from windtail.core.data.channels import find, read_table, series
from windtail.core.errors import StudyError

REGISTRY = wt.Registry()
READERS = {name: REGISTRY.create("reader", name) for name in ("out", "outb", "sel", "dat")}
STORED = np.array([[10, -20], [30, 40], [-50, 60]])
OUT = (
    "\nPredictions were generated today\n\nTime  \tFlap  \tEdge  \n(s)  \t(kN·m)\t(-)  \n"
    + "".join(f"{t:8.4f}\t{t * 100:10.3E}\t{-t:10.3E}\n" for t in range(8))
)


def read(path):
    return READERS[path.suffix[1:]].read(path)


def channel(table, name):
    return series(table, find(table, name)).tolist()


def outb(kind, names=("Time", "Flap", "Edge"), scales=(2, 4), units=("(s)", "(kN·m)", "(-)")):
    """Times 5, 5.5, 6; Flap is (stored - 10) / 2 and Edge is (stored + 20) / 4."""
    width = 7 if kind == 4 else 10
    raw = struct.pack("<h", kind) + (struct.pack("<h", width) if kind == 4 else b"")
    raw += struct.pack("<2i2d", 2, 3, *((100, -7) if kind == 1 else (5, 0.5)))
    raw += b"" if kind == 3 else struct.pack("<4f", *scales, 10, -20)
    raw += struct.pack("<i", 4) + b"note"
    raw += b"".join(text.ljust(width).encode("latin-1") for text in (*names, *units))
    raw += struct.pack("<3i", 493, 543, 593) if kind == 1 else b""
    values = ((STORED - [10, -20]) / [2, 4]).astype("<f8") if kind == 3 else STORED.astype("<i2")
    return raw + values.tobytes()


def hawc2(form, scans=3):
    """Times 1, 2, 3 and two channels of one name."""
    rows = [("Time", "s", "Time"), ("Mx coo: b1", "kNm", "node 1"), ("Mx coo: b1", "kNm", "node 2")]
    header = (
        f"  Version ID : X\n   Scans    Channels    Time [sec]      Format\n {scans} 3 3.0 {form}\n"
    )
    header += "".join(f"{i:6}      {n:31}{u:11}{d}\n" for i, (n, u, d) in enumerate(rows, 1))
    header += "_" * 20 + "\n"
    if form == "BINARY":
        header += "Scale factors:\n  1.00000E-02\n  5.00000E-01\n  2.00000E+00\n"
        return header.encode(), np.vstack([[100, 200, 300], STORED.T]).astype("<i2").tobytes()
    values = np.column_stack([[1, 2, 3], STORED * [0.5, 2]])
    return header.encode(), "".join(
        "".join(f"{v:13.5E}" for v in r) + "\n" for r in values
    ).encode()


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def write_and_read(**files):
        for old in folder.iterdir():
            old.unlink()
        for suffix, raw in files.items():
            (folder / f"a.{suffix}").write_bytes(raw)
        return read(folder / f"a.{next(iter(files))}")

    return write_and_read


def test_real_files_match_the_published_readers(shared):
    expected = json.loads(shared("data/expected-simulator-files.json").read_text())
    del expected["about"]
    for name, facts in expected.items():
        table = read(shared(f"data/{name}"))
        time = channel(table, 0)
        assert (len(table.columns), len(time)) == (facts["channels"], facts["steps"]), name
        assert (time[0], time[-1]) == pytest.approx((facts["t_first"], facts["t_last"]), rel=1e-12)
        for peak in facts["max"]:
            key = find(table, peak["index"])
            assert max(channel(table, peak["index"])) == pytest.approx(peak["value"], rel=1e-12)
            assert f"{key.split('#')[0]}_[{table.units[key]}]".replace(" ", "") == peak["name"]


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
def test_every_binary_format(load, kind):
    table = load(outb=outb(kind))
    assert {name: channel(table, name) for name in table.columns} == {
        "Time": [5, 5.5, 6],
        "Flap": [0, 10, -30],
        "Edge": [0, 15, 20],
    }
    assert table.units["Flap"] == "kN·m"


def test_only_the_channels_that_are_used_are_unpacked(tmp_path):
    codes = np.random.default_rng(0).integers(-9999, 9999, (4000, 200)).astype("<i2")
    head = struct.pack("<h2i2d400fi", 2, 200, 4000, 0, 0.1, *[2] * 200, *[0] * 200, 0)
    words = ["Time", *(f"C{i}" for i in range(1, 201)), *["(-)"] * 201]
    path = tmp_path / "a.outb"
    path.write_bytes(head + "".join(w.ljust(10) for w in words).encode() + codes.tobytes())
    tracemalloc.start()
    try:
        table = read_table(READERS["outb"], path)
        assert all(name in table.columns for name in words[:201])
        assert channel(table, "c7") == channel(table, 7) == (codes[:, 6] / 2).tolist()
        assert tracemalloc.get_traced_memory()[1] < 1.5 * codes.nbytes  # All of them take 5 times.
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("scale", [np.nan, 0, np.inf])
def test_a_bad_scale_spoils_only_its_channel(load, scale):
    table = load(outb=outb(2, scales=(scale, 4)))
    assert channel(table, "Edge") == [0, 15, 20] and np.isnan(table.columns["Flap"]).all()
    with pytest.raises(StudyError, match=r"'Flap'.*scale is (NaN|0|inf)"):
        channel(table, "Flap")


def test_equal_names_are_told_apart_by_index(load):
    table = load(outb=outb(4, names=("Time", "Flap", "Flap")))
    assert (channel(table, 1), channel(table, "2")) == ([0, 10, -30], [0, 15, 20])
    with pytest.raises(StudyError, match=r"2 channels are called 'Flap'.*index: 1, 2"):
        channel(table, "flap")


def test_an_invalid_channels_zeros_are_not_values(load):
    with pytest.raises(StudyError, match="marked invalid"):
        channel(load(outb=outb(2, units=("(s)", "INVALID", "(-)"))), "Flap")


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
def test_a_binary_file_of_any_other_length_is_refused(load, kind):
    raw = outb(kind)
    with pytest.raises(StudyError, match="cut short: it is 1 byte short"):
        load(outb=raw[:-1])
    for damaged in (*(raw[:end] for end in range(len(raw))), raw + b"\0"):
        with pytest.raises(StudyError, match=r"cut short|damaged"):
            load(outb=damaged)


@pytest.mark.parametrize("huge", [2**31 - 1, 2**27, -1])
def test_huge_stated_sizes_allocate_nothing(load, huge):
    raw, count = outb(2), struct.pack("<i", huge)
    cases = [{"outb": raw[:at] + count + raw[at + 4 :]} for at in (2, 6, 42)]
    for form in ("ASCII", "BINARY"):
        header, data = hawc2(form)
        for sizes in (f" {huge} 3 ", f" 3 {huge} "):
            cases.append({"sel": header.replace(b" 3 3 ", sizes.encode()), "dat": data})
    tracemalloc.start()
    try:
        for files in cases:
            with pytest.raises(StudyError):
                load(**files)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "raw",
    [
        OUT.encode("latin-1"),
        OUT.replace("\n", "\r\n").encode("utf-8-sig"),
        OUT.replace("\t", " ").encode("utf-16"),
        OUT.replace("E+", "D+").rstrip().encode(),
        OUT.replace(".", ",").encode(),
    ],
)
def test_text_output(load, raw):
    table = load(out=raw)
    assert (
        channel(table, "Flap") == [100 * t for t in range(8)] and list(table.columns)[2] == "Edge"
    )
    assert "kN·m" in table.units["Flap"]


def test_an_overflow_spoils_only_its_channel(load):
    table = load(out=OUT.replace(" 3.000E+02", "*" * 10).replace("-7.000E+00", "-7.0-100").encode())
    assert channel(table, "Edge")[-1] == -7e-100
    with pytest.raises(StudyError, match=r"'Flap', holds '\*+' on line 9"):
        channel(table, "Flap")


def test_text_that_ends_within_a_line_is_refused(load):
    for cut in range(2, 28):
        with pytest.raises(StudyError, match="cut short"):
            load(out=OUT[:-cut].encode())


@pytest.mark.parametrize("suffix", ["out", "dat"])
def test_a_plain_table_still_reads(load, suffix):
    assert channel(load(**{suffix: b"u;load\n1,5;2,5\n3,5;4,5\n"}), "load") == [2.5, 4.5]


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
def test_hawc2_by_either_file(load, form):
    header, data = hawc2(form)
    for table in (load(sel=header, dat=data), load(dat=data, sel=header)):
        assert [channel(table, i) for i in range(3)] == [[1, 2, 3], [5, 15, -25], [-40, 80, 120]]
        with pytest.raises(StudyError, match=r"index: 1 \(node 1\), 2 \(node 2\)"):
            channel(table, "Mx coo: b1")
    with pytest.raises(StudyError, match=r"there is no a\.dat"):
        load(sel=header)


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
def test_hawc2_cut_anywhere_is_refused(load, form):
    header, data = hawc2(form)
    for end in range(len(data) - (form == "ASCII")):
        with pytest.raises(StudyError):
            load(sel=header, dat=data[:end])
    for end in range(len(header) - (1 if form == "BINARY" else 21)):
        with pytest.raises(StudyError):
            load(sel=header[:end], dat=data)


@pytest.mark.parametrize(
    "files",
    [
        *({"outb": outb(kind)} for kind in (1, 2, 3, 4)),
        {"out": OUT.encode()},
        *(dict(zip(("sel", "dat"), hawc2(form), strict=True)) for form in ("ASCII", "BINARY")),
    ],
)
@given(data=st.data())
def test_corrupt_files_give_finite_numbers_or_a_clear_error(load, files, data):
    suffix = data.draw(st.sampled_from(list(files)))
    raw = bytearray(files[suffix])
    for _ in range(data.draw(st.integers(1, 4))):
        at, new = data.draw(st.integers(0, len(raw))), data.draw(st.binary(max_size=4))
        raw[at : at + data.draw(st.sampled_from([len(new), len(new), 0, 9]))] = new
    try:
        table = load(**files | {suffix: bytes(raw)})
        for index in range(len(table.columns)):
            assert np.isfinite(series(table, find(table, index), skip=1)).all()
    except StudyError:
        pass
