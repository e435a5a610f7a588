"""The report of a capital run: two pages for a committee, then the evidence for a validator."""

from service.reports.document import Fact, Report, Section
from service.reports.kinds import common
from service.reports.kinds.capital import adjustments, bank, cells, formulas, history, losses, summary
from service.reports.kinds.capital.run import Run
from service.reports.stored import Source


def describe(source: Source) -> Report:
    run = Run(source)
    inputs = run.result.part("inputs")
    pinned = [
        Fact("Version of oprisk", inputs["version"]),
        Fact("Digest of the losses", inputs["digest"], note="SHA-256"),
        Fact("Digest of the external losses", inputs["external_digest"], note="SHA-256"),
    ]
    first_page, second_page = summary.pages(run)
    return Report(
        "What if: operational risk capital" if run.settings["adjustments"] else "Operational risk capital",
        summary.subtitle(run),
        source.currency,
        first_page,
        [
            Section("Behind the figure", second_page, in_summary=True),
            Section("Adjustments", adjustments.describe_change(run)),
            Section("The data", [*losses.describe_losses(run), *history.count_by_year(run)]),
            Section("The bank's annual loss", bank.annual_figures(run)),
            Section("The cells", cells.overview(run)),
            Section("Each cell's model", cells.each_cell(run)),
            Section("Dependence", bank.dependence(run)),
            Section("Insurance", bank.insurance(run)),
            Section("External losses", bank.external(run)),
            Section("Sensitivities", bank.sensitivities(run)),
            Section("Regulatory formulas", formulas.workings(run)),
            common.pinned_inputs(source, run.settings, *pinned),
        ],
    )
