"""The result of `POST /v1/tail-analyses`."""

from typing import Literal

from oprisk.tails.sufficiency import TailClass
from oprisk.tails.threshold import ThresholdRule
from service.calculations.tail_analysis.curves_result import CurvesResult, TailIndexResult
from service.calculations.tail_analysis.example import EXAMPLE
from service.calculations.tail_analysis.peaks_result import PeaksResult
from service.schemas.base import Result, example


class ThresholdChoiceResult(Result):
    """How the threshold was set."""

    rule: ThresholdRule | Literal["stated"]
    """The rule that chose it."""
    reason: str
    """Why, in words."""


class HkkpResult(TailIndexResult):
    """Hill's estimate with its bias regressed away. `exceedances` is K."""

    chosen: bool
    """Whether K was chosen rather than stated."""
    sensitivity: list[TailIndexResult]
    """The estimates from K, 0.75 K, 0.5 K and 0.25 K."""


class ThinTailResult(Result):
    """Two one-sided tests of ξ ≤ 0."""

    rejected: bool
    """Whether the tail is shown to be heavy: `p_value` is 0.025 or less."""
    p_value: float
    """The larger of the two below."""
    dedh_p_value: float | None
    """By the DEdH estimate, which leans towards a heavy tail at a low threshold. Null with censored losses."""
    gpd_p_value: float
    """By the likelihood ratio of the GPD against the exponential."""


class LargestLossResult(Result):
    """To set beside each tail's `largest_loss_probability`."""

    amount: float
    """The largest loss."""
    empirical_probability: float
    """1 / `count`."""


class SufficiencyResult(Result):
    """The exceedances judged against Tables 2 to 4 of Embrechts, Furrer and Kaufmann."""

    level: float
    """As asked."""
    tail_class: TailClass
    """The table that was read: that of ξ = 0, 0.5 or 1, whichever is nearest the GPD's."""
    exceedances: int
    """How many there are."""
    needed: int
    """How many are needed; never under 25."""
    enough: bool
    """Whether there are that many."""
    beyond_tables: bool
    """The tables stop short of this case, so `needed` is a floor."""


class GroupIndexResult(TailIndexResult):
    """Hill's estimate for one group."""

    name: str
    """The business line or event type."""


class EqualTailsTestResult(Result):
    """The likelihood ratio over one threshold."""

    threshold: float
    """Common to all the groups."""
    exceedances: int
    """In all the groups together."""
    statistic: float
    """Twice the gain in log-likelihood from a tail index for each group."""
    degrees_of_freedom: int
    """The groups with two exceedances or more, less one."""
    p_value: float
    """With Bartlett's correction. A small one shows unequal tails."""


class EqualTailsResult(Result):
    """Whether groups of losses share one tail index."""

    by: Literal["business_line", "event_type"]
    """What the losses were grouped by."""
    test: EqualTailsTestResult | None
    """At the analysis's threshold; null unless two groups have two exceedances each."""
    groups: list[GroupIndexResult]
    """The groups that were compared there."""
    curve: list[EqualTailsTestResult]
    """The test over the number of exceedances."""


class CorrelationResult(Result):
    """Between the size of a loss and the index in its year."""

    count: int
    """The losses used."""
    correlation: float
    """Pearson's, which the largest losses decide."""
    rank_correlation: float
    """Spearman's."""
    p_value: float
    """Of the rank correlation."""


class ScalingResult(Result):
    """How the losses move with the index."""

    base_year: int
    """The year to which they were restated."""
    recorded: CorrelationResult | None
    """As they were recorded; null where they or the index do not vary."""
    restated: CorrelationResult | None
    """After restating, of those above every year's restated collection threshold."""


class TailAnalysisResult(PeaksResult):
    """The tail of the losses."""

    model_config = example(EXAMPLE)

    currency: str | None
    """The dataset's; null for stated amounts."""
    revision: int | None
    """The dataset's revision that was read; null for stated amounts."""
    count: int
    """The losses analysed."""
    threshold_choice: ThresholdChoiceResult
    """How the threshold was set."""
    hill: TailIndexResult
    """The mean log excess over the threshold. It assumes a Pareto tail."""
    hkkp: HkkpResult | None
    """Null with fewer than four losses, or with censored ones."""
    dedh: TailIndexResult | None
    """The moment estimate, which holds for thin tails too. Null with censored losses."""
    thin_tail: ThinTailResult
    """Whether a thin tail can be rejected."""
    largest_loss: LargestLossResult
    """The largest loss and its observed share."""
    sufficiency: list[SufficiencyResult]
    """One for each level."""
    threshold_scan: list[PeaksResult]
    """The same tails over up to 30 rising thresholds."""
    curves: CurvesResult
    """Plots, as points ready to draw."""
    equal_tails: list[EqualTailsResult]
    """For a dataset with several business lines or event types."""
    scaling: ScalingResult | None
    """With `index` in the data."""
