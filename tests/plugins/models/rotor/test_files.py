import numpy as np
import pytest
from sample_files import POLAR, aerodyn14_polar, aerodyn15_polar, lines

import windtail as wt
from windtail.core.execution.identity import fingerprint
from windtail.plugins.models.rotor.blade_files import read_blade
from windtail.plugins.models.rotor.polar_files import read_polar
from windtail.plugins.models.rotor.power import RotorPower

BLADE = np.array([[1, 0.9, 14], [3, 0.7, 6], [6, 0.5, 2], [8, 0.3, 0]])


def text(header, rows, gap=",", end=""):
    return "\n".join([header, *(gap.join(map(str, row)) + end for row in rows)]).lstrip() + "\n"


def polar(rows=POLAR, header="alpha,cl,cd"):
    return text(header, rows)


def blade(rows=BLADE, header="r,chord,twist"):
    return text(header + ",airfoil", rows, end=",foil")


def aerodyn(count=5):
    return text(f"! A section\n1 NumTabs ! tables\n{count} NumAlf\n! Alpha Cl Cd", POLAR, " ")


@pytest.fixture
def write(tmp_path):
    def save(name, content, encoding="utf-8"):
        (tmp_path / name).write_text(content, encoding=encoding)
        return tmp_path / name

    save("foil.csv", polar())
    return save


@pytest.mark.parametrize(
    "content",
    [
        polar(),
        text("", POLAR, " "),
        text("# Re = 3e6\n# columns: angle, lift, drag", POLAR, "\t"),
        text("# alpha cd cl", POLAR[:, [0, 2, 1]], " "),
        text("AoA (deg);Cd;Cl", POLAR[:, [0, 2, 1]], ";").replace(".", ","),
        polar(POLAR * [np.pi / 180, 1, 1], "alpha_rad,CL,CD"),
        text(
            "XFOIL\n\n Mach = 0.000  Re = 1.0 e 6\n\n alpha CL CD CDp\n ----- ---- ---- ----",
            POLAR,
            " ",
            " 0.1",
        ),
        aerodyn(),
        text("Title\nTitle\n1 Number of airfoil tables\n0.0 Table ID", POLAR, " ") + "EOT\n",
        aerodyn15_polar([POLAR, POLAR[:4] / 2]),
        *(aerodyn14_polar([POLAR, *[POLAR / 2] * more]) for more in (1, 2, 3)),
        f"2 Number of airfoil tables\n1.0 Re\n{lines(POLAR)}EOT\n3.0 Re\n{lines(POLAR / 2)}EOT\n",
        *(
            aerodyn15_polar([POLAR]).replace("0.03\n", "0.03!stall\n! 1 2 3\n").replace("!", mark)
            for mark in "!#%"
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_polar_is_read_however_it_is_written(write, content, encoding):
    found = read_polar(write("p.dat", content, encoding))
    assert np.column_stack([found.angle, found.lift, found.drag]) == pytest.approx(POLAR)


@pytest.mark.parametrize(
    "rows",
    [
        POLAR + np.array([0, 0, 0.22]),
        np.array([[-180, 0, 0.4], [-40, -1, 1], [0, 0, 0.35], [40, 1.3, 1], [180, 0, 0.4]]),
    ],
)
def test_a_thick_root_may_have_high_drag(write, rows):
    assert read_polar(write("p.dat", aerodyn15_polar([rows]))).drag == pytest.approx(rows[:, 2])


@pytest.mark.parametrize("mark", "!#%")
def test_an_aerodyn_blade_takes_any_comment_mark(write, mark):
    head = (
        f"{mark} 9 NumBlNds\n4 NumBlNds\n{mark} stations\nBlSpn BlChord BlTwist {mark} and so on\n"
    )
    found = read_blade(write("b.dat", head + lines(BLADE - [1, 0, 0])), write("p", polar()), hub=1)
    assert np.column_stack([found.radius, found.chord, found.twist]) == pytest.approx(BLADE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (polar(POLAR[[0, 2, 1, 3, 4]]), "line 4: the angle 0 is not above"),
        (polar(POLAR[:4]), "line 5: the table ends after 4 rows"),
        (polar([[a, a / 10, 0.01] for a in range(-2, 11, 2)]), "line 8: .* before stall"),
        (polar(POLAR * [np.pi / 180, 1, 1]), "line 6: .* radians"),
        (polar(POLAR * [1, 100, 1]), "line 2: no airfoil has a lift"),
        (polar(POLAR * [1, 1, 1e4]), "line 2: no airfoil has a drag"),
        (polar(POLAR[:, [0, 2, 1]]), "line 2: .* swapped"),
        (polar().replace("0.03", "0"), "line 5: the drag is 0"),
        (polar().replace("0.95", ""), "line 4: cl must be a number, not an empty cell"),
        (polar(header="alpha,cl,cm"), "no column above line 2 is called 'cd'"),
        (aerodyn(count=6), "line 3 promises 6 rows, but 5 follow"),
        (aerodyn(count=4), "line 9: .* more rows"),
        (polar(POLAR * [1, 1, 0] + [0, 0, 0.7]), "line 2: the least drag"),
        ("", "empty|no rows"),
    ],
)
def test_a_bad_polar_is_named_with_its_line(write, content, message):
    with pytest.raises(wt.WindtailError, match=f"p.dat: .*({message})"):
        read_polar(write("p.dat", content))


@pytest.mark.parametrize(
    "content",
    [
        blade(),
        blade(BLADE * [1000, 100, np.pi / 180], "Radius [mm],chord_cm,twist (rad)"),
        blade(BLADE / [8, 1, 1], "r/R,chord,twist"),
        blade(BLADE / [8, 8, 1], "r/R,c/R,twist"),
    ],
)
def test_a_blade_is_read_in_any_stated_unit(write, content):
    found = read_blade(write("b.csv", content), tip=8)
    assert np.column_stack([found.radius, found.chord, found.twist]) == pytest.approx(BLADE)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (blade(BLADE[[0, 2, 1, 3]]), {}, "line 4: the radius 3 is not above"),
        (blade(BLADE[:2]), {}, "line 3: the table ends after 2"),
        (blade(BLADE[:3]), {"hub": 1}, "line 4: .* far short of tip_radius"),
        (blade(), {"tip": None}, "line 5: is radius 8 the tip"),
        (blade(), {"hub": 1, "tip": None}, "line 5: is radius 8 the tip"),
        (blade(), {"tip": 8.5}, "line 5: .* Give hub_radius"),
        (blade(np.c_[BLADE, [2, 2, 2, 2]], "r,c,twist,dr"), {}, "line 4: .* does not meet"),
        (blade(), {"hub": 2}, "line 2: radius 1 is inside hub_radius"),
        (blade(BLADE * [1000, 1000, 1]), {}, "line 2: a radius of 1000 m"),
        (blade(BLADE * [1, 1000, 1]), {}, "line 2: a widest chord of 900 m"),
        (blade(BLADE * [1, 1, np.pi / 180]), {}, "line 2: .* radians"),
        (blade(BLADE * [1, 1, -1]), {}, "line 2: .* change its sign"),
        (blade(header="r [furlong],chord,twist"), {}, "line 2, is in 'furlong'"),
        (blade().replace(",foil", ",naca"), {}, "line 2: no single file .* 'naca'"),
    ],
)
def test_a_bad_blade_is_named_with_its_line(write, content, options, message):
    with pytest.raises(wt.WindtailError, match=f"b.csv: .*{message}"):
        read_blade(write("b.csv", content), **{"tip": 8} | options)


