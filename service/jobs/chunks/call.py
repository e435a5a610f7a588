"""One chunked call. It starts on this process's threads alone, and is shared once it proves worth the trouble."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice
from typing import Any

from sqlalchemy.exc import SQLAlchemyError

from service.jobs.chunks.board import CHUNK_LEASE_SECONDS, Board, ClaimGoneError
from service.jobs.chunks.packing import UnshareableError, pack, unpack
from service.jobs.chunks.threads import ChunkThreads, Finished

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.02
_TRIVIAL_SECONDS = 0.002
_TRIAL_SECONDS = 0.04
_BATCH_SECONDS = 0.25
"""The work that is claimed at one visit to the board, and the least that is worth sharing."""
_FASTEST_BYTES_PER_SECOND = 30e6
"""Outcomes that are made faster than this are cheaper to compute again than to store."""
_LARGEST_OUTCOME_BYTES = 100e6
_MOST_READ_AT_ONCE = 32
_LONGEST_OUTAGE_SECONDS = 60.0


class _Mode(Enum):
    TRIAL = auto()
    SHARED = auto()
    ALONE = auto()


@dataclass(frozen=True)
class Sharing:
    """How a call reaches the other workers."""

    board: Board
    identity: Callable[[], str]
    is_due: Callable[[], bool]
    """Whether the job as a whole has run long enough to be shared."""
    is_helper: bool


class ChunkedCall:
    """The job's own thread talks to the database here, while the chunk threads go on computing."""

    def __init__(
        self, local: ChunkThreads, threads: int, count: int, check: Callable[[], None], sharing: Sharing | None
    ) -> None:
        self._local, self._threads, self._count, self._check, self._sharing = local, threads, count, check, sharing
        self._mode = _Mode.TRIAL if sharing else _Mode.ALONE
        self._next = 0
        self._ready: dict[int, Finished] = {}
        self._unstored: dict[int, bytes] = {}
        self._name = ""
        self._computed, self._seconds, self._bytes = 0, 0.0, 0
        self._began = self._visited = self._reached = self._fed = time.monotonic()
        self._board_was_bare = False

    def outcomes(self) -> Iterator[Any]:
        # A helper's trial starts from the far end, so as not to repeat the owner's.
        backwards = self._sharing is not None and self._sharing.is_helper
        self._local.add(reversed(range(self._count)) if backwards else range(self._count))
        try:
            while self._next < self._count:
                self._advance()
                while finished := self._ready.pop(self._next, None):
                    self._next += 1
                    if finished.error is not None:
                        raise finished.error
                    yield finished.outcome
        finally:
            self._local.withdraw()
            self._leave_board()
            if self._name:
                figures = {"chunks": self._count, "computed": self._computed, "seconds": round(self._seconds, 3)}
                log.debug("Left a shared call", extra={"call": self._name, **figures})

    def _advance(self) -> None:
        self._check()
        is_starved = self._mode is _Mode.SHARED and not self._local.in_hand and not self._board_was_bare
        for finished in self._local.collect(0 if is_starved else _POLL_SECONDS):
            self._computed, self._seconds = self._computed + 1, self._seconds + finished.seconds
            if finished.position >= self._next:
                self._ready.setdefault(finished.position, finished)
            if self._mode is _Mode.SHARED or (self._mode is _Mode.TRIAL and finished.seconds >= _TRIVIAL_SECONDS):
                self._keep_for_others(finished)
        if self._sharing is None:
            return
        if self._mode is _Mode.TRIAL and self._is_worth_sharing(self._sharing):
            self._begin_sharing(self._sharing)
        if self._mode is _Mode.SHARED and self._is_visit_due():
            self._visit(self._sharing.board)

    def _typical_seconds(self) -> float:
        return max(self._seconds / self._computed if self._computed else time.monotonic() - self._began, 1e-4)

    def _is_worth_sharing(self, sharing: Sharing) -> bool:
        remaining = len(self._local.in_hand) * self._typical_seconds() / self._threads
        return time.monotonic() - self._began >= _TRIAL_SECONDS and remaining >= _BATCH_SECONDS and sharing.is_due()

    def _begin_sharing(self, sharing: Sharing) -> None:
        self._mode, self._name, self._visited = _Mode.SHARED, sharing.identity(), -math.inf
        self._reached = time.monotonic()
        self._local.withdraw()

    def _keep_for_others(self, finished: Finished) -> None:
        """Pack the outcome now, since whoever receives it may change it."""
        if finished.error is not None:
            self._go_alone(f"a chunk ended with {type(finished.error).__name__}")
            return
        try:
            packed = pack(finished.outcome)
        except UnshareableError as error:
            self._go_alone(str(error))
            return
        self._bytes += len(packed)
        affordable = _FASTEST_BYTES_PER_SECOND * (self._seconds + _TRIAL_SECONDS)
        if len(packed) > _LARGEST_OUTCOME_BYTES or self._bytes > affordable:
            self._go_alone("its outcomes are quicker to compute than to send")
        else:
            self._unstored[finished.position] = packed

    def _batch(self) -> int:
        return self._threads * math.ceil(_BATCH_SECONDS / self._typical_seconds())

    def _is_visit_due(self) -> bool:
        since = time.monotonic() - self._visited
        in_hand = len(self._local.in_hand)
        if in_hand == 0 or since >= CHUNK_LEASE_SECONDS / 3:
            return True
        if self._board_was_bare:
            return since >= _BATCH_SECONDS and (bool(self._unstored) or in_hand < self._threads)
        return in_hand < self._threads or in_hand <= self._batch() // 3

    def _visit(self, board: Board) -> None:
        self._visited = time.monotonic()
        try:
            trade = board.trade(
                self._name,
                finished=self._unstored,
                computing=self._local.in_hand,
                needed=range(self._next, self._count),
                known=self._ready,
                wanted=max(0, self._batch() - len(self._local.in_hand)),
            )
            self._unstored = {}
            self._local.add(trade.claimed)  # Before reading, so that the threads have work meanwhile.
            stored = board.read(self._name, trade.readable[:_MOST_READ_AT_ONCE])
            received = {position: unpack(packed) for position, packed in stored.items()}
        except UnshareableError as error:
            self._go_alone(str(error))
        except SQLAlchemyError:
            self._board_was_bare = True
            if self._visited - self._reached > _LONGEST_OUTAGE_SECONDS:
                self._go_alone("the database does not answer")
            time.sleep(_BATCH_SECONDS)
        else:
            self._reached = time.monotonic()
            self._board_was_bare = not trade.claimed and len(trade.readable) <= _MOST_READ_AT_ONCE
            self._ready.update({position: Finished(position, 0.0, outcome) for position, outcome in received.items()})
            if trade.claimed or received:
                self._fed = self._reached
            elif self._reached - self._fed > 2 * _BATCH_SECONDS + self._typical_seconds():
                self._race_stragglers()

    def _race_stragglers(self) -> None:
        """With threads to spare, compute chunks that others hold: they may be slow, or still compiling."""
        busy = self._local.in_hand
        missing = (at for at in range(self._next, self._count) if at not in self._ready and at not in busy)
        self._local.add(list(islice(missing, max(0, self._threads - len(busy)))))

    def _go_alone(self, reason: str) -> None:
        log.debug("Computing a call without other workers: %s", reason)
        self._leave_board()
        self._local.withdraw()
        self._local.add(position for position in range(self._next, self._count) if position not in self._ready)

    def _leave_board(self) -> None:
        """Store what is finished and give up the other claims. If that fails, their leases run out by themselves."""
        was_shared, self._mode = self._mode is _Mode.SHARED, _Mode.ALONE
        if self._sharing and was_shared and (self._unstored or self._next < self._count):
            try:
                nothing = range(self._count, self._count)
                self._sharing.board.trade(
                    self._name, finished=self._unstored, computing=(), needed=nothing, known=(), wanted=0
                )
            except (SQLAlchemyError, ClaimGoneError):
                log.debug("Could not leave the board")
