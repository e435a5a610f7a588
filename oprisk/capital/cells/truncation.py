"""The five treatments of the losses that were never collected (Karam and Planchet 3.3; Dionne and Dahen 5.3).

treatment         fit allows for the threshold   severity             frequency
ignore            no                             as fitted            observed
adjust_frequency  no                             as fitted            observed / (1 − share)
adjust_severity   yes                            extended to zero     observed
adjust_both       yes                            extended to zero     observed / (1 − share)
above_threshold   yes                            from the threshold   observed
"""

from dataclasses import dataclass

from oprisk.aggregation import Compound
from oprisk.capital.cells.fitted import SeverityModel
from oprisk.capital.settings import PLAUSIBLE_SHARE_BELOW, CellModel, Truncation
from oprisk.data.heaps import ramp
from oprisk.diagnostics import ModelWarning, format_amount
from oprisk.frequency import Frequency
from oprisk.severity import FAMILIES, Beta, Piece, Severity, Spliced
from oprisk.severity.piecewise_pareto import PiecewisePareto

# Past this, the corrected frequency is millions of times the observed one, whatever was asked for.
_HIGHEST_SHARE = 1 - 1e-6
_TOLERATED_RATIO = 1.1
_FADING = 0.2
_HALF_TRUSTED = 100


@dataclass(frozen=True)
class Treated:
    compound: Compound
    truncation: Truncation
    share_below_threshold: float | None
    warnings: tuple[ModelWarning, ...] = ()


def treat(fitted: SeverityModel, observed: Frequency, threshold: float, model: CellModel) -> Treated:
    """Pair a severity with the frequency that the treatment gives it."""
    truncation, stated = model.truncation or "adjust_both", model.share_below_threshold
    collected = Compound(observed, fitted.collected)
    if truncation == "above_threshold" or fitted.complete is None:
        warnings = (*_unused_share(stated, "only collected losses are modelled"), *_unused_treatment(truncation))
        return Treated(collected, "above_threshold", None, warnings)
    if threshold == 0:
        return Treated(collected, truncation, 0.0, _unused_share(stated, "losses were collected from zero"))
    if truncation in ("ignore", "adjust_severity"):
        warnings = (_biased(truncation), *_unused_share(stated, f"{truncation} does not adjust the frequency"))
        return Treated(Compound(observed, fitted.complete), truncation, fitted.share_below, warnings)

    share = fitted.share_below if stated is None else stated
    limit = 1.0 if model.max_share_below_threshold is None else model.max_share_below_threshold
    is_plausible = fitted.share_below <= min(limit, _HIGHEST_SHARE)
    name = fitted.description if fitted.smooth else fitted.name
    found = f"The {name} puts {share:.2%} of all losses below the threshold of {format_amount(threshold)}"
    if stated is None and not is_plausible:
        message = (
            f"{found}, which is not plausible, so only the collected losses are modelled (above_threshold). "
            "State model.share_below_threshold to include the small ones."
        )
        return Treated(collected, "above_threshold", share, (ModelWarning("truncation_unstable", message),))

    severity = fitted.complete
    warnings = () if truncation == "adjust_both" else (_biased(truncation),)
    if stated is not None and truncation == "adjust_both":
        if (model.is_one_family or (model.preset and fitted.name in FAMILIES)) and is_plausible:
            warnings += _contradicted(fitted, stated)
        else:
            severity = _with_share(fitted.collected, fitted.complete, fitted.share_below, stated, fitted.cut(threshold))
    elif fitted.smooth and truncation == "adjust_both" and limit < 1:
        # The small losses fade out as their share nears the limit, so that the fallback is no jump. They also fade out
        # where the losses are too few to tell that share.
        trust = (1 - float(ramp(share, limit - _FADING, limit))) / (
            1 + (_HALF_TRUSTED / fitted.smooth.spacings.size) ** 2
        )
        odds = trust * share / (1 - share)
        share = odds / (1 + odds)
        severity = _with_share(fitted.collected, fitted.complete, fitted.share_below, share, fitted.cut(threshold))
    if stated is None and share > PLAUSIBLE_SHARE_BELOW:
        message = f"{found}, so the corrected frequency is mostly extrapolation. Compare with above_threshold."
        warnings += (ModelWarning("truncation_unstable", message),)
    return Treated(Compound(collected.frequency.scaled(1 / (1 - share)), severity), truncation, share, warnings)


def _with_share(collected: Severity, complete: Severity, fitted: float, stated: float, threshold: float) -> Severity:
    """Give the small losses the stated weight. Large ones then still come as often as they were seen to."""
    if stated == 0:
        return collected
    if isinstance(collected, PiecewisePareto) and isinstance(complete, PiecewisePareto):
        amounts = complete.amounts[complete.amounts < collected.support[0]]
        below = complete.cdf(amounts) / complete.cdf(collected.support[0])
        return collected.with_body(amounts, below, stated) if stated > 1e-9 else collected
    small = complete.between(upper=threshold) if fitted > 1e-9 else Beta(a=1, b=1, scale=threshold)
    return Spliced((Piece(stated, small), Piece(1 - stated, collected)))


def _contradicted(fitted: SeverityModel, stated: float) -> tuple[ModelWarning, ...]:
    """Dionne and Dahen correct only the frequency by the stated share, and keep the family as it was fitted."""
    ratio = (1 - fitted.share_below) / (1 - stated)
    if 1 / _TOLERATED_RATIO <= ratio <= _TOLERATED_RATIO:
        return ()
    message = (
        f"The stated share below the threshold is {stated:.1%}, but the {fitted.name} puts {fitted.share_below:.1%} "
        f"there. Losses above the threshold therefore come {ratio:.3g} times as often as they were observed to. "
        "Check the share, or leave it to be estimated."
    )
    return (ModelWarning("share_contradicts_fit", message),)


def _biased(truncation: Truncation) -> ModelWarning:
    message = (
        f"The treatment {truncation} does not allow for the threshold in both severity and frequency, which biases "
        "capital, usually downwards. Use it for comparison only."
    )
    return ModelWarning("biased_truncation", message)


def _unused_share(stated: float | None, why: str) -> tuple[ModelWarning, ...]:
    if not stated:
        return ()
    return (ModelWarning("unused_setting", f"model.share_below_threshold has no effect here: {why}."),)


def _unused_treatment(truncation: Truncation) -> tuple[ModelWarning, ...]:
    if truncation in ("adjust_both", "above_threshold"):
        return ()
    message = f"The treatment {truncation} has no effect here: this severity models only the collected losses."
    return (ModelWarning("unused_setting", message),)
