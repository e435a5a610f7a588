"""`oprisk keys`."""

import json
from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated

import typer

app = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)


class ScopeName(StrEnum):
    """A copy of the key scopes, since importing the key store would make `--help` slow."""

    read = "read"
    write_losses = "write_losses"
    calculate = "calculate"
    approve = "approve"
    admin = "admin"


@app.command(epilog="Example: oprisk keys create grc --scope read --scope calculate --dataset bank")
def create(
    name: Annotated[str, typer.Argument(help="Who will use it. The audit log shows this name.")],
    scope: Annotated[list[ScopeName] | None, typer.Option(help="What it may do; repeatable. Default: read.")] = None,
    dataset: Annotated[list[str] | None, typer.Option(help="A dataset it may use; repeatable. Default: all.")] = None,
    expires: Annotated[datetime | None, typer.Option(help="When it stops working, in UTC. Default: never.")] = None,
    holder: Annotated[str | None, typer.Option(help="The person who will use it, for approvals.")] = None,
) -> None:
    """Make a key and print it, this once: only its hash is kept."""
    from service.access.callers import Scope
    from service.access.keys import create_key
    from service.cli.startup import migrated_database, read_settings

    expires_at = expires and expires.replace(tzinfo=UTC)
    if expires_at and expires_at <= datetime.now(UTC):
        raise typer.BadParameter("That time has passed. Give a later one.", param_hint="--expires")
    scopes = [Scope(name) for name in scope or [ScopeName.read]]
    with migrated_database(read_settings()) as database, database.write() as connection:
        key = create_key(connection, name, scopes, dataset or None, expires_at, holder)
    typer.echo(f"Key {key.id} ({', '.join(scopes)}). Keep it now: it cannot be shown again.", err=True)
    typer.echo(key.secret)


@app.command("list")
def show(as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False) -> None:
    """List the keys, without their secrets."""
    from rich.console import Console
    from rich.table import Table

    from service.access.keys import list_keys
    from service.cli.startup import migrated_database, read_settings

    with migrated_database(read_settings()) as database, database.read() as connection:
        keys = list_keys(connection)
    if as_json:
        typer.echo(json.dumps([key._asdict() for key in keys], default=datetime.isoformat, indent=2))
        return
    table = Table("Id", "Name", "Holder", "Scopes", "Datasets", "State", box=None)
    table.columns[0].no_wrap = True
    for key in keys:
        state = "active"
        if key.revoked_at:
            state = f"revoked {key.revoked_at:%Y-%m-%d}"
        elif key.expires_at:
            state = f"{'expired' if key.expires_at <= datetime.now(UTC) else 'expires'} {key.expires_at:%Y-%m-%d}"
        datasets = ", ".join(key.datasets or ["(all)"])
        table.add_row(key.id, key.name, key.holder, ", ".join(key.scopes), datasets, state)
    Console(markup=False, emoji=False).print(table)


@app.command()
def revoke(key: Annotated[str, typer.Argument(help="The key's id or name.")]) -> None:
    """Stop a key from working, at once and in every process."""
    from service.access.keys import revoke_key
    from service.cli.startup import migrated_database, read_settings

    with migrated_database(read_settings()) as database, database.write() as connection:
        key_id = revoke_key(connection, key)
    typer.echo(f"Key {key_id} is revoked.")
