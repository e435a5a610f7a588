"""What the numerics of a task run on: progress, stopping, turns to compute, and the choice to share a call."""

import logging
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any

from oprisk.runtime.work import Item, Outcome, Runner, is_part
from service.jobs.parts.codec import CodecError, encode
from service.jobs.parts.sharing import SharedCall, Sharing
from service.jobs.running.effort import fresh_effort
from service.jobs.running.gate import Gate
from service.jobs.running.threads import ChunkThreads

log = logging.getLogger(__name__)

QUICK_SECONDS = 0.25
"""The processor time after which a job takes turns with the others, and may share its calls."""
LONG_SECONDS = 5.0
"""The processor time after which a job is long. So is one that clearly has three times as much ahead."""

_LONG_HANDICAP_SECONDS = 1.0
_WATCH_SECONDS = 0.03
_MOST_BYTES_A_SECOND = 30e6
"""A call that makes or needs more data than this for each second of work is quicker to compute than to send."""
_MOST_BYTES = 2**28
"""Of a call's arguments, which every worker reads whole from one row."""
_MOST_REPORTED = 0.99
"""Progress is 1 only once the result is stored."""


class Stopped(BaseException):
    """Unwinds a task that must not go on here. No `except Exception` in the numerics can swallow it."""


class _ThreadRole(threading.local):
    takes_turns = False
    call_is_over: threading.Event | None = None


class TaskRunner(Runner):
    def __init__(
        self,
        threads: int,
        gate: Gate,
        on_growth: Callable[["TaskRunner", bool], None] = lambda *_: None,
        sharing: Sharing | None = None,
        *,
        is_long: bool = False,
    ) -> None:
        """`on_growth` is called when the job stops being quick, and when it turns long. It reclasses or stops it."""
        super().__init__(threads)
        self.progress = self.effort = 0.0
        self.is_quick, self.is_long = not is_long, is_long
        self.is_stopped = self.is_cancelled = self.is_writing = False
        self._gate, self._on_growth, self._sharing = gate, on_growth, sharing
        self._counting = threading.Lock()
        self._role = _ThreadRole()
        self._ordinals = count()
        fresh_effort()  # What this thread computed before was for other tasks.

    def stop(self) -> None:
        self.is_stopped = True

    def report(self, progress: float) -> None:
        self.progress = max(self.progress, min(progress, _MOST_REPORTED))

    def checkpoint(self) -> None:
        self._check()
        if self.is_writing:  # It holds locks, so it must neither wait for a turn nor go back to the queue.
            return
        self._count_effort(0.0)
        if not self.is_quick and self._role.takes_turns:
            self._gate.take_turn(_LONG_HANDICAP_SECONDS if self.is_long else 0.0, self._check)

    @contextmanager
    def taking_turns(self, takes_turns: bool = True) -> Iterator[None]:
        before, self._role.takes_turns = self._role.takes_turns, takes_turns
        self._gate.leave()
        try:
            yield
        finally:
            self._role.takes_turns = before
            self._gate.leave()

    def run(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        """Start the chunks on threads here. If they turn out to be worth it, hand the rest to the workers."""
        ordinal, began, shared = next(self._ordinals), self.effort, None
        sharing = self._sharing if is_part(work) else None
        is_resumed = sharing is not None and sharing.was_shared(ordinal)
        worthwhile = -1.0 if sharing is None or is_resumed else sharing.worthwhile_seconds
        with self.taking_turns(False), self._threads_on(work, items, range(len(items))) as here:
            position = 0
            latest: Any = None
            while position < here.stop:
                if is_ready := here.wait(position, _WATCH_SECONDS):
                    latest = here.take(position)
                chunk_seconds = (self.effort - began) / max(here.started, 1)
                ahead = chunk_seconds * (len(items) - here.started)
                self._count_effort(0.0, ahead if position >= self.threads else 0.0)
                if sharing and not (shared or self.is_quick) and ahead > worthwhile:
                    arguments, worthwhile = _written(work, items, latest, len(items) - here.started)
                    if arguments and (is_resumed or ahead > worthwhile):
                        call, compute = sharing.store_call(ordinal, arguments), partial(self._compute_here, work, items)
                        shared = SharedCall(sharing, call, len(items), chunk_seconds, compute, self._count_effort)
                        here.start_no_more()
                    worthwhile *= 2  # Writing takes time too, so try again only if the forecast grows well past this.
                if shared:
                    shared.plan(here.stop)
                if is_ready:
                    position += 1
                    yield latest
            if shared:
                yield from shared.combine(here.stop)

    def _compute_here(self, work: Any, items: Sequence[Any], positions: range) -> Iterator[Any]:
        with self._threads_on(work, items, positions) as here:
            for position in positions:
                while not here.wait(position, _WATCH_SECONDS):
                    self._check()
                yield here.take(position)

    @contextmanager
    def _threads_on(self, work: Any, items: Sequence[Any], positions: range) -> Iterator[ChunkThreads]:
        is_over = threading.Event()

        def compute(position: int) -> Any:
            self._role.call_is_over = is_over
            outcome = self.compute(work, items[position])
            self._count_effort(0.0)
            return outcome

        try:
            yield ChunkThreads(compute, positions, self.threads, self.taking_turns)
        finally:
            is_over.set()

    def _check(self) -> None:
        is_over = self._role.call_is_over
        if self.is_stopped or (is_over is not None and is_over.is_set()):
            raise Stopped

    def _count_effort(self, elsewhere: float, ahead: float = 0.0) -> bool:
        """Add what this thread and other workers have computed, and say whether the job is long."""
        with self._counting:
            self.effort += fresh_effort() + elsewhere
            turns_long = not self.is_long and (self.effort > LONG_SECONDS or ahead > 3 * LONG_SECONDS)
            has_grown = turns_long or (self.is_quick and self.effort > QUICK_SECONDS)
            if has_grown and not self.is_stopped:
                self._on_growth(self, turns_long)
        self._check()
        return self.is_long


def _written(work: object, items: object, outcome: object, outcomes: int) -> tuple[bytes | None, float]:
    """A call's arguments, and the seconds of work that would justify sending them and so many such outcomes."""
    try:
        arguments = encode((work, items), with_cached=False)
        if len(arguments) > _MOST_BYTES:
            raise CodecError(f"Its arguments take {len(arguments):,} bytes.")
        return arguments, (len(arguments) + len(encode(outcome)) * outcomes) / _MOST_BYTES_A_SECOND
    except CodecError as error:
        log.warning("A call cannot be shared, and is computed by one worker. %s", error)
        return None, math.inf
