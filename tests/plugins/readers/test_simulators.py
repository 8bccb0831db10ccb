import json
import struct
import tracemalloc

import numpy as np
import pytest
from sample_files import OUT, hawc2, outb, packed_outb

import windtail as wt
from windtail.core.data.channels import find, read_table, series
from windtail.core.errors import StudyError

REGISTRY = wt.Registry()
READERS = {name: REGISTRY.create("reader", name) for name in ("out", "outb", "sel", "dat")}


def read(path):
    return READERS[path.suffix[1:]].read(path)


def channel(table, name):
    return series(table, find(table, name)).tolist()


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
def test_a_binary_file_cut_anywhere_is_refused(load, kind):
    raw = outb(kind)
    with pytest.raises(StudyError, match="cut short: it is 1 byte short"):
        load(outb=raw[:-1])
    for end in range(len(raw)):
        with pytest.raises(StudyError, match=r"cut short|damaged"):
            load(outb=raw[:end])


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
def test_an_older_files_tail_is_left_out(load, kind):
    table = load(outb=outb(kind) + b"\x7f" * 21)
    assert channel(table, "Flap") == [0, 10, -30] and "last 21 bytes" in table.notes[0]


def test_a_wrong_count_of_channels_is_not_taken_for_a_tail(load):
    raw = outb(3)
    with pytest.raises(StudyError, match=r"damaged: it is 44 bytes longer"):
        load(outb=raw[:2] + struct.pack("<i", 1) + raw[6:])


def turbine():
    """A wind and four loads, then a pitch that comes to rest and a torque that reaches rated."""
    t = np.arange(600)[:, None] * 0.05
    loads = 8000 + 900 * np.sin(t * [0.3, 1, 1.7, 2.3, 3.1]) + 300 * np.cos(t * 0.77)
    return np.c_[loads, np.maximum(9 * np.cos(t / 5), -1), np.minimum(40 + 9 * np.cos(t / 5), 43)]


@pytest.mark.parametrize("code", [32767, -32768])
@pytest.mark.parametrize(("step", "growth"), [(1, 1), (40, 1), (350, 1), (599, 1), (350, 1e20)])
def test_a_diverged_run_is_refused_whole(load, code, step, growth):
    values = turbine()
    values[step - 1, 1:5] *= growth ** np.array([1, 1, 1, 0.9]) * ([1, -1, 1, -1], 1)[growth == 1]
    values[step:, 1:] = np.nan
    if (step, code) == (1, -32768):  # Its codes are those of constant channels.
        assert np.ptp(channel(load(outb=packed_outb(values, code)), "C2")) == 0
        return
    with pytest.raises(StudyError, match=rf"has diverged.*at time {step * 0.05:g} "):
        load(outb=packed_outb(values, code))


@pytest.mark.parametrize("code", [32767, -32768])
def test_nan_in_one_channel_spoils_only_that(load, code):
    values = turbine()
    values[400:, 1] = np.nan
    table = load(outb=packed_outb(values, code))
    assert channel(table, "C3") == pytest.approx(values[:, 2], abs=0.1)
    with pytest.raises(StudyError, match=r"'C2', jumps .* at time 20 "):
        channel(table, "C2")


def test_channels_at_their_limits_are_not_nan(load):
    """At the trip three channels are switched off, three are switched on, and the blades pitch."""
    values, tripped = turbine(), np.arange(600)[:, None] >= 450
    pitch = np.minimum(values[:, [5, 5, 5]] + np.cumsum(tripped, axis=0), 90)
    values = np.c_[values, pitch, values[:, 1:4] * ~tripped, tripped * [1, 28, 90]]
    for steps in (*range(2, 30), *range(30, 440, 7), *range(440, 470), 600):
        table = load(outb=packed_outb(values[:steps]))
        assert not table.problems, steps
    assert channel(table, "C7") == pytest.approx(values[:, 6], abs=1e-3)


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


@pytest.mark.parametrize("gap", ["\t", "  ", ","])
def test_a_modules_own_file_with_an_invalid_channel(load, gap):
    raw = OUT.replace("(s)", "  s").replace("(-)", "INVALID").replace("\t", gap).encode()
    table = load(out=raw)
    assert channel(table, "Flap")[-1] == 700
    with pytest.raises(StudyError, match=r"'Edge',? is marked invalid"):
        channel(table, "Edge")


@pytest.mark.parametrize(
    "footer",
    ["\nThis output file was closed on 19-Oct-2018 at 10:15:16.\n\n", "----\nDone, at last"],
)
def test_a_footer_is_left_out(load, footer):
    assert channel(load(out=(OUT + footer).encode()), "Flap") == [100 * t for t in range(8)]


@pytest.mark.parametrize(
    ("footer", "message"),
    [
        ("\n Aborting OpenFAST.\n", "the run has failed: .*Aborting"),
        ("NaN NaN NaN\n", "line 14: channel 'Flap' holds NaN"),
        ("*** ***** *****\nDone\n", "on line 14"),
        ("Paused\n8.0 1.0 1.0\n", "line 14 has 1 values"),
    ],
)
def test_a_failure_is_no_footer(load, footer, message):
    with pytest.raises(StudyError, match=message):
        channel(load(out=(OUT + footer).encode()), "Flap")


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
