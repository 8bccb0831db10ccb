import sys

import numpy as np
import pytest
from sample_files import gtsdf

import windtail as wt
from windtail.core.data.channels import find, read_table, series
from windtail.core.errors import StudyError
from windtail.registry.study.builder import Builder

HOST = Builder(wt.Registry(), None)


@pytest.fixture
def load(tmp_path):
    def write_and_read(raw, name="a.hdf5"):
        (path := tmp_path / name).write_bytes(raw)
        return read_table(HOST.create("reader", HOST.reader_name(path)), path)

    return write_and_read


def channel(table, name):
    return series(table, find(table, name)).tolist()


def replacing(name, value=None, **options):
    def change(file):
        del file[name]
        if value is not None or options:
            file.create_dataset(name, data=value, **options)

    return change


@pytest.mark.parametrize("name", ["a.hdf5", "a.H5"])
def test_blocks_are_unpacked_and_joined(load, name):
    table = load(gtsdf(), name)
    assert table.units == {"Time": "s", "Thrust": "kN", "Mx #2": "kNm", "Mx #3": "kNm"}
    assert channel(table, 0) == [5, 5.5, 6, 8, 10] and channel(table, "Thrust") == [1, 2, 3, 4, 5]
    assert channel(table, 2) == [5, 15, 25, 65535, 0]
    with pytest.raises(StudyError, match=r"step 2: channel 'Mx #3' holds NaN"):
        channel(table, 3)
    with pytest.raises(StudyError, match=r"index: 2 \(node 1\), 3 \(node 2\)"):
        channel(table, "Mx")


def test_names_are_optional_and_data_may_be_compressed(load):
    assert channel(load(gtsdf(replacing("attribute_names"))), 1) == [1, 2, 3, 4, 5]
    compressed = replacing("block0001/data", np.ones((2, 3)), compression="gzip")
    assert channel(load(gtsdf(compressed)), 1) == [1, 2, 3, 1, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.attrs.pop("type"), "HDF5 but not HAWC2's gtsdf"),
        (replacing("block0001"), "it has 1 blocks, not 2"),
        (replacing("block0001/data"), "block0001: .* no dataset `data`"),
        (replacing("block0001/data", np.ones((2, 4))), "differ in their number of channels"),
        (replacing("block0001/data", np.ones(2)), "not numbers, steps by channels"),
        (replacing("block0001/data", shape=(2, 3), dtype="f4"), "does not hold all of `data`"),
        (replacing("block0001/data", shape=(10**12, 3), dtype="f4", chunks=(9, 3)), "hold all"),
        (replacing("block0000/gains", [1.0]), "`gains` is not 3 numbers"),
        (replacing("attribute_units", np.zeros(3, "i4,i4")), "neither numbers nor text"),
        (replacing("attribute_units", [b"kN"]), "1 `attribute_units` for 3 channels"),
    ],
)
def test_a_bad_file_is_refused(load, change, message):
    with pytest.raises(StudyError, match=message):
        load(gtsdf(change))


def test_a_cut_file_is_refused(load):
    with pytest.raises(StudyError, match="cut short"):
        load(gtsdf()[:-1])


def test_a_damaged_heap_of_texts_is_refused(load):
    """The HDF5 library never returns from this file."""
    raw = gtsdf(replacing("attribute_units", ["MN", "MNm", "MNm"]))
    assert load(raw).units["Thrust"] == "MN"
    first = raw.index(b"GCOL") + 16
    with pytest.raises(StudyError, match="its texts break off"):
        load(raw[:first] + bytes(16) + raw[first + 16 :])


def test_without_h5py_it_names_the_extra(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(StudyError, match=r"windtail\[hdf5\]"):
        load(b"")


def test_a_file_that_hawc2_wrote(load, shared):
    table = load(shared("data/sim_gtsdf/dtu_10mw_rwt_wsp8_gtsdf.hdf5").read_bytes())
    assert channel(table, 0) == pytest.approx(np.arange(5001, 10001) / 100)
    assert np.mean(channel(table, "Ae rot. thrust")) == pytest.approx(850.5681)  # By h5py alone.
