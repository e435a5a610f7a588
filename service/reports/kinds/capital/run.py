"""A stored capital run, with the losses that it read."""

from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property

from oprisk.capital.cells.splices import BODY_AT_LIMIT, has_vanishing_alpha
from oprisk.diagnostics import ModelError
from service.access.callers import Caller, Scope
from service.losses.datasets import find_dataset
from service.losses.events import Basis, LoadedEvents, StoredLosses
from service.problems import Problem
from service.reports.kinds.capital.diagnostics import Diagnostics
from service.reports.kinds.common import at_level, leading_level
from service.reports.stored import Record, Source
from service.reports.wording import cell_title


def _with_body_warning(cell: Record) -> Record:
    """Older results say nothing of a Pareto body whose alpha has vanished."""
    is_flat = any(has_vanishing_alpha(piece.part("severity").fields) for piece in cell.parts("severity.pieces"))
    if not is_flat or any(warning["code"] == BODY_AT_LIMIT.code for warning in cell.parts("warnings")):
        return cell
    return cell.adding(warnings=[*(cell["warnings"] or []), asdict(BODY_AT_LIMIT)])


@dataclass(frozen=True)
class Run:
    source: Source

    @property
    def result(self) -> Record:
        return self.source.result

    @property
    def currency(self) -> str | None:
        return self.source.currency

    @property
    def total(self) -> Record:
        return self.result.part("total")

    @property
    def settings(self) -> Record:
        return self.result.part("inputs.settings") or self.source.request

    @property
    def dataset(self) -> str | None:
        return self.result.text("inputs.dataset") or self.settings.text("dataset") or None

    @property
    def revision(self) -> int | None:
        revision: int | None = self.result["inputs.revision"] or self.settings["revision"]
        return revision

    @property
    def reader(self) -> Caller | None:
        """The report's reader, if they may read the dataset itself and not only this job."""
        reader = self.source.reader
        return reader if reader and self.dataset and reader.has(Scope.READ) and reader.may_see(self.dataset) else None

    @cached_property
    def description(self) -> str:
        """The dataset's description at the run's revision."""
        if self.dataset is None or self.revision is None:
            return ""
        with self.source.database.read() as connection:
            dataset = find_dataset(connection, self.dataset, self.revision)
        return (dataset.settings.description if dataset else None) or ""

    @cached_property
    def level(self) -> float | None:
        return leading_level(self.total.parts("measures"))

    @cached_property
    def measure(self) -> Record:
        return at_level(self.total, self.level)

    @property
    def basis(self) -> str:
        """The field of a measure that capital and its allocation rest on."""
        return "predictive_var" if self.settings["capital_basis"] == "predictive" else "var"

    @property
    def basis_name(self) -> str:
        return "VaR" if self.basis == "var" else "predictive VaR"

    @cached_property
    def cells(self) -> list[Record]:
        """The cells, largest first, each with its `title` and its `measure` at the leading level."""
        cells = [
            _with_body_warning(cell).adding(
                title=cell_title(cell.text("name")), measure=at_level(cell, self.level).fields
            )
            for cell in self.result.parts("cells")
        ]
        return sorted(cells, key=lambda cell: -(cell["measure.allocated"] or cell["measure.var"] or 0))

    @cached_property
    def loaded(self) -> LoadedEvents | None:
        """The run's losses at its pinned revision. None without a dataset, if adjusted, or if now refused."""
        if self.dataset is None or self.revision is None or self.settings["adjustments"]:
            return None
        index = {int(year): figure for year, figure in self.settings.part("index").fields.items()} or None
        basis: Basis = self.settings["basis"] or "gross"
        first, last = (
            day and date.fromisoformat(day) for day in (self.settings["date_from"], self.settings["date_to"])
        )
        try:
            return StoredLosses.read(self.source.database, self.dataset, self.revision).events(
                basis, index, first, last
            )
        except (Problem, ModelError):
            return None

    @cached_property
    def diagnostics(self) -> Diagnostics:
        events = self.loaded.events if self.loaded else None
        return Diagnostics(events, self.settings, self.currency)
