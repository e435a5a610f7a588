"""A cell of a capital result, and the measures that it shares with the total."""

from pydantic import Field

from oprisk.capital.results import Source
from oprisk.capital.settings import Truncation
from service.calculations.shared.annual_loss import CurvePoint
from service.schemas.base import Figure, Result, Warnings
from service.schemas.distributions import FrequencyModel, SeverityModel
from service.schemas.experts import BlendResult


class CapitalMeasure(Result):
    """The figures at one confidence level."""

    level: float
    """The confidence level."""
    var: Figure
    """The annual loss that is exceeded with probability 1 − level, before insurance."""
    var_low: Figure
    """With `var_high`, bounds the numerical error; for a simulation, a 95% interval."""
    var_high: Figure
    """See `var_low`."""
    expected_shortfall: Figure
    """The mean of the worst 1 − level of years; null where there is no mean."""
    unexpected_loss: Figure
    """`var` less the mean."""
    capital: Figure
    """`var`, or `predictive_var` if that is the `capital_basis`, less insurance relief of at most 20% of the total."""
    predictive_var: Figure = None
    """The quantile of next year's loss, allowing for the doubt about the model and for drift in the rate. Null for a
    cell in which nothing was fitted."""
    net_var: Figure
    """After insurance, before the cap; null without insurance."""
    net_expected_shortfall: Figure
    """After insurance."""
    interval_low: Figure
    """With `interval_high`, an interval for the true `var`, allowing for parameters and the choice of model."""
    interval_high: Figure
    """Null, like `interval_low`, where nothing was fitted or `uncertainty.replicates` is 0."""
    interval_level: float | None
    """0.9, where there is an interval."""
    var_without_external: Figure
    """What `var` would be without the external losses; null in a run without them."""
    share_of_assets: Figure
    """`capital` over the request's `assets`."""


class CellMeasure(CapitalMeasure):
    """A cell's figures on its own, and its part of the bank's."""

    allocated: Figure
    """The cell's share of the total `var`, or of `predictive_var` on that basis. These add up to it."""


class CandidateTest(Result):
    """One test of fit."""

    statistic: Figure
    """Larger is worse."""
    p_value: Figure
    """By parametric bootstrap. The smooth curve and a blend are taken as given, and so pass more easily."""


class CandidateTests(Result):
    """Tests of fit. For a splice, each is that of the piece that fits worst by it."""

    ks: CandidateTest
    """Kolmogorov-Smirnov, √n·D."""
    cvm: CandidateTest
    """Cramér-von Mises."""
    ad: CandidateTest
    """Anderson-Darling."""
    ad_upper: CandidateTest
    """Anderson-Darling, weighted to the upper tail."""
    chi_square: CandidateTest
    """On bins of equal probability."""
    combined: CandidateTest
    """The five as one test. At a p-value of 0.05 or less the candidate is rejected."""
    replicates: int
    """The bootstrap samples behind the p-values."""


class CandidateResult(Result):
    """A severity that was tried, and the capital that it would give."""

    name: str
    """Such as `smooth`, `lognormal` or `lognormal + gpd`; unique in its list."""
    family: str
    """A family, or `spliced`."""
    selected: bool
    """Whether the cell uses it."""
    severity: SeverityModel | None
    """Of the collected losses. Left out where it lists the losses themselves."""
    log_likelihood: Figure
    """Of the collected losses; null for an empirical body and the smooth curve."""
    aic: Figure
    """Lower is better."""
    bic: Figure
    """Lower is better."""
    weight: float
    """Its weight in the interval. The weights add up to 1."""
    tests: CandidateTests | None
    """Null for a candidate that was dropped, is empirical, or is only shown beside the smooth curve."""
    rejected: bool | None
    """Whether the tests reject it."""
    has_mean: bool | None
    """Whether its losses have a finite mean."""
    share_below_threshold: Figure
    """The share of all losses that it puts below the threshold."""
    level: float | None
    """The level of `capital`: the highest asked for."""
    capital: Figure
    """The VaR that it gives with the cell's frequency, to about 0.1%, before other sources or insurance are added."""
    dropped: str | None
    """Why it could not be chosen."""


