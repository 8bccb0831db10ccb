"""Small files in the simulators' formats, for the readers' tests and for fuzzing."""

import io
import struct

import h5py
import numpy as np

STORED = np.array([[10, -20], [30, 40], [-50, 60]])
OUT = (
    "\nPredictions were generated today\n\nTime  \tFlap  \tEdge  \n(s)  \t(kN·m)\t(-)  \n"
    + "".join(f"{t:8.4f}\t{t * 100:10.3E}\t{-t:10.3E}\n" for t in range(8))
)
POLAR = np.array(
    [[-8, -0.6, 0.012], [0, 0.3, 0.007], [6, 0.95, 0.009], [12, 1.3, 0.03], [16, 1.25, 0.1]]
)


def lines(rows, gap=" "):
    return "".join(gap.join(map(str, row)) + "\n" for row in rows)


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


def packed_outb(values, nan_code=32767):
    """Channels C1, C2, ... every 0.05 s, packed as OpenFAST packs them."""
    steps, count = values.shape
    low, span = np.nanmin(values, 0), np.nanmax(values, 0) - np.nanmin(values, 0)
    scales = 65535 / np.where(span > 0, span, 65535)
    codes = np.nan_to_num(np.rint(scales * (values - low) - 32768), nan=nan_code)
    raw = struct.pack("<h2i2d", 2, count, steps, 0, 0.05)
    raw += np.r_[scales, -32768 - scales * low].astype("<f4").tobytes() + struct.pack("<i", 0)
    words = ["Time", *(f"C{i + 1}" for i in range(count)), "(s)", *["(-)"] * count]
    return raw + "".join(word.ljust(10) for word in words).encode() + codes.astype("<i2").tobytes()


def gtsdf(change=None):
    """A packed block, then one of floats: times 5, 5.5, 6, 8, 10, and thrust 1, 2, 3, 4, 5."""
    raw = io.BytesIO()
    with h5py.File(raw, "w") as file:
        file.attrs.update(type=np.bytes_("General time series data format"), no_blocks=2)
        file["attribute_names"] = np.array([b" Thrust  ", b"Mx", b"Mx"])
        file["attribute_units"] = np.array([b"kN ", b"kNm", b"kNm"])
        file["attribute_descriptions"] = np.array([b"rotor", b"node 1", b"node 2"])
        first, second = file.create_group("block0000"), file.create_group("block0001")
        first.attrs.update(time_start=[5.0], time_step=[0.5])
        first["data"] = np.array([[0, 1, 0], [2, 2, 65535], [4, 3, 0]], "u2")
        first["gains"], first["offsets"] = [0.5, 10, 1], [1, -5, 0]
        second.attrs.update(time_step=2.0)
        second["time"], second["data"] = [4, 5], np.array([[4, 65535, 0], [5, 0, 0]], "f4")
        if change:
            change(file)
    return raw.getvalue()


def bladed(form="R*4"):
    """A run's files by suffix, with times 0, 0.05, 0.1. Value k of a group's data is k."""
    time = (
        "AXISLAB\t'Time'\nAXIUNIT\tT\nAXIMETH\t2\nMIN \t0.0E+000\nSTEP\t5.0000001E-002\nNVARS\t0\n"
    )
    groups = {
        "04": (
            (2, 3),
            "VARIAB  POW2\n'Rotor speed'\nVARUNIT  P A/T\nVAROFFSET 0 0\n"
            + time
            + "MEAN 2.0 3.0\n",
        ),
        "100": (
            (2, 2, 3),
            "VARIAB\t'Blade 1 My' 'Tip's x'\nVARUNIT\tFL L/TT\nAXISLAB\t'Distance along blade'\n"
            "AXIMETH\t3\nAXIVAL\t0.0000000\n 20.2000008\n" + time + "MEAN 4 5\nMEAN 6 7\n",
        ),
        "37": ((1, 4), "VARIAB 'Step size'\nVARUNIT T\n" + time.replace("'Time'", "'Step number'")),
        "50": ((1, 5), "VARIAB 'Slow'\nVARUNIT N\n" + time),
    }
    files = {"$PJ": b"<BladedProject/>\n"}
    for number, (sizes, rest) in groups.items():
        files[f"%{number}"] = (
            f"FILE\told.${number}\nACCESS\t{'S' if form == 'text' else 'D'}\nFORM\tF\n"
            f"FORMAT\t{form.replace('text', 'R*4')}\nNDIMENS\t{len(sizes)}\n"
            f"DIMENS\t{lines([sizes])}GENLAB\t'Group {number}'\n{rest}"
        ).encode()
        values = np.arange(np.prod(sizes)).reshape(-1, sizes[0])
        kind = {"R*4": "<f4", "R*8": "<f8", "I*4": "<i4"}.get(form)
        files[f"${number}"] = values.astype(kind).tobytes() if kind else lines(values).encode()
    return files


def aerodyn15_polar(tables):
    text = f'! A section\n@"shape.txt" NumCoords\n{len(tables)} NumTabs ! tables\n'
    for rows in tables:
        text += f"! ----\n3.0 Re\n{len(rows)} NumAlf ! rows\n! Alpha Cl Cd\n{lines(rows)}"
    return text


def aerodyn14_polar(tables):
    """They stand side by side, after one column of angles."""
    settings = lines([[0.5] * len(tables) + ["Table ID"], [11] * len(tables)])
    rows = np.hstack([tables[0][:, :1], *(table[:, 1:] for table in tables)])
    return f"Title\nTitle\n{len(tables)} Number of airfoil tables\n{settings}{lines(rows)}"
