"""The parts of a capital request that choose cells and fix their models."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from oprisk.capital import settings
from oprisk.capital.settings import FrequencyFamily, Preset, Selection, TailFamily, Truncation
from oprisk.data.categories import TAXONOMIES
from oprisk.data.heaps import HeapTreatment
from oprisk.data.periods import Period
from oprisk.fitting import FITTED_FAMILIES
from service.schemas.base import Name, Positive, Schema, example
from service.settings import within_limit


def _require_fitted(family: str) -> str:
    if family not in FITTED_FAMILIES:
        raise ValueError(f"{family!r} is not a family that can be fitted. Use one of {', '.join(FITTED_FAMILIES)}.")
    return family


Family = Annotated[Name, AfterValidator(_require_fitted), Field(json_schema_extra={"enum": list(FITTED_FAMILIES)})]
Families = Annotated[list[Family], Field(min_length=1, max_length=20)]


class Buildable(Schema):
    """A part of a request that `oprisk` validates. It is built on parsing, so a bad request is never queued."""

    def build(self) -> Any:
        raise NotImplementedError

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.build()
        return self


class TailModel(Schema):
    """The family fitted to the largest losses."""

    model_config = example({"family": "gpd", "threshold": 250000})

    family: TailFamily = "gpd"
    """`hkkp` is a Pareto with the HKKP index, which takes over at the largest loss."""
    threshold: Positive | None = None
    """Losses strictly above it are the tail. Default: chosen from the data."""


class CellModel(Buildable):
    """What is fixed in a cell's model. Whatever is left out is chosen from the data."""

    model_config = example({"frequency": "poisson", "body": "empirical", "tail": {"family": "gpd"}})

    preset: Preset | None = None
    """A paper's own pipeline, whose `steps` each cell then shows. It excludes `families`, `body`, `tail` and `breaks`;
    whatever else is stated is kept."""
    families: Families | None = None
    """The severity families to choose among; with `tail` or `breaks`, for each piece of the body."""
    body: Annotated[Name, Field(json_schema_extra={"enum": ["empirical", *FITTED_FAMILIES]})] | None = None
    """`empirical` or a family, below the tail."""
    tail: TailModel | None = None
    """A family of its own for the largest losses."""
    breaks: list[Positive] | None = Field(default=None, max_length=10)
    """Rising amounts at which the body is cut into pieces, each fitted alone."""
    upper: Positive | None = None
    """A cap: the severity is conditioned on lying at or below it. No loss is capped unless this is given."""
    threshold: Positive | None = None
    """Model only the losses from this amount up, which lies above the collection threshold."""
    truncation: Truncation | None = None
    """The treatment of losses below the threshold. Default: `adjust_both`, with a fallback to `above_threshold`."""
    share_below_threshold: float | None = Field(default=None, ge=0, lt=1)
    """The share of all losses that lie below the threshold. Default: estimated from the fit."""
    max_share_below_threshold: float | None = Field(default=None, ge=0, le=1)
    """Above this estimated share, `adjust_both` falls back. Default: 0.9, or 1 if `truncation` is stated."""
    frequency: FrequencyFamily | None = None
    """Default `auto`: the negative binomial where the counts vary more than a Poisson's would. `recent` follows a
    changing rate, by giving recent years more weight."""
    period: Period | None = None
    """The period by which losses are counted. Default: years, and in a short history quarters and months too."""
    selection: Selection | None = None
    """Default `smooth`: a smooth curve and no named family. `central` is the named family whose capital is nearest to
    that, and the default among stated `families`."""
    minimum_losses: int | None = Field(default=None, ge=1, le=10**9)
    """A cell with fewer losses takes the severity of a pool of related cells. Default: 20 for named families; the
    smooth curve borrows by degrees instead."""
    heaps: HeapTreatment | None = None
    """Default `set_apart`: heaps of equal losses add their sum but are not fitted, and tiny amounts are left out."""

    @field_validator("body")
    @classmethod
    def _known_body(cls, body: str | None) -> str | None:
        return body if body in (None, "empirical") else _require_fitted(str(body))

    def build(self) -> settings.CellModel:
        built = {
            "families": None if self.families is None else tuple(dict.fromkeys(self.families)),
            "tail": self.tail and settings.Tail(self.tail.family, self.tail.threshold),
            "breaks": tuple(self.breaks) if self.breaks else None,
        }
        return settings.CellModel(**{**dict(self), **built})


class CellSelector(Schema):
    """Chooses the cells that meet every condition given; with none, all of them."""

    cells: Annotated[list[Name], Field(min_length=1), within_limit("max_cells")] | None = None
    """Cells by name, such as `external_fraud` or `retail_banking/external_fraud`."""
    business_line: Name | None = None
    """The cells of this business line."""
    event_type: Name | None = None
    """The cells of this event type."""
    unit: Name | None = None
    """The cells of this unit."""

    def selector(self) -> settings.Selector:
        labels = {
            name: taxonomy.find(label) or label
            for name, taxonomy in TAXONOMIES.items()
            if (label := getattr(self, name)) is not None
        }
        return settings.Selector(None if self.cells is None else tuple(self.cells), unit=self.unit, **labels)


class OverrideModel(CellSelector):
    """A model of their own for some cells. A later override goes over an earlier one."""

    model_config = example({"event_type": "clients_products", "model": {"families": ["lognormal"]}})

    model: CellModel
    """What it leaves out is inherited; `preset`, `families`, `body`, `tail` and `breaks` are replaced together."""

    def build(self) -> settings.Override:
        return settings.Override(self.selector(), self.model.build())
