"""Committing the single new losses that wait for one dataset together, each with its own revision and answer."""

import asyncio
import uuid
from collections import defaultdict
from dataclasses import dataclass

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError
from starlette.concurrency import run_in_threadpool

from oprisk.data.categories import TAXONOMIES
from service.database import BusyError, exhausted
from service.losses.datasets import Author, Dataset, lock_dataset
from service.losses.loss_schemas import LossRequest, PostedLosses
from service.losses.rates import Rates
from service.losses.rows import LossRow
from service.losses.writer import create_each, known_ids
from service.problems import Problem
from service.web.action import Action, Answer, KeyTakenError, Work, record_together

_LARGEST_GROUP = 100


@dataclass(eq=False)
class _Post:
    action: Action
    loss: LossRequest
    group: "asyncio.Task[dict[_Post, Answer]] | None" = None
    """The latest attempt that took it along."""

    async def answer(self) -> Answer | None:
        """None if no group has stored it. Raises if its group failed, since the commit may have gone through."""
        return (await asyncio.shield(self.group)).get(self) if self.group else None


class GroupCommit:
    """It takes only plain creations. An amendment, a retry or a refusal is left to the ordinary way of writing."""

    def __init__(self) -> None:
        self._waiting: defaultdict[str, list[_Post]] = defaultdict(list)

    async def store_with_others(self, action: Action, name: str, loss: LossRequest, work: Work) -> Answer:
        """`work` stores it by itself, if no group does."""
        post, waiting = _Post(action, loss), self._waiting[name]
        waiting.append(post)
        try:
            async with action.turns.turn(name) as deadline:
                if post.group is None:
                    members = [post, *(each for each in waiting if each is not post and each.group is None)]
                    del members[_LARGEST_GROUP:]
                    group = asyncio.create_task(run_in_threadpool(_commit, name, members))
                    for member in members:
                        member.group = group
                return await post.answer() or await action.commit_by(deadline, work, dataset=name)
        except Problem:
            # Its wait may have run out while a group was storing it.
            if answer := await post.answer():
                return answer
            raise
        finally:
            waiting.remove(post)
            if not waiting:
                del self._waiting[name]


def _commit(name: str, posts: list[_Post]) -> dict[_Post, Answer]:
    """The answers of those that were stored."""
    try:
        with posts[0].action.database.write(for_request=True) as connection:
            locked = lock_dataset(connection, name)
            rows = _new_losses(connection, locked, posts)
            revisions = create_each(
                connection, locked, [(row, Author.of(post.action.caller)) for post, row in rows.items()]
            )
            answers = {
                post: Answer(
                    PostedLosses(created=1, updated=0, unchanged=0, revision=revision, ids=[row.id]),
                    201,
                    audit={"revision": revision},
                )
                for (post, row), revision in zip(rows.items(), revisions, strict=True)
            }
            record_together(connection, [(post.action, answer) for post, answer in answers.items()], name)
    except BusyError:
        # The first now waits for the dataset alone, and the others may form a group again after it.
        for post in posts[1:]:
            post.group = None
        return {}
    except (Problem, KeyTakenError):
        return {}
    except DBAPIError as error:
        if exhausted(error) == "limit":  # It may be the fault of one of them alone.
            return {}
        raise
    return answers


def _new_losses(connection: Connection, locked: Dataset, posts: list[_Post]) -> dict[_Post, LossRow]:
    rates, resolve = Rates(connection, locked), locked.settings.aliases.resolve
    taken = known_ids(connection, locked, [post.loss.id for post in posts if post.loss.id])
    rows = {}
    for post in posts:
        try:
            categories = {field: resolve(field, getattr(post.loss, field)) for field in TAXONOMIES}
            row = post.loss.row(post.loss.id or str(uuid.uuid4()), **categories)
            rates.rate(row.currency, row.day)
        except ValueError:
            continue
        if row.id not in taken:
            taken.add(row.id)
            rows[post] = row
    return rows
