"""What travels between workers comes back bit for bit, and nothing else travels."""

import os
import pickle
import threading
from datetime import date
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from oprisk.diagnostics import Message, ModelWarning, Option
from oprisk.runtime.streams import stream
from oprisk.runtime.work import PARTS, Runner, is_part, map_chunks, running_on
from oprisk.severity import Empirical
from service.catalog import JOB_KINDS
from service.demo.examples import made_up_bank
from service.jobs.parts.codec import CodecError, decode, encode
from tests.support.api import finished

AMOUNTS = stream(1).lognormal(9, 2, 600).tolist()
SEVERITY = {"family": "lognormal", "mu": 0, "sigma": 2}
BANK = {"dataset": "bank", "revision": 2, "simulated_years": 200_000}
REQUESTS = [
    ("aggregation", {"frequency": {"family": "poisson", "mean": 5}, "severity": SEVERITY, "method": "monte_carlo"}),
    ("severity_fit", {"data": {"amounts": AMOUNTS}, "families": ["weibull"], "replicates": 16}),
    ("severity_fit", {"data": {"amounts": np.round(AMOUNTS, -2).clip(100).tolist()}, "families": ["lognormal"]}),
    ("severity_fit", {"data": {"amounts": AMOUNTS}, "splice": {}, "replicates": 9}),
    ("frequency_fit", {"data": {"counts": stream(2).poisson(9, 60).tolist()}}),
    ("tail_analysis", {"data": {"amounts": AMOUNTS}, "threshold_rule": "highest_p_value", "scan_replicates": 19}),
    ("backtest", {"dataset": "bank", "revision": 2, "group_by": [], "minimum_years": 8}),
    ("capital_run", {**BANK, "dependence": {"family": "gumbel", "theta": 1.5}}),
    (
        "capital_run",
        {**BANK, "dependence": {"family": "student_t", "correlation": 0.3}, "insurance": [{"deductible": 1e4}]},
    ),
]


class Travelling(Runner):
    """Computes each chunk as another worker would: from the written arguments, and to a written outcome."""

    def __init__(self):
        super().__init__(1)
        self.functions = set()

    def run(self, work, items):
        assert is_part(work), work
        work, items = decode(encode((work, items), with_cached=False))
        self.functions.add(getattr(work, "func", work))
        return (decode(encode(self.compute(work, item))) for item in items)


def test_every_part_of_the_numerics_gives_the_same_figures_after_travelling(client):
    bank, travelling = made_up_bank(), Travelling()
    client.put("/v1/datasets/bank", json=bank.settings)
    finished(client, client.post("/v1/datasets/bank/imports", content=bank.csv))
    for name, body in REQUESTS:
        kind, results = JOB_KINDS[name], []
        for runner in (Runner(2), travelling):
            with running_on(runner):
                results.append(kind.run(kind.request.model_validate(body), client.app.state.database).model_dump_json())
        assert results[0] == results[1], body
    assert travelling.functions >= {function for name, function in PARTS.items() if name.startswith("oprisk.")}


def test_plain_values_and_records_travel_exactly():
    message = Message("Use ", Option("decimal", ("point",)))
    plain = {
        ("doubt", 1): ModelWarning("code", message),
        "numbers": [np.float64(0.1), np.int32(3), np.True_, -0.0, 5e-324, float("inf"), 10**30, None, range(1, 9, 2)],
        "others": (date(2024, 2, 29), frozenset("abc"), "line\nbreak \ud800", ["again", 0]),
    }
    again = decode(encode(plain))
    assert again == plain
    assert repr(again["numbers"]) == repr(plain["numbers"])
    assert again["doubt", 1].message.pieces == message.pieces


@pytest.mark.parametrize("dtype", [float, np.uint64, bool, "datetime64[D]", "U3", object])
def test_any_view_of_an_array_keeps_its_values_and_its_layout(dtype):
    generator = stream(3)
    for _ in range(50):
        whole = (
            generator.integers(0, 999, generator.integers(0, 5, 3))
            .astype(str if dtype is object else dtype)
            .astype(dtype)
        )
        steps = tuple(slice(None, None, step) for step in generator.choice([-2, -1, 1, 2], 3))
        view = whole[steps].transpose(generator.permutation(3))
        first, second = decode(encode([view, view]))
        assert (first.dtype, first.shape, first.tolist()) == (view.dtype, view.shape, view.tolist())
        assert dtype is object or (first is second and (first.strides == view.strides or not view.size))


def test_arguments_are_written_alike_whatever_has_been_computed_from_them():
    severity = Empirical([1.0, 2.0, 5.0])
    before = encode(severity, with_cached=False)
    assert severity.mean == decode(before).mean == pytest.approx(8 / 3)
    assert encode(severity, with_cached=False) == before


@pytest.mark.parametrize(
    "value", [os.getcwd, map_chunks, partial(print), lambda: 0, Fraction(1), threading.Lock(), np.zeros(1, "f8,i4")]
)
def test_nothing_else_is_written(value):
    with pytest.raises(CodecError):
        encode([value])


@pytest.mark.parametrize(
    "text",
    [
        b'["part","oprisk.runtime.work:map_chunks"]',
        b'["built","fractions:Fraction",1]',
        b'["record","oprisk.runtime.work:ThreadPoolExecutor",{}]',
        b'["record","oprisk.runtime.work:Runner",{}]',
        b'["record","oprisk.absent:Thing",{}]',
        b'["array","O",[1],[8],true]',
        pickle.dumps([1.0]),
    ],
)
def test_nothing_else_is_read(text):
    with pytest.raises((CodecError, ValueError)):
        decode(text + b"\n12345678")
