"""The job behind `POST /v1/block-maxima`."""

from oprisk.tails import Maxima, analyse_maxima, maxima_of
from service.calculations.block_maxima.request import BlockMaximaRequest
from service.calculations.block_maxima.result import BlockMaximaResult
from service.database import Database
from service.jobs.kinds import Calculation


def run_block_maxima(request: BlockMaximaRequest, database: Database) -> BlockMaximaResult:
    """Fit the GEV to monthly, quarterly or yearly maxima, and give return levels with profile-likelihood intervals."""
    loaded = request.data.load(database, amounts_may_heap=False).checked_for_censoring()
    if loaded.events is None:
        maxima = Maxima(
            loaded.amounts, request.block, censored=0 if loaded.censored is None else int(loaded.censored.sum())
        )
    else:
        maxima = maxima_of(loaded.events, request.block or "year")
    result = analyse_maxima(maxima, request.return_periods)
    source = {"currency": loaded.currency, "revision": loaded.revision, "warnings": loaded.warnings + result.warnings}
    return BlockMaximaResult.model_validate(vars(result) | source)


CALCULATION = Calculation("block_maxima", "/v1/block-maxima", "Fit block maxima", run_block_maxima)
