import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import windtail as wt
from windtail.cli.app import app

HEADER = "<b>$H_s$</b>\x1b[2J\nseed = 3"


@pytest.fixture
def record():
    rng = np.random.default_rng(0)
    hs = np.round(rng.lognormal(0, 0.5, 3000), 3)
    return pd.DataFrame({"hs": hs, "τ": np.round(rng.lognormal(np.log(4 + hs), 0.1), 3)})


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(record, *arguments):
        record.to_csv("site.csv", index=False)
        return CliRunner().invoke(app, ["fit", "site.csv", *arguments], catch_exceptions=False)

    return run


def test_the_text_is_a_study_and_headers_stay_text(fit, record):
    named = record.rename(columns={"hs": HEADER})
    done = fit(named, "--column", f"hs={HEADER}", "--column", "τ", "--report", "site.html")
    assert tomllib.loads(done.stdout) == {"inputs": wt.fit_inputs(record)}
    assert "\x1b" not in done.output
    Path("s.toml").write_text(f'{done.stdout}[question]\nfailure = "hs > 1"\n', encoding="utf-8")
    assert wt.run("s.toml", seed=1).pf == pytest.approx(0.5, abs=0.05)
    page = Path("site.html").read_text(encoding="utf-8")
    assert "<b>$" not in page and page.count("<img") == 3 and "Contours of hs" in page


def test_warnings_go_to_standard_error_and_settings_to_the_reader(fit, record):
    record.loc[:9, "hs"], record.loc[10:14, "hs"] = -9999, -1
    done = fit(record, "--column", "hs")
    assert "fill-values" in done.stderr and "negative-values" in done.stderr
    assert "This fit is doubtful" in done.stdout and tomllib.loads(done.stdout)
    for setting in ("missing=[-1]", "where=hs >= 0"):
        assert "2,985 rows" in fit(record, "--column", "hs", "--set", setting).stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "are: hs, τ"),
        (("--column", "h=height"), "unknown column 'height'"),
        (("--column", "hs", "--column", "hs=τ"), "given twice"),
        (("--column", "hs", "--set", "mising=[1]"), "Did you mean 'missing'"),
        (("--column", "hs", "--report", "site.csv"), "ends in .html"),
    ],
)
def test_mistakes_are_named(fit, record, arguments, words):
    done = fit(record, *arguments)
    assert done.exit_code == 2 and words in done.stderr and not done.stdout
