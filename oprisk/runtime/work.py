"""Long work as chunks: who runs them, how far they have got, and whether to stop.

The numerics call `map_chunks`, `stage` and `checkpoint`, and never learn who runs them. In a notebook that is a pool
of threads. The service installs its own `Runner`, which reports progress, cancels, and shares chunks among workers.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from oprisk.runtime.cores import available_cores

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Function = TypeVar("Function", bound=Callable[..., Any])

PARTS: dict[str, Callable[..., Any]] = {}
"""The functions that another process may be asked to run, by name."""


def part(function: Function) -> Function:
    """Mark a function or method whose chunks other workers may compute.

    Its arguments and outcomes must be plain values, arrays and this package's frozen dataclasses. Bind the arguments
    that all chunks share with `functools.partial`.
    """
    PARTS[part_name(function)] = function
    return function


def part_name(function: Callable[..., Any]) -> str:
    return f"{function.__module__}:{function.__qualname__}"


def is_part(work: Callable[..., Any]) -> bool:
    function = work.func if isinstance(work, partial) else work
    return getattr(function, "__func__", function) in PARTS.values()


class Runner:
    """Runs chunks on this process's threads. Subclasses add progress, cancelling and other processes."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_cores()

    def run(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        """Yield each item's outcome, in order."""
        chunk = partial(self.compute, work)
        if self.threads == 1:
            yield from map(chunk, items)
            return
        with ThreadPoolExecutor(min(self.threads, len(items))) as pool:
            yield from pool.map(chunk, items)

    def compute(self, work: Callable[[Item], Outcome], item: Item) -> Outcome:
        """One chunk, on this thread."""
        with _entered(_Span(self, inside_chunk=True)):
            self.checkpoint()
            return work(item)

    def report(self, progress: float) -> None:
        """Receive the share of the whole calculation that is done."""

    def checkpoint(self) -> None:
        """Raise if the calculation should stop. Called often, from any thread."""


@dataclass
class _Span:
    """The part of the progress bar that belongs to the code now running."""

    runner: Runner
    start: float = 0.0
    width: float = 1.0
    used: float = 0.0
    inside_chunk: bool = False

    def report(self, share: float) -> None:
        if not self.inside_chunk:
            self.runner.report(self.start + self.width * min(share, 1.0))


_span: ContextVar[_Span | None] = ContextVar("span", default=None)


def _current() -> _Span:
    return _span.get() or _Span(Runner())


@contextmanager
def _entered(span: _Span) -> Iterator[None]:
    token = _span.set(span)
    try:
        yield
    finally:
        _span.reset(token)


def running_on(runner: Runner) -> AbstractContextManager[None]:
    return _entered(_Span(runner))


@contextmanager
def stage(share: float) -> Iterator[None]:
    """Assign the next `share` of the enclosing stage's progress to the code inside this block."""
    outer = _current()
    outer.runner.checkpoint()
    share = min(share, 1.0 - outer.used)
    start = outer.start + outer.width * outer.used
    with _entered(_Span(outer.runner, start, outer.width * share, inside_chunk=outer.inside_chunk)):
        yield
    outer.used += share
    outer.report(outer.used)


def checkpoint(progress: float | None = None) -> None:
    """Stop here if the job was cancelled. A long loop may also say what share of its stage is done."""
    span = _current()
    span.runner.checkpoint()
    if progress is not None:
        span.report(span.used + (1.0 - span.used) * progress)


def iterate_chunks(work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """Yield `work(item)` for each item in order, computed on whatever threads and workers there are.

    `work` must be a pure function of its item, and the items may depend on the inputs alone: never on threads, clocks
    or the order of a set. Other workers help only if `work` is marked with `@part`; any other function stays on this
    process's threads. Inside a chunk, further chunks run on the spot.
    """
    span = _current()
    if span.inside_chunk or len(items) <= 1:
        for item in items:
            span.runner.checkpoint()
            yield work(item)
        return

    for done, outcome in enumerate(span.runner.run(work, items), 1):
        checkpoint(done / len(items))
        yield outcome


def map_chunks(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """All of `iterate_chunks`, as a list."""
    return list(iterate_chunks(work, items))
