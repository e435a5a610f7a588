"""What a capital run can be told. `CapitalSettings()` holds the defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, get_args

from oprisk.aggregation import Insurance, MethodName
from oprisk.capital.dependence import Dependence
from oprisk.data.heaps import HeapTreatment
from oprisk.data.periods import Period
from oprisk.diagnostics import Message, ModelError, Option
from oprisk.formulas.credibility import ExpertView, ExternalView
from oprisk.formulas.scenario import ScenarioFamily, ScenarioPoint
from oprisk.frequency import Frequency
from oprisk.runtime.streams import DEFAULT_SEED
from oprisk.severity import Severity

Grouping = Literal["business_line", "event_type", "unit"]
Truncation = Literal["ignore", "adjust_frequency", "adjust_severity", "adjust_both", "above_threshold"]
TailFamily = Literal["gpd", "pareto", "lognormal", "hkkp"]
FrequencyFamily = Literal["auto", "poisson", "negative_binomial", "binomial", "geometric", "recent"]
Selection = Literal["smooth", "central", "lowest_bic"]
Preset = Literal["dionne_dahen", "fontnouvelle"]
CapitalBasis = Literal["var", "predictive"]
SensitivityKind = Literal["largest_removed", "largest_repeated", "tail_index", "thresholds", "truncation", "naive"]

PLAUSIBLE_SHARE_BELOW = 0.9
DEFAULT_REPLICATES = 1000
THIN_CELL = 20
_SHAPE = ("families", "body", "tail", "breaks", "preset")


@dataclass(frozen=True)
class Tail:
    """The family fitted to the losses above `threshold`, which is chosen if left out."""

    family: TailFamily = "gpd"
    threshold: float | None = None

    def __post_init__(self) -> None:
        if self.family not in get_args(TailFamily):
            raise ModelError(f"A tail's family is one of {', '.join(get_args(TailFamily))}, not {self.family!r}.")


@dataclass(frozen=True)
class CellModel:
    """The parts of a cell's model that are fixed. What is left as None is inherited, or chosen from the data."""

    families: tuple[str, ...] | None = None
    body: str | None = None
    tail: Tail | None = None
    breaks: tuple[float, ...] | None = None
    upper: float | None = None
    """A cap: the severity is conditioned on lying below it."""
    threshold: float | None = None
    """Model from here, above the collection threshold."""
    truncation: Truncation | None = None
    share_below_threshold: float | None = None
    max_share_below_threshold: float | None = None
    """A fit that puts more below the threshold falls back to `above_threshold`."""
    frequency: FrequencyFamily | None = None
    period: Period | None = None
    selection: Selection | None = None
    minimum_losses: int | None = None
    """A cell with fewer takes its severity from a pool of its kin. The smooth default borrows by degrees instead."""
    heaps: HeapTreatment | None = None
    """Whether heaps of equal losses and tiny amounts are set apart, or kept in the fit."""
    preset: Preset | None = None
    """A paper's own pipeline, which decides the severity's shape."""

    def __post_init__(self) -> None:
        if self.families is not None and self.body is not None:
            raise ModelError("Give model.families or model.body, not both: with a tail, each names the body's family.")
        if self.families == ():
            raise ModelError("model.families is empty. Name at least one family, or leave it out.")
        choices = {
            "truncation": Truncation,
            "selection": Selection,
            "frequency": FrequencyFamily,
            "heaps": HeapTreatment,
            "preset": Preset,
        }
        for name, known in choices.items():
            if (given := getattr(self, name)) not in (None, *get_args(known)):
                raise ModelError(f"model.{name} is one of {', '.join(get_args(known))}, not {given!r}.")
        if self.preset and (others := [name for name in _SHAPE if name != "preset" and getattr(self, name)]):
            raise ModelError(f"model.preset decides the severity's shape. Leave out model.{others[0]}, or the preset.")
        if self.breaks and self.body == "empirical":
            raise ModelError("model.breaks cannot cut an empirical body. Leave one of the two out.")
        if self.share_below_threshold is not None and not 0 <= self.share_below_threshold < 1:
            raise ModelError("model.share_below_threshold must be at least 0 and below 1.")
        edges = [self.threshold, *(self.breaks or ()), self.tail.threshold if self.tail else None, self.upper]
        stated = [edge for edge in edges if edge is not None]
        if stated != sorted(set(stated)):
            raise ModelError("model.threshold, breaks, tail.threshold and upper must rise in that order.")

    @property
    def is_automatic(self) -> bool:
        """Whether the severity's shape is left to the run."""
        return not any(getattr(self, name) for name in _SHAPE)

    @property
    def is_smooth(self) -> bool:
        """Whether the severity is the smooth default, and no named family."""
        return self.is_automatic and self.selection in (None, "smooth")

    @property
    def states_empirical_body(self) -> bool:
        return self.body == "empirical" or self.preset == "fontnouvelle"

    @property
    def has_empirical_body(self) -> bool:
        is_hkkp = self.tail is not None and self.tail.family == "hkkp"
        return self.states_empirical_body or (is_hkkp and not (self.families or self.body or self.breaks))

    @property
    def is_one_family(self) -> bool:
        """Whether one named family stands for all the losses."""
        return (self.body is not None or len(self.families or ()) == 1) and not (self.tail or self.breaks)

    def over(self, base: Self) -> Self:
        """What this model leaves out comes from `base`.

        The severity's shape is inherited whole or not at all, and the limit on the share goes with its treatment.
        """
        kept = (*(() if self.is_automatic else _SHAPE), *(("max_share_below_threshold",) if self.truncation else ()))
        return replace(base, **{name: value for name, value in vars(self).items() if value is not None or name in kept})

    def with_defaults(self) -> Self:
        """A stated treatment of truncation is kept whatever share it implies; only the default one falls back."""
        defaults: dict[str, Any] = {
            "truncation": "adjust_both",
            "max_share_below_threshold": PLAUSIBLE_SHARE_BELOW if self.truncation is None else 1.0,
            "frequency": "auto",
            "minimum_losses": None if self.is_smooth else THIN_CELL,
            "heaps": "set_apart",
        }
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        selection: Selection = "lowest_bic" if self.selection == "lowest_bic" else "central"
        return replace(self, selection="smooth" if self.is_smooth else selection, **unset)


