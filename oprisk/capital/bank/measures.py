"""From the cells' models to their figures and the bank's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from oprisk.aggregation import Aggregation, Compound, CurvePoint, Insurance, Measure, aggregate_parts
from oprisk.aggregation.insurance import relief_warnings, with_relief
from oprisk.aggregation.results import Estimate, exceedance_probability
from oprisk.capital.bank.insurance import Claims, Cover, simulate_claims
from oprisk.capital.bank.joint import JointYears, gross_estimates, simulate_bank
from oprisk.capital.bank.margins import Factors, Margin
from oprisk.capital.bank.predictive import ratios, ratios_of_independent, ratios_of_sum
from oprisk.capital.cells.modelled import ModelledCell
from oprisk.capital.settings import CapitalSettings
from oprisk.diagnostics import ModelError, ModelWarning, format_amount, naming
from oprisk.runtime.arrays import Floats
from oprisk.runtime.streams import derive_seed
from oprisk.runtime.work import map_chunks, part, stage

Stretch = Callable[[Sequence[Aggregation]], Sequence[Factors | None]]
"""From the cells' own figures to each one's factors, or None where its predictive quantiles are the fitted ones."""


@dataclass(frozen=True, eq=False)
class BankFigures:
    cells: list[Aggregation]
    total: Aggregation
    is_sum: bool
    """Whether the total is the cells' figures added up."""
    allocated: Floats
    """By cell and level."""
    cell_predictive: list[Floats | None]
    """Each stretched cell's own VaR at each level."""
    predictive: Floats | None = None
    """The total's VaR at each level with the stretched margins, if a stretch was given."""


def measure_bank(
    cells: Sequence[ModelledCell],
    covers: Sequence[Cover],
    settings: CapitalSettings,
    allocate: bool = True,
    stretch: Stretch | None = None,
) -> BankFigures:
    """Each cell on its own, then all together. Without `allocate`, no years are simulated for that alone."""
    is_sum = settings.dependence.family == "sum" or len(cells) == 1
    with stage(0.9 if is_sum else 0.35):
        alone = _measure_cells(cells, covers, settings)
    factors = stretch(alone) if stretch else [None] * len(cells)
    bank = _Bank(cells, alone, factors, covers, settings, is_sum)
    total = bank.gross()
    if covers:
        measures = tuple(map(with_relief, total.measures, bank.net(total)))
        total = replace(total, measures=measures, warnings=(*total.warnings, *relief_warnings(measures)))

    own = np.array([[measure.var for measure in cell.measures] for cell in alone])
    allocated = own if is_sum or not allocate else _allocate(bank.years.shares.T, own, total)
    warnings = (*total.warnings, *(() if is_sum else _dependence_warnings(alone, total, settings)))
    predictive = bank.predictive_ratios() * [measure.var for measure in total.measures] if stretch else None
    tails = np.array([exceedance_probability(level) for level in settings.levels])
    stretched = [None if each is None else var * each(tails) for each, var in zip(factors, own, strict=True)]
    return BankFigures(
        _share_relief(alone, total), replace(total, warnings=warnings), is_sum, allocated, stretched, predictive
    )


def _aggregate(parts: Sequence[Compound], insurance: Insurance | None, settings: CapitalSettings) -> Aggregation:
    return aggregate_parts(
        parts,
        levels=settings.levels,
        method=settings.method,
        insurance=insurance,
        simulated_years=settings.simulated_years,
        seed=settings.seed,
    )


def _measure_cells(
    cells: Sequence[ModelledCell], covers: Sequence[Cover], settings: CapitalSettings
) -> list[Aggregation]:
    terms = {place: cover.terms for cover in covers if not cover.is_shared for place in cover.places}
    jobs = [(cell.key.name, cell.compounds, terms.get(place)) for place, cell in enumerate(cells)]
    return map_chunks(partial(_measure_cell, settings), jobs)


@part
def _measure_cell(settings: CapitalSettings, job: tuple[str, Sequence[Compound], Insurance | None]) -> Aggregation:
    name, compounds, insurance = job
    with naming(name):
        return _aggregate(compounds, insurance, settings)


@part
def _margin(compounds: Sequence[Compound]) -> Margin:
    return Margin.of(compounds)