def test_a_table_may_show_its_own_ends(write):
    centres = [[1.5, 0.9, 14, 1], [4.5, 0.6, 4, 5], [7.5, 0.3, 0, 1]]
    pointed = np.vstack([BLADE[:3], [8, 0, 0]])
    for content in (blade(centres, "r,chord,twist,dr"), blade(pointed)):
        assert read_blade(write("b.csv", content)).radius[[0, -1]] == pytest.approx([1, 8])


def test_element_centres_are_never_taken_for_the_ends(shared):
    with pytest.raises(wt.WindtailError, match=r"line 18: .* near 1\.5 and 63"):
        RotorPower(shared("data/rotor_nrel5mw/derived_blade.csv"))


def test_three_formats_give_one_rotor(shared):
    folder = shared("data/rotor_nrel5mw")
    sections = [f"DU{thickness}" for thickness in (40, 35, 30, 25, 21)] + ["NACA64"]
    polars = [folder / f"Cylinder{k}.dat" for k in (1, 2)]
    polars += [folder / f"{section}_A17.dat" for section in sections]
    rotors = (
        RotorPower(folder / "derived_blade.csv", hub_radius=1.5, tip_radius=63),
        RotorPower(folder / "NRELOffshrBsline5MW_Onshore_AeroDyn.dat"),
        RotorPower(folder / "NRELOffshrBsline5MW_AeroDyn_blade.dat", polars, hub_radius=1.5),
    )
    assert np.ptp([rotor(9.0, 10.3)["power"] for rotor in rotors]) < 0.3


def test_a_study_finds_its_files_and_the_store_sees_their_contents(write):
    path = write("b.csv", blade())
    study = write(
        "study.toml",
        '[inputs]\nu = { dist = "normal", mean = 8, std = 1 }\nrpm = 60\n'
        '[model]\nuse = "rotor-power"\nblade = "b.csv"\npolars = ["foil.csv"]\ntip_radius = 8\n'
        '[question]\nfailure = "power < 25"\n[estimator]\nuse = "form"\n',
    )
    rotor = RotorPower(path, tip_radius=8)
    assert rotor(8 - wt.run(study).beta, 60)["power"] == pytest.approx(25, rel=1e-3)
    before = fingerprint(rotor.identity())
    write("foil.csv", polar(POLAR * [1, 1.01, 1]))
    assert fingerprint(RotorPower(path, tip_radius=8).identity()) != before


def test_a_coarse_table_is_refined(write):
    rotor = RotorPower(write("b.csv", blade()), tip_radius=8)
    coarse = rotor(8.0, 60.0)["power"]
    rotor.blade = rotor.blade.at(np.linspace(1, 8, 2000))
    assert coarse == pytest.approx(rotor(8.0, 60.0)["power"], rel=0.01)