@dataclass(frozen=True)
class CellKey:
    """A cell's name, and its labels in the dimensions that the run groups by."""

    name: str
    business_line: str | None = None
    event_type: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Selector:
    """The cells that meet every condition given; with none, all cells."""

    cells: tuple[str, ...] | None = None
    business_line: str | None = None
    event_type: str | None = None
    unit: str | None = None

    def matches(self, key: CellKey) -> bool:
        named = self.cells is None or key.name in self.cells
        return named and all(getattr(self, label) in (None, getattr(key, label)) for label in get_args(Grouping))

    def pick(self, keys: list[CellKey], setting: str) -> list[int]:
        """The places of the matching cells. A setting that would have no effect is refused."""
        unknown = sorted(set(self.cells or ()) - {key.name for key in keys})
        places = [place for place, key in enumerate(keys) if self.matches(key)]
        if unknown or not places:
            asked = {name: value for name, value in vars(self).items() if value is not None}
            raise ModelError(
                Message(
                    f"{setting} matches no cell with {unknown or asked}. The cells it can apply to are: "
                    f"{', '.join(key.name for key in keys[:60]) or 'none'}. Name one of them, or change ",
                    Option("group_by"),
                    ".",
                ),
                code="unknown_cell",
            )
        return places


@dataclass(frozen=True)
class Override:
    where: Selector
    model: CellModel


@dataclass(frozen=True)
class StatedCell:
    """A cell whose model is given and not fitted, with any insurance of its own."""

    name: str
    frequency: Frequency
    severity: Severity
    insurance: Insurance | None = None


@dataclass(frozen=True)
class Policy:
    """Insurance over some cells, which share its annual deductible and limit."""

    terms: Insurance
    where: Selector = Selector()


