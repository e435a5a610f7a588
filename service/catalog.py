"""Every kind of job. The API and the workers hand this list to `service.jobs`, which imports none of them."""

from service.calculations.aggregation.run import CALCULATION as AGGREGATION
from service.calculations.backtest.run import CALCULATION as BACKTEST
from service.calculations.block_maxima.run import CALCULATION as BLOCK_MAXIMA
from service.calculations.capital_run.run import CALCULATION as CAPITAL_RUN
from service.calculations.comparison.run import CALCULATION as COMPARISON
from service.calculations.frequency_fit.run import CALCULATION as FREQUENCY_FIT
from service.calculations.severity_fit.run import CALCULATION as SEVERITY_FIT
from service.calculations.tail_analysis.run import CALCULATION as TAIL_ANALYSIS
from service.imports.kind import IMPORT_JOB
from service.jobs.kinds import JobKind

_KINDS = (
    AGGREGATION,
    SEVERITY_FIT,
    FREQUENCY_FIT,
    TAIL_ANALYSIS,
    BLOCK_MAXIMA,
    CAPITAL_RUN,
    BACKTEST,
    COMPARISON,
    IMPORT_JOB,
)
JOB_KINDS: dict[str, JobKind] = {kind.kind: kind for kind in _KINDS}