@part
def _claims(job: tuple[Sequence[Compound], Insurance, int]) -> Claims:
    return simulate_claims(*job)


@dataclass(frozen=True, eq=False)
class _Bank:
    cells: Sequence[ModelledCell]
    alone: Sequence[Aggregation]
    factors: Sequence[Factors | None]
    covers: Sequence[Cover]
    settings: CapitalSettings
    is_sum: bool

    @property
    def compounds(self) -> list[Compound]:
        return [compound for cell in self.cells for compound in cell.compounds]

    @cached_property
    def margins(self) -> list[Margin]:
        with stage(0.25):
            return map_chunks(_margin, [cell.compounds for cell in self.cells])

    @cached_property
    def years(self) -> JointYears:
        settings, margins = self.settings, self.margins
        paying = [cover for cover in self.covers if cover.terms.pays]
        terms = {place: cover.terms for cover in paying if cover.terms.has_loss_terms for place in cover.places}
        jobs = [(self.cells[at].compounds, terms[at], derive_seed(settings.seed, "claims", at)) for at in terms]
        with stage(0.15 if jobs else 0.0):
            claims = dict(zip(terms, map_chunks(_claims, jobs), strict=True))
        with stage(1.0):
            return simulate_bank(
                margins,
                self.factors,
                settings.dependence,
                settings.levels,
                settings.simulated_years,
                settings.seed,
                paying,
                claims,
            )

    def gross(self) -> Aggregation:
        levels, mean = self.settings.levels, sum(cell.mean for cell in self.alone)
        if self.is_sum:
            estimates = [_added([_gross(cell.measures[at]) for cell in self.alone]) for at in range(len(levels))]
            total = Aggregation(self.alone[0].method, mean, (), _added_curves(self.alone), ())
        elif self.settings.dependence.family == "independent":
            with stage(0.15):
                exact = _aggregate(self.compounds, None, self.settings)
            told = {warning.code for cell in self.alone for warning in cell.warnings}
            return replace(exact, warnings=tuple(warning for warning in exact.warnings if warning.code not in told))
        else:
            estimates = gross_estimates(self.years, self.margins, levels)
            warnings = self.years.gross.warnings(self.settings.simulated_years, max(levels))
            total = Aggregation("monte_carlo", mean, (), self.years.gross.curve(), warnings)
        if not all(math.isfinite(estimate.var) for estimate in estimates):
            raise ModelError("The cells' total is too large for a computer's numbers. Use a larger currency unit.")
        return replace(total, measures=tuple(Measure.of(*pair, mean) for pair in zip(levels, estimates, strict=True)))

    def predictive_ratios(self) -> Floats:
        """At each level, the total's VaR with the stretched margins over that with the fitted ones."""
        levels = self.settings.levels
        if all(each is None for each in self.factors):
            return np.ones(len(levels))
        if self.is_sum:
            return ratios_of_sum(self.alone, self.factors)
        if self.settings.dependence.family == "independent":
            return ratios_of_independent(self.margins, self.factors, levels)
        years, tails = self.years, list(map(exceedance_probability, levels))
        return ratios(list(map(years.stretched.amount, tails)), list(map(years.gross.amount, tails)))

    def net(self, gross: Aggregation) -> list[Estimate]:
        """Exactly where that can be done; otherwise in the proportion that simulated years show."""
        if not any(cover.terms.pays for cover in self.covers):
            return [_gross(measure) for measure in gross.measures]
        if self.is_sum and not any(cover.is_shared for cover in self.covers):
            return [_added([_net(cell.measures[at]) for cell in self.alone]) for at in range(len(gross.measures))]
        [first, *_] = self.covers
        covers_all = len(first.places) == len(self.cells)
        if self.settings.dependence.family == "independent" and covers_all and not first.terms.needs_simulation:
            return [_net(measure) for measure in _aggregate(self.compounds, first.terms, self.settings).measures]
        return [self._simulated_net(measure) for measure in gross.measures]

    def _simulated_net(self, gross: Measure) -> Estimate:
        years = self.years
        before, after = years.gross.estimate(gross.level), years.net.estimate(gross.level)
        var = gross.var * after.var / before.var if before.var else 0.0
        relieved = {place for cover in self.covers if cover.terms.removes_the_tail for place in cover.places}
        means = [cell.mean for place, cell in enumerate(self.alone) if place not in relieved]
        shortfall = math.inf if math.inf in means else after.shortfall
        if math.isfinite(gross.expected_shortfall) and years.gross.largest > 0:
            # The simulation misses the rarest years. The bank keeps as much of them as of the worst one drawn.
            shortfall += (gross.expected_shortfall - before.shortfall) * (years.net.largest / years.gross.largest)
        return Estimate(var, None, None, max(float(shortfall), var))


