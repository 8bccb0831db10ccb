"""The hooks. Factories are named by text, so nothing is imported until a study uses it."""

import windtail


@windtail.hookimpl
def windtail_models() -> dict[str, str]:
    return {"beam": "windtail_beam.parts:Beam"}


@windtail.hookimpl
def windtail_samplers() -> dict[str, str]:
    return {"widened": "windtail_beam.parts:Widened"}


@windtail.hookimpl
def windtail_surrogates() -> dict[str, str]:
    return {"plane": "windtail_beam.parts:Plane"}


@windtail.hookimpl
def windtail_estimators() -> dict[str, str]:
    return {"batch-means": "windtail_beam.parts:BatchMeans"}
