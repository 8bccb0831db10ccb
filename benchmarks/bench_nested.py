"""The blade root under uncertain Weibull parameters, beside the values by quadrature."""

from pathlib import Path

from harness import reference, size, table

import windtail as wt

STUDY = wt.Study.load(Path(wt.__file__).parent / "examples/uncertain-wind/uncertain-wind.toml")
KEYS = ("mean_beta", "std_beta", "beta_of_mean_pf")

if __name__ == "__main__":
    expected, rows = reference("blade-root")["uncertain_weibull"], []
    draws = size(500, 20)
    for cov in ("0.05", "0.10", "0.15"):
        inputs = STUDY.to_dict()["inputs"]
        inputs["A"]["cov"] = inputs["k"]["cov"] = float(cov)
        inner = {"use": "monte-carlo", "samples": 400_000}
        estimator = {"use": "nested", "draws": draws, "inner": inner}
        details = wt.run(STUDY.replace(inputs=inputs, estimator=estimator)).details
        cells = (f"{details[key]:.3f} ({expected[cov][key]:.3f})" for key in KEYS)
        rows.append((cov, *cells, f"{details['std_beta'] / draws**0.5:.3f}"))
    header = ("cov", *KEYS, "standard error of the mean")
    table(f"{draws} draws; quadrature in brackets", header, rows)