def _gross(measure: Measure) -> Estimate:
    return Estimate(measure.var, measure.var_low, measure.var_high, measure.expected_shortfall)


def _net(measure: Measure) -> Estimate:
    if measure.net_var is None or measure.net_expected_shortfall is None:
        return _gross(measure)
    return Estimate(measure.net_var, measure.net_var_low, measure.net_var_high, measure.net_expected_shortfall)


def _added(estimates: Sequence[Estimate]) -> Estimate:
    def bound(figures: list[float | None]) -> float | None:
        return None if None in figures else sum(figure or 0.0 for figure in figures)

    low, high = bound([each.low for each in estimates]), bound([each.high for each in estimates])
    return Estimate(sum(each.var for each in estimates), low, high, sum(each.shortfall for each in estimates))


def _added_curves(cells: Sequence[Aggregation]) -> tuple[CurvePoint, ...]:
    curves = [{point.probability: point.amount for point in cell.curve} for cell in cells]
    shared = [probability for probability in curves[0] if all(probability in curve for curve in curves)]
    points = (CurvePoint(probability, sum(curve[probability] for curve in curves)) for probability in shared)
    return tuple(point for point in points if math.isfinite(point.amount))


def _allocate(shares: Floats, own: Floats, total: Aggregation) -> Floats:
    """Split the total VaR by the cells' mean shares of it. Shares are bounded, so their mean always exists."""
    weights = np.where(shares.sum(axis=0) > 0, shares, np.where(own.sum(axis=0) > 0, own, 1.0))
    return np.asarray(weights / weights.sum(axis=0) * [measure.var for measure in total.measures])


def _share_relief(cells: Sequence[Aggregation], total: Aggregation) -> list[Aggregation]:
    """The cap is the bank's and not a cell's: where it binds, every cell's relief is cut in the same proportion."""

    def relieved(own: Measure, bank: Measure) -> Measure:
        if own.net_var is None or bank.net_var is None:
            return own
        allowed = (bank.var - bank.capital) / (bank.var - bank.net_var) if bank.capital > bank.net_var else 1.0
        return replace(own, capital=own.net_var + (1 - allowed) * (own.var - own.net_var))

    return [
        replace(
            cell,
            measures=tuple(map(relieved, cell.measures, total.measures)),
            warnings=tuple(warning for warning in cell.warnings if warning.code != "insurance_capped"),
        )
        for cell in cells
    ]


def _dependence_warnings(
    cells: Sequence[Aggregation], total: Aggregation, settings: CapitalSettings
) -> list[ModelWarning]:
    warnings = []
    for at, measure in enumerate(total.measures):
        added = _added([_gross(cell.measures[at]) for cell in cells])
        is_certain = (measure.var_low or measure.var) > (added.high or added.var) * (1 + 1e-9)
        if is_certain or (measure.var > added.var * (1 + 1e-4) and math.isinf(total.mean)):
            message = (
                f"At level {measure.level}, the bank's VaR of {format_amount(measure.var)} exceeds the sum of its "
                "cells', "
                f"{format_amount(added.var)}{'' if is_certain else ', though within the error of the simulation'}. "
                "Very heavy tails and very rare losses do not diversify, so the sum is no upper bound here."
            )
            warnings.append(ModelWarning("superadditive", message))
    if settings.dependence.family == "gaussian":
        message = (
            "Under a Gaussian copula the cells' worst years all but never coincide, and supervisors do not accept it "
            "alone. Compare with student_t."
        )
        warnings.append(ModelWarning("no_tail_dependence", message))
    return warnings
