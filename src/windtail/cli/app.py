"""The commands. What needs numpy is imported when one runs, so that `--help` is quick."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from windtail.cli import examples
from windtail.cli.text import printable
from windtail.core.errors import StudyError, WindtailError

app = typer.Typer(
    help="Failure probabilities and extreme loads of wind and water turbines.\n\n"
    "To begin: windtail example blade-root, then windtail run blade-root.toml",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Use this seed, not the study's.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one key, as in estimator.samples=1e5 or surrogate=false. May be repeated.",
    ),
]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write a report, with plots.")
]
TableFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write the answers, as .csv or .xlsx.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    app(prog_name="windtail")


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    if version:
        import windtail

        print(f"windtail {windtail.__version__}")
        raise typer.Exit


@contextmanager
def _working() -> Iterator[None]:
    """Errors become one message and an exit status, and a model's prints go to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)  # For the prints of compiled code and of child processes.
    try:
        with redirect_stdout(sys.stderr):
            yield
    except WindtailError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        raise typer.Exit(2 if isinstance(error, StudyError) else 1) from None
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        raise typer.Exit(130) from None
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False)


def _json_by_name(results: dict[str, Any]) -> str:
    return _json({name: result.to_dict() for name, result in results.items()})


@app.command()
def run(
    study: StudyFile,
    seed: Seed = None,
    settings: Settings = None,
    as_json: Json = False,
    report: Report = None,
    table: TableFile = None,
) -> None:
    """Answer the study's questions."""
    from windtail.cli.studies import Job, design_loads, summary

    results = {}
    with _working():
        job = Job(study, settings, seed, report, table)
    try:
        with _working():
            for name, result in job.run():
                results[name] = result
    finally:  # The questions that were answered are shown even if a later one fails.
        if results and job.has_a_list:
            print(_json_by_name(results) if as_json else design_loads(results))
        elif results:
            print(_json(result.to_dict()) if as_json else summary(result))
    with _working():
        job.write_table(results)
        job.write_report(results)


@app.command()
def compare(
    study: StudyFile,
    seed: Seed = None,
    settings: Settings = None,
    as_json: Json = False,
    report: Report = None,
) -> None:
    """Set the true model, its surrogate and variants side by side."""
    from windtail.cli.studies import Job, side_by_side

    results = {}
    try:
        with _working():
            job = Job(study, settings, seed, report)
            for name, result in job.compare():
                results[name] = result
    finally:  # The variants that finished are shown even if a later one fails.
        if results:
            print(_json_by_name(results) if as_json else side_by_side(results))
    with _working():
        job.write_report(results)


@app.command()
def check(study: StudyFile, settings: Settings = None) -> None:
    """Validate the study and estimate its cost, with no model call."""
    from windtail.cli.studies import Job

    with _working():
        description = Job(study, settings).check()
    print(description)


@app.command()
def plan(
    study: StudyFile,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="CASES.csv", help="The file to write.")
    ] = Path("cases.csv"),
    seed: Seed = None,
    settings: Settings = None,
    for_variants: Annotated[
        bool, typer.Option("--compare", help="Go on to the runs that `windtail compare` needs.")
    ] = False,
) -> None:
    """Write the runs that an external model must make next."""
    from windtail.cli.studies import Job

    with _working():
        count = Job(study, settings, seed).plan(output, for_variants)
    if count:
        print(f"Wrote {count:,} cases to {output}. Add their outputs, then use windtail collect.")
    else:
        print("0 cases remain: every run is in. Use windtail run for the answer.")


@app.command()
def collect(
    study: StudyFile,
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="Cases with their outputs.")],
    settings: Settings = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Let these results overrule those collected before.")
    ] = False,
    skip: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Leave out the start-up of each run's series."),
    ] = None,
) -> None:
    """Store the results of runs that were made elsewhere."""
    from windtail.cli.studies import Job

    with _working():
        counts = Job(study, settings).cases().collect(results, replace=replace, skip=skip)
    print(
        "Collected {new:,} new results; {repeated:,} rows were known and {empty:,} had no result. "
        "{remaining:,} planned cases remain. Use windtail plan for what is next.".format(**counts)
    )
    if counts["empty"]:
        print("An empty or NaN output is planned again. For a run that failed, write: failed")


@app.command()
def export(
    store: Annotated[Path, typer.Argument(metavar="STORE", help="A store of runs.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="The .csv or .xlsx to write.")
    ],
) -> None:
    """Write a store's runs as a table, a row a run."""
    from windtail.cli import export as exporting

    with _working():
        notes = exporting.export(store, output)
    print("\n".join(map(printable, notes)))


@app.command()
def extract(
    files: Annotated[list[Path], typer.Argument(metavar="FILES", help="Simulator output files.")],
    channel: Annotated[
        list[str],
        typer.Option(
            metavar="NAME", help="A channel's name, or its index from 0. May be repeated."
        ),
    ],
    skip: Annotated[
        float, typer.Option(metavar="SECONDS", help="Leave out the start-up, before this time.")
    ] = 0.0,
    until: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Refuse a run that ends before this time."),
    ] = None,
) -> None:
    """Turn simulator output into a CSV table, a row a file."""
    from windtail.cli import extract as extraction

    with _working():
        table = extraction.extract(files, channel, skip, until)
    print(table, end="")


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A site record, a row a state.")],
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=HEADER",
            help="An input's name and its column. Repeat it: each depends on those before it.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of [data], as in missing=[-1] or 'where=hs < 30'. May be repeated.",
        ),
    ] = None,
    report: Report = None,
) -> None:
    """Fit a study's inputs to a site record, and print them."""
    from windtail.cli import fit as fitting

    with _working():
        text = fitting.fit(file, column or (), settings or (), report)
    print(text, end="")


@app.command()
def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the examples, or copy one into this folder."""
    with _working():
        text = examples.listing() if name is None else examples.copy(name, Path.cwd())
    print(text)


@app.command()
def plugins(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None, as_json: Json = False
) -> None:
    """List the parts, or show one part's options."""
    from windtail.cli import parts

    with _working():
        found = parts.records(name)
    as_text = parts.listing if name is None else parts.manual
    print(_json(found) if as_json else as_text(found))
