"""The routes of datasets: settings, rates, revisions and the summary."""

from typing import Annotated, Any

from fastapi import Body, Query, Response
from pydantic import Discriminator, SkipValidation, Tag, TypeAdapter
from sqlalchemy import Connection, select

from service.access.callers import Reader
from service.losses.columns import read_columns, select_standing
from service.losses.configuration import configure_dataset, create_dataset
from service.losses.dataset_schemas import (
    AddedRates,
    DatasetPatch,
    DatasetRequest,
    DatasetRevision,
    ExchangeRate,
    ExchangeRates,
    ListedDataset,
    StoredDataset,
    listed_dataset,
    rate_table,
    stored_dataset,
)
from service.losses.datasets import Dataset, dataset_from, read_dataset, record_revision, select_datasets
from service.losses.filters import CategoryFilters
from service.losses.rates import read_rates
from service.losses.receipts import Receipt
from service.losses.settings import DatasetKind, DatasetSettings, StoredSettings
from service.losses.summary import summarise
from service.losses.summary_schemas import Summary
from service.losses.tables import dataset_revisions, datasets, loss_versions
from service.losses.values import quoted
from service.losses.web import (
    AtRevision,
    DatasetEditDep,
    Paging,
    RegisterRoute,
    VisibleName,
    etag,
    location,
    make_cursor,
    read_cursor,
    validated,
)
from service.losses.writer import has_held_losses
from service.problems import Problem
from service.schemas.base import Page
from service.web.action import Answer
from service.web.dependencies import DatabaseDep
from service.web.routing import api_router, off_loop_if_large

router = api_router("datasets", route_class=RegisterRoute)


def _form_of_rates(given: object) -> str:
    if isinstance(given, list):
        return "(many)"
    return "(named)" if isinstance(given, dict) and "exchange_rates" in given else "(one)"


_RateOrRates = Annotated[
    Annotated[ExchangeRate, Tag("(one)")]
    | Annotated[ExchangeRates, Tag("(many)")]
    | Annotated[AddedRates, Tag("(named)")],
    Discriminator(_form_of_rates),
]
_RATES: TypeAdapter[ExchangeRate | list[ExchangeRate] | AddedRates] = TypeAdapter(_RateOrRates)
_SETTINGS = TypeAdapter(DatasetSettings)


class DatasetsQuery(Paging):
    kind: DatasetKind | None = None
    """Only datasets of this kind."""
    archived: bool = False
    """List the archived datasets instead of the others."""


class SummaryQuery(CategoryFilters, AtRevision):
    pass


def _answer(connection: Connection, dataset: Dataset, *, created: bool = False) -> Answer:
    body = stored_dataset(dataset, read_rates(connection, dataset))
    headers = etag(dataset.revision) | (location(dataset.name) if created else {})
    return Answer(body, 201 if created else 200, headers, {"revision": dataset.revision})


@router.get("/v1/datasets", summary="List datasets")
def list_datasets(
    query: Annotated[DatasetsQuery, Query()], caller: Reader, database: DatabaseDep
) -> Page[ListedDataset]:
    """Those that this key may read, in order of name."""
    _, after = read_cursor(query.cursor)
    chosen = select_datasets().where(dataset_revisions.c.archived == query.archived, datasets.c.name > (after or ""))
    if caller.datasets is not None:
        chosen = chosen.where(datasets.c.name.in_(caller.datasets))
    with database.read() as connection:
        rows = connection.execute(chosen.order_by(datasets.c.name).limit(None if query.kind else query.limit + 1)).all()
    found = [dataset for dataset in map(dataset_from, rows) if query.kind in (None, dataset.kind)]
    page = found[: query.limit]
    cursor = make_cursor(page[-1].revision, page[-1].name) if len(found) > query.limit else None
    return Page(items=[listed_dataset(dataset) for dataset in page], next_cursor=cursor)


@router.put(
    "/v1/datasets/{name}",
    summary="Create a dataset, or replace its settings",
    response_model=StoredDataset | Receipt,
    responses={201: {"model": StoredDataset | Receipt, "description": "Created"}},
)
async def put_dataset(body: DatasetRequest, edit: DatasetEditDep) -> Response:
    """The losses stay as they are. An archived dataset is reopened, with its losses."""
    author = edit.author
    rates = await off_loop_if_large(edit.action.request, lambda: rate_table(body.exchange_rates, body.currency))

    def work(connection: Connection) -> Answer:
        if created := create_dataset(connection, edit.name, body.settings(), rates, author):
            edit.preconditions.require(f"Dataset {quoted(edit.name)}", None)
            return _answer(connection, created, created=True)
        locked = edit.lock(connection, even_archived=True)
        return _answer(connection, configure_dataset(connection, locked, body.settings(locked.settings), rates, author))

    return await edit.perform(work, "saved")


