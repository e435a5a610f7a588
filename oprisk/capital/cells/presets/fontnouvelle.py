"""De Fontnouvelle, Rosengren and Jordan's severities (10.7 and 10.9): the observed losses under three tails."""

from dataclasses import replace

from oprisk.capital.cells.fitted import from_losses
from oprisk.capital.cells.presets.pipeline import Pipeline
from oprisk.capital.cells.splices import stated_splice
from oprisk.capital.results import Candidate, Step, Trial
from oprisk.capital.settings import CellModel, Tail
from oprisk.diagnostics import ModelError, format_amount
from oprisk.fitting import Sample
from oprisk.tails import choose_threshold, hkkp


def fontnouvelle(sample: Sample, seed: int) -> Pipeline:
    chosen = stated_splice(sample, CellModel(body="empirical", tail=Tail("hkkp")), seed)
    index, largest = hkkp(sample.amounts), format_amount(sample.largest)
    words = (
        f"Hill's estimates from up to {index.exceedances:,} exceedances are regressed on their number. The intercept, "
        f"{index.xi:.3g} with a standard error of {index.standard_error:.2g}, is the index of a Pareto that takes over "
        f"at the largest loss, {largest}."
    )
    trial = Trial(name="hkkp", selected=True, amount=sample.largest, loss_count=index.exceedances, xi=index.xi)
    steps = [
        Step("body", f"The {len(sample):,} observed losses stand for themselves."),
        Step("hkkp_tail", words, (trial,)),
    ]
    others, failed = [], []
    try:
        start = choose_threshold(sample.amounts)
        lognormal = stated_splice(sample, CellModel(body="empirical", tail=Tail("lognormal", start.threshold)), seed)
    except ModelError as refusal:
        failed.append(Candidate(name="empirical + lognormal", family="spliced", dropped=str(refusal)))
        steps.append(Step("lognormal_tail", f"No lognormal tail can be fitted for comparison. {refusal}"))
    else:
        # It is only shown, so it keeps its capital even at the edge of its family.
        others.append(replace(lognormal, unsound=None))
        trial = Trial(
            name="lognormal",
            amount=start.threshold,
            loss_count=start.exceedances,
            p_value=lognormal.tests.ks.p_value if lognormal.tests else None,
            tests=lognormal.tests,
            rejected=lognormal.is_rejected if lognormal.tests else None,
        )
        words = f"For comparison, a lognormal is fitted to the largest losses. {start.reason} {lognormal.unsound or ''}"
        steps.append(Step("lognormal_tail", words.strip(), (trial,)))
    steps.append(Step("empirical_tail", f"As a lower bound, the losses are taken alone, with none above {largest}."))
    reason = (
        f"De Fontnouvelle, Rosengren and Jordan's pipeline: the observed losses, and from the largest on a Pareto with "
        f"the HKKP index, {index.xi:.3g}. The lognormal and empirical tails are shown beside it."
    )
    return Pipeline(chosen, (*others, from_losses(sample.amounts)), tuple(failed), reason, tuple(steps))
