"""What a run's adjustments changed. The pinned inputs list the adjustments themselves."""

from service.reports.document import Block
from service.reports.kinds.capital.run import Run
from service.reports.kinds.common import at_level
from service.reports.stored import Column, tabulate
from service.reports.wording import cell_title


def describe_change(run: Run) -> list[Block]:
    change = run.result.part("adjustments")
    if not change:
        return []
    parts = [("The bank", change), *((cell_title(cell.text("name")), cell) for cell in change.parts("cells"))]
    rows = [at_level(part, run.level).adding(title=title) for title, part in parts]
    columns = (
        Column("Cell", "title"),
        Column("Without them", "capital_before", "money"),
        Column("With them", "capital", "money"),
        Column("Change", "change", "money"),
    )
    return [tabulate("Capital under the adjustments", rows, *columns)]
