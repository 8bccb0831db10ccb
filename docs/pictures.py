"""Redraws docs/pictures/ from the shipped examples. The picture of the report needs Chromium."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import windtail as wt
from windtail.cli import examples
from windtail.report import figures
from windtail.report.style import SIZE, Plot, styled

PICTURES = Path(__file__).parent / "pictures"


def save(name: str, source: Path) -> None:
    """With few colours, which keeps the file small."""
    picture = Image.open(source).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
    picture.save(PICTURES / name, optimize=True)


def draw(name: str, plots: Sequence[Plot], folder: Path) -> None:
    with styled():
        figure = Figure(figsize=(len(plots) * SIZE[0], SIZE[1]), layout="constrained")
        for position, plot in enumerate(plots, start=1):
            figures.draw(plot, figure.add_subplot(1, len(plots), position))
        figure.savefig(folder / name, dpi=90)
    save(name, folder / name)


def titled(result: wt.Result, *titles: str) -> list[Plot]:
    plots = {plot.title: plot for plot in figures.suited(result)}
    return [plots[title] for title in titles]


def photograph(name: str, page: Path) -> None:
    flags = "headless disable-gpu disable-background-networking hide-scrollbars"
    flags += " window-size=1000,1265" + " no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={page.parent / 'profile'}", f"--screenshot={page.parent / name}"]
    subprocess.run([*command, page.as_uri()], capture_output=True, check=True)
    save(name, page.parent / name)


def main(folder: Path) -> None:
    for name in ("design-loads", "blade-root"):
        examples.copy(name, folder)

    loads = wt.run_all(folder / "design-loads.toml")
    extreme, fatigue = loads["flap, 50 years"], loads["flap, fatigue"]
    draw("extreme.png", titled(extreme, "Exceedance curve", "The runs' extremes"), folder)
    draw("fatigue.png", titled(fatigue, "Load spectrum", "Where the damage comes from"), folder)
    wt.write_report(loads, folder / "report.html")
    photograph("report.png", folder / "report.html")

    study = wt.Study.load(folder / "blade-root.toml")
    both = {"surrogate": wt.run(study), "true model": wt.run(study.replace(surrogate=None))}
    draw("surrogate.png", figures.of_comparison(both)[:1], folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
