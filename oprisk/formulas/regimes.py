"""The figures in which the Basel III regimes differ. The manual's page on formulas gives their sources."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from oprisk.diagnostics import ModelError

RegimeName = Literal["basel", "eu", "uk", "canada", "australia"]


@dataclass(frozen=True)
class Regime:
    currency: str | None
    """Of the limits and thresholds."""
    first_bucket_limit: float
    second_bucket_limit: float
    uses_losses: bool = True
    """Otherwise the internal loss multiplier is 1."""
    short_history_floor: float | None = None
    """The least multiplier with under `window_years` of losses."""
    coefficients: tuple[float, float, float] = (0.12, 0.15, 0.18)
    interest_cap: float = 0.0225
    loss_factor: float = 15.0
    exponent: float = 0.8
    window_years: int = 10
    minimum_years: int = 5
    loss_threshold: float = 20_000.0
    disclosure_thresholds: tuple[float, ...] = (20_000.0, 100_000.0)
    """Those of table OR1."""
    thresholds_are_established: bool = True
    """Otherwise Basel's stand in for the regime's own."""
    first_bucket_uses_losses: bool = False
    has_notional_multiplier: bool = False
    """Above the first bucket, the multiplier is reported at each threshold although it is not applied."""
    exclusion_share: float | None = None
    """The least net total of an excluded event, as a share of the mean annual loss."""
    exclusion_must_exceed: bool = False
    exclusion_years: int | None = None
    """How long ago an excluded event must have reached the lowest threshold."""
    divestments_are_exempt: bool = False
    """From those two tests."""

    def __post_init__(self) -> None:
        if self.first_bucket_limit > self.second_bucket_limit:
            raise ModelError("overrides: first_bucket_limit is above second_bucket_limit. Give both, rising.")
        if self.minimum_years > self.window_years:
            raise ModelError("overrides: minimum_years is above window_years. Give both, rising.")

    def in_currency(self, currency: str | None, rate: float) -> Self:
        """`rate` is the units of that currency for one of the regime's own."""

        def converted(amount: float) -> float:
            # Rounded, so that a loss of exactly 20,000 × 1.1 is at the threshold and not a hair below it.
            return float(f"{amount * rate:.15g}")

        return replace(
            self,
            currency=currency,
            first_bucket_limit=converted(self.first_bucket_limit),
            second_bucket_limit=converted(self.second_bucket_limit),
            loss_threshold=converted(self.loss_threshold),
            disclosure_thresholds=tuple(map(converted, self.disclosure_thresholds)),
        )


REGIMES: dict[RegimeName, Regime] = {
    "basel": Regime("EUR", 1e9, 30e9),
    "eu": Regime(
        "EUR", 1e9, 30e9, uses_losses=False, exclusion_share=0.1, exclusion_years=1, divestments_are_exempt=True
    ),
    "uk": Regime(
        "GBP", 0.88e9, 26e9, uses_losses=False, disclosure_thresholds=(20_000.0, 90_000.0), has_notional_multiplier=True
    ),
    "canada": Regime(
        "CAD",
        1.5e9,
        45e9,
        short_history_floor=1.0,
        loss_threshold=30_000.0,
        disclosure_thresholds=(30_000.0,),
        exclusion_share=0.05,
        exclusion_must_exceed=True,
    ),
    "australia": Regime("AUD", 1.5e9, 45e9, uses_losses=False, thresholds_are_established=False),
}
