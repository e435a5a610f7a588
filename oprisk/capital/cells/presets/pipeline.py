"""What a preset's search for a severity gives."""

from dataclasses import dataclass

from oprisk.capital.cells.fitted import SeverityModel
from oprisk.capital.results import Candidate, Step


@dataclass(frozen=True, eq=False)
class Pipeline:
    chosen: SeverityModel
    others: tuple[SeverityModel, ...]
    failed: tuple[Candidate, ...]
    reason: str
    steps: tuple[Step, ...]
