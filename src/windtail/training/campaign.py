"""The runs that a study's questions share: made once, and counted and reviewed for each."""

import hashlib
from collections.abc import Sequence

import numpy as np

from windtail.core.context import Context
from windtail.core.data.runs import Runs
from windtail.core.data.series import review
from windtail.core.execution.campaign import Aim, Finished
from windtail.core.results.cautions import pass_on
from windtail.training.in_hand import check_agreement, check_units
from windtail.training.placer import Placer

# Tuned by judgement: the new runs where no question gives a budget, and where all are content with
# an even spread, which is then the usual six seeds at 11 wind speeds.
DEFAULT_BUDGET, _EVEN_BUDGET = 200, 66


def budget_for(aims: Sequence[Aim]) -> int:
    """The largest that any question gives."""
    default = DEFAULT_BUDGET if any(aim.shares for aim in aims) else _EVEN_BUDGET
    return max((aim.budget for aim in aims if aim.budget), default=default)


def shared_runs(context: Context, aim: Aim) -> Finished:
    """The study's runs with their traces. On a model, the first question to ask makes them."""
    if (data := context.plain_data) is not None:
        return Finished(data)
    campaign, model = context.campaign, context.true_model
    assert model is not None
    check_units(context)
    key = _digest(context)
    if key not in campaign.finished:
        aims = campaign.aims or [aim]
        spare = budget_for(aims) - (0 if campaign.finished else model.calls)
        own_budget = model.budget
        if own_budget:  # Another question's may be larger.
            model.budget = max(own_budget, model.calls + spare)
        before = model.log.count
        try:
            campaign.finished[key] = Placer(context, aims).run(spare)
            campaign.logs[key] = model.log.since(before)
        finally:
            model.budget = own_budget
    elif (key, id(model)) not in campaign.charged:
        made = campaign.finished[key]
        model.calls += sum(made.rounds)
        model.failed += made.failed
        model.failures += made.failures
        model.log.extend(campaign.logs[key])
    campaign.charged.add((key, id(model)))
    _review(context, campaign.finished[key].runs)
    return campaign.finished[key]


def _digest(context: Context) -> bytes:
    """Of the distribution of the inputs that the model takes."""
    assert context.true_model is not None
    inputs, digest = context.inputs, hashlib.blake2b(digest_size=16)
    values = inputs.from_normal(np.repeat([[-1.0], [0.0], [1.0]], inputs.dimension, axis=1))
    for name in context.true_model.takes:
        digest.update(np.ascontiguousarray(values[name]).data)
    return digest.digest()


def _review(context: Context, runs: Runs) -> None:
    known = {caution.code for caution in context.cautions}  # The runs in hand have been reviewed.
    for name in context.question.series:
        found = review.faults(runs, name, name, context.inputs.variables)
        pass_on(context, (caution for caution in found if caution.code not in known))
    if context.campaign.in_hand is not None:
        check_agreement(context, runs, len(context.campaign.in_hand))