class TrialResult(Result):
    """A family, threshold or period that a step tried."""

    name: str
    """Such as `lognormal` or `poisson by week`."""
    selected: bool
    """Whether the cell uses it."""
    amount: Figure
    """The threshold or the split."""
    loss_count: int | None
    """The losses that it was fitted to."""
    xi: Figure
    """The index of a Pareto tail."""
    p_value: Figure
    """The one that the step goes by: Kolmogorov-Smirnov for amounts, and χ² for counts."""
    tests: CandidateTests | None
    """All the tests of a severity."""
    rejected: bool | None
    """Whether the tests reject it at 5%."""
    dropped: str | None
    """Why its fit failed or is unsound."""


class StepResult(Result):
    """One step of a preset."""

    name: str
    """Such as `families`, `tail_threshold`, `body`, `split`, `frequency` or `truncation`."""
    description: str
    """What was done and found, in words."""
    trials: list[TrialResult]
    """The figures behind that."""


class PartResult(Result):
    """One source of a cell's losses. A cell's parts are independent, and cover amounts that do not overlap."""

    source: Source
    """Where its model comes from."""
    name: str | None
    """The scenario's name."""
    loss_count: int
    """The losses behind it."""
    frequency: FrequencyModel
    """As `/v1/aggregations` takes it."""
    severity: SeverityModel
    """As `/v1/aggregations` takes it."""
    candidates: list[CandidateResult]
    """For an external part, the severities tried."""


class PoolResult(Result):
    """The losses from which a thin cell's severity was fitted."""

    name: str
    """The label that its cells share, or `all`."""
    cells: list[str]
    """The cells in it."""
    loss_count: int
    """Their losses together."""


class TailIndexPoint(Result):
    """The tail index at one amount."""

    amount: Figure
    """The size of a loss."""
    probability: float
    """That a collected loss is larger."""
    xi: Figure
    """The local tail index. The last point's holds for all larger losses; from 1 up there is no mean."""
    interval_low: Figure
    """With `interval_high`, an interval for `xi`."""
    interval_high: Figure
    """See `interval_low`."""
    interval_level: float
    """0.9."""
    extrapolated: bool
    """Whether the amount lies beyond the largest loss."""


class TailSources(Result):
    """What the tail beyond the largest loss rests on: shares of its precision, which add up to 1."""

    losses: float
    """The cell's own losses."""
    kin: float
    """The bank's other losses."""
    prior: float
    """What is believed of operational losses before any is seen."""


class SmoothTailResult(Result):
    """The evidence behind the smooth default severity."""

    curve: list[TailIndexPoint]
    """The tail index along the amounts."""
    hypotheses: dict[str, float]
    """The probability of a `power` tail, a `lognormal` one and any `other`, given the losses."""
    sources: TailSources
    """How much comes from the losses, and how much from the prior."""


class CellResult(Result):
    """One cell: its model, how that was chosen, and its figures."""

    name: str
    """Its labels joined by `/`; `all` for the whole bank; or the name stated."""
    business_line: str | None
    """Null unless the run groups by it."""
    event_type: str | None
    """Null unless the run groups by it."""
    unit: str | None
    """Null unless the run groups by it."""
    source: Source
    """Where the cell comes from."""
    loss_count: int
    """The bank's own losses in it."""
    threshold: Figure
    """The amount from which they were modelled."""
    truncation: Truncation | None
    """The treatment that was applied, after any fallback."""
    share_below_threshold: Figure
    """The share of all losses that the model puts below the threshold."""
    pool: PoolResult | None
    """Set where the cell is thin, and its severity comes from a pool of cells or leans on one."""
    frequency: FrequencyModel | None
    """With `severity`, gives the cell's figures in `/v1/aggregations`. Null where there are several `parts`."""
    severity: SeverityModel | None
    """See `frequency`."""
    parts: list[PartResult]
    """Empty unless the cell is joined from several sources or rests on external losses."""
    description: str
    """The model in a few words."""
    reason: str | None
    """Why this severity was chosen."""
    tail: SmoothTailResult | None = None
    """Set where the severity is the smooth default."""
    steps: list[StepResult] = Field(default=[])
    """What `model.preset` did, in order; empty without one."""
    candidates: list[CandidateResult]
    """The severities tried for the bank's own losses: the smooth curve, then by rising BIC."""
    credibility: BlendResult | None
    """Set where `mu` was blended."""
    method: str
    """How its annual loss was found."""
    mean: Figure
    """The expected annual loss; null where there is none."""
    measures: list[CellMeasure]
    """One for each level."""
    curve: list[CurvePoint]
    """The exceedance curve of its annual loss."""
    warnings: Warnings
