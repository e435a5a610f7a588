import numpy as np
import pytest

from oprisk.severity import Pareto, Piece, Spliced, severity_from_dict
from oprisk.severity.piecewise_pareto import PiecewisePareto, splice

AMOUNTS = np.array([0, 5, 10, 11, 30, 100, 999, 1e4, 1e9])


@pytest.mark.parametrize("last", [0.8, 1.0, 2.5])
def test_it_is_the_plain_splice_of_its_pieces(last):
    quick = PiecewisePareto(np.array([10.0, 30, 100, 1000]), np.array([0.4, 1.0, 1.7, last]))
    plain = Spliced(quick.pieces)
    for method in ("survival", "cdf", "log_density", "limited_mean", "excess_mean"):
        assert getattr(quick, method)(AMOUNTS) == pytest.approx(getattr(plain, method)(AMOUNTS), rel=1e-9), method
    probabilities = [1, 0.9, 0.3, 1e-3, 1e-12]
    assert quick.inverse_survival(probabilities) == pytest.approx(plain.inverse_survival(probabilities), rel=1e-9)
    assert (quick.mean, quick.variance) == pytest.approx((plain.mean, plain.variance))
    for bounds in ((50, None), (100, None), (20, 500)):
        assert quick.between(*bounds).survival(AMOUNTS) == pytest.approx(plain.between(*bounds).survival(AMOUNTS))
    assert severity_from_dict(quick.to_dict()) == quick


def test_paretos_whose_survival_does_not_join_up_stay_a_plain_splice():
    pieces = [Piece(1, Pareto(2, start).between(upper=end)) for start, end in ((1, 2), (2, 3), (3, None))]
    assert splice(pieces).survival(2) == pytest.approx(2 / 3)