@router.patch(
    "/v1/datasets/{name}", summary="Change some of a dataset's settings", response_model=StoredDataset | Receipt
)
async def patch_dataset(body: DatasetPatch, edit: DatasetEditDep) -> Response:
    """Settings that are left out stay as they are."""

    def work(connection: Connection) -> Answer:
        locked = edit.lock(connection)
        merged = validated(_SETTINGS, body.merged_with(locked.settings))
        settings = StoredSettings.of(merged, threshold_is_stated=body.states_threshold(locked.settings))
        if "exchange_rates" in body.model_fields_set:
            rates = rate_table(body.exchange_rates or [], settings.currency)
        else:
            rates = read_rates(connection, locked)
            # With losses no new rates would help, which `configure_dataset` says.
            if rates and settings.currency != locked.currency and not has_held_losses(connection, locked):
                detail = f"The dataset's rates are into {locked.currency}. Send new exchange_rates with the currency."
                raise Problem(409, "currency_fixed", detail)
        return _answer(connection, configure_dataset(connection, locked, settings, rates, edit.author))

    return await edit.perform(work, "saved")


@router.get("/v1/datasets/{name}", summary="Read a dataset", response_model=StoredDataset)
def get_dataset(name: VisibleName, query: Annotated[AtRevision, Query()], database: DatabaseDep) -> Response:
    """Its settings and rates, with its `ETag`."""
    with database.read() as connection:
        return _answer(connection, read_dataset(connection, name, query.revision)).response()


@router.delete("/v1/datasets/{name}", summary="Archive a dataset", response_model=StoredDataset | Receipt)
async def archive_dataset(edit: DatasetEditDep) -> Response:
    """Nothing is removed: earlier revisions can still be read and calculated on, and PUT reopens the dataset."""

    def work(connection: Connection) -> Answer:
        record_revision(connection, edit.lock(connection), edit.author, "archived")
        return _answer(connection, read_dataset(connection, edit.name, even_archived=True))

    return await edit.perform(work, "archived")


@router.post("/v1/datasets/{name}/exchange-rates", summary="Add exchange rates", response_model=StoredDataset | Receipt)
async def add_exchange_rates(body: Annotated[SkipValidation[_RateOrRates], Body()], edit: DatasetEditDep) -> Response:
    """One rate, or an array: bare, or as `exchange_rates`.

    A rate for a currency and date that have one already corrects it, from this revision on.
    """
    sent = await off_loop_if_large(edit.action.request, lambda: validated(_RATES, body))
    given = sent.exchange_rates if isinstance(sent, AddedRates) else sent

    def work(connection: Connection) -> Answer:
        locked = edit.lock(connection)
        added = rate_table(given if isinstance(given, list) else [given], locked.currency)
        rates = {**read_rates(connection, locked), **added}
        return _answer(connection, configure_dataset(connection, locked, locked.settings, rates, edit.author))

    return await edit.perform(work, "saved")


@router.get("/v1/datasets/{name}/revisions", summary="List a dataset's revisions")
def list_revisions(
    name: VisibleName, query: Annotated[Paging, Query()], database: DatabaseDep
) -> Page[DatasetRevision]:
    """Newest first, each with its time and its key. An archived dataset has them too."""
    newest, _ = read_cursor(query.cursor)
    table = dataset_revisions.c
    with database.read() as connection:
        dataset = read_dataset(connection, name, newest, even_archived=True)
        chosen: Any = select(*(table[field] for field in DatasetRevision.model_fields))
        chosen = chosen.where(table.dataset_id == dataset.id, table.revision <= dataset.revision)
        rows = connection.execute(chosen.order_by(table.revision.desc()).limit(query.limit)).all()
    older = rows[-1].revision - 1
    items = [DatasetRevision.model_validate(row) for row in rows]
    return Page(items=items, next_cursor=make_cursor(older, older) if older else None)


@router.get("/v1/datasets/{name}/summary", summary="Summarise a dataset")
def summarise_dataset(name: VisibleName, query: Annotated[SummaryQuery, Query()], database: DatabaseDep) -> Summary:
    """Totals and statistics of all the stored losses, in the dataset's currency: in all, by category and by year."""
    with database.read() as connection:
        dataset = read_dataset(connection, name, query.revision)
        cell = query.cell(dataset)
        losses = read_columns(connection, dataset)
        chosen = losses.matches(**cell)
        if conditions := list(query.detail_conditions()):
            chosen &= losses.among(connection.scalars(select_standing(dataset, loss_versions.c.id).where(*conditions)))
    return summarise(dataset, losses, chosen)