@dataclass(frozen=True)
class Scenario:
    """Experts' figures: a cell of their own, or, with `cell`, that cell's losses above `above`."""

    name: str
    points: tuple[ScenarioPoint, ...]
    losses_per_year: float | None = None
    """For a tail, the cell's own by default."""
    family: ScenarioFamily = "lognormal"
    cell: str | None = None
    above: float | None = None
    """By default the smallest amount among the points."""

    def __post_init__(self) -> None:
        if self.cell is None and self.losses_per_year is None:
            raise ModelError(f"Scenario {self.name!r} needs losses_per_year, or a cell whose tail it is.")
        if self.cell is None and self.above is not None:
            raise ModelError(f"Scenario {self.name!r} has `above` but no `cell`. Name the cell whose tail it is.")


@dataclass(frozen=True)
class Credibility:
    """Makes cells lognormal, with `mu` blended from their own losses and these views."""

    where: Selector = Selector()
    external: ExternalView | None = None
    experts: ExpertView | None = None
    sigma: float | None = None
    """The lognormal's own; by default fitted to the cell."""


@dataclass(frozen=True)
class External:
    """How other banks' losses are scaled and joined. Each external loss names its bank in `unit`."""

    above: float
    """Internal losses model the amounts up to here, external ones those beyond."""
    size: float
    sizes: Mapping[str, float]
    """Of each bank in the external data, in the same measure as `size`."""
    severity_exponent: float | None = None
    frequency_exponent: float | Literal["regressed"] = 1.0
    families: tuple[str, ...] | None = None
    upper: float | None = None
    exchange_rate: float = 1.0
    where: Selector = Selector()


@dataclass(frozen=True)
class Sensitivities:
    kinds: tuple[SensitivityKind, ...] = get_args(SensitivityKind)
    tail_index_shift: float = 0.1
    thresholds: tuple[float, ...] | None = None
    """Other thresholds to model from; by default the lower quartile and the median of the losses."""


@dataclass(frozen=True)
class Stress:
    """Factors on the counts and the amounts of the chosen cells, applied to their finished models."""

    where: Selector = field(default_factory=Selector)
    counts: float = 1.0
    amounts: float = 1.0


@dataclass(frozen=True)
class CapitalSettings:
    levels: tuple[float, ...] = (0.999,)
    group_by: tuple[Grouping, ...] = ("event_type",)
    model: CellModel = field(default_factory=CellModel)
    overrides: tuple[Override, ...] = ()
    cells: tuple[StatedCell, ...] = ()
    dependence: Dependence = field(default_factory=Dependence)
    replicates: int = DEFAULT_REPLICATES
    """For the intervals; 0 for none."""
    predictive: bool = True
    """Whether to give the quantiles of next year's loss too."""
    capital_basis: CapitalBasis = "var"
    insurance: tuple[Policy, ...] = ()
    external: External | None = None
    scenarios: tuple[Scenario, ...] = ()
    credibility: tuple[Credibility, ...] = ()
    sensitivities: Sensitivities | None = None
    assets: float | None = None
    method: MethodName | None = None
    simulated_years: int = 1_000_000
    seed: int = DEFAULT_SEED
    stresses: tuple[Stress, ...] = ()

    def __post_init__(self) -> None:
        if not self.levels or not all(0 < level < 1 for level in self.levels):
            raise ModelError("levels must hold at least one level, and each must lie between 0 and 1.")
        if len(set(self.group_by)) < len(self.group_by) or not set(self.group_by) <= set(get_args(Grouping)):
            raise ModelError(
                Message(Option("group_by"), f" takes each of {', '.join(get_args(Grouping))} at most once.")
            )
        if self.replicates < 0:
            raise ModelError("uncertainty.replicates cannot be negative. Give 0 for no intervals.")
        if self.capital_basis not in get_args(CapitalBasis):
            raise ModelError(f"capital_basis is one of {', '.join(get_args(CapitalBasis))}.")
        if self.capital_basis == "predictive" and not self.predictive:
            raise ModelError("capital_basis is predictive, but uncertainty.predictive is false. Change one of them.")
        if self.assets is not None and not self.assets > 0:
            raise ModelError("assets must be above zero.")

    def model_of(self, key: CellKey) -> CellModel:
        """The run's model, under every override that matches the cell."""
        model = self.model
        for override in self.overrides:
            if override.where.matches(key):
                model = override.model.over(model)
        return model
