"""How each severity family is fitted: by its compiled likelihood if it is listed here, else by the general route."""

from oprisk.diagnostics import ModelError
from oprisk.fitting.likelihoods.beta import BetaLikelihood
from oprisk.fitting.likelihoods.exponential import ExponentialLikelihood, ParetoLikelihood
from oprisk.fitting.likelihoods.fitter import Fitter
from oprisk.fitting.likelihoods.gamma import GammaLikelihood
from oprisk.fitting.likelihoods.general import GeneralFitter
from oprisk.fitting.likelihoods.gpd import GPDLikelihood
from oprisk.fitting.likelihoods.loggamma import LoggammaLikelihood
from oprisk.fitting.likelihoods.logistic import BurrLikelihood, GB2Likelihood, LoglogisticLikelihood
from oprisk.fitting.likelihoods.lognormal import LognormalLikelihood
from oprisk.fitting.likelihoods.weibull import WeibullLikelihood
from oprisk.severity import FAMILIES

_COMPILED = {
    likelihood.family: likelihood
    for likelihood in (
        ExponentialLikelihood(),
        WeibullLikelihood(),
        GammaLikelihood(),
        LoglogisticLikelihood(),
        LognormalLikelihood(),
        LoggammaLikelihood(),
        ParetoLikelihood(),
        GPDLikelihood(),
        BurrLikelihood(),
        GB2Likelihood(),
        BetaLikelihood(),
    )
}


def fitter_of(family: str) -> Fitter:
    if family not in FAMILIES:
        raise ModelError(f"There is no family called {family} to fit. Choose from {', '.join(FAMILIES)}.")
    return _COMPILED.get(family) or GeneralFitter(FAMILIES[family])
