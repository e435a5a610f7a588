"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from oprisk.version import __version__
from service.cli import capital, keys

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="""\b
Examples:
  oprisk demo
  oprisk capital losses.xlsx --threshold 10000 --report capital.html
  oprisk serve --port 8000""",
)
app.add_typer(keys.app, name="keys")


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"oprisk {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Turn a bank's operational losses into capital. Settings are OPRISK_* environment variables."""


@app.command()
def demo(
    report: Annotated[
        Path, typer.Option(dir_okay=False, help="Where to leave the report: NAME.html or NAME.xlsx.")
    ] = Path("oprisk-demo-report.html"),
) -> None:
    """Start the service on a scratch database, post two examples over HTTP, and print their capital."""
    from service.cli.demo import run_demo

    run_demo(report)


app.command(epilog=capital.EXAMPLES)(capital.capital)


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
) -> None:
    """Run the API. It migrates the database first, and with no OPRISK_BROKER_URL also runs the jobs."""
    from service.cli.startup import service_settings

    settings = service_settings()  # Before the slow imports, so that a bad setting is refused at once.
    from service.cli import server

    server.serve(settings, host, port)


@app.command()
def migrate() -> None:
    """Bring the database to the current format."""
    from service.cli.startup import migrated_database, read_settings

    with migrated_database(read_settings()):
        typer.echo("The database is up to date.")


@app.command()
def check() -> None:
    """Exit with 0 if the database and the broker answer: a health check for a worker's container."""
    from service.cli.startup import read_settings
    from service.database import Database
    from service.operations.health import check_readiness

    settings = read_settings()
    typer.echo(check_readiness(Database(settings), settings).model_dump_json())


@app.command()
def openapi(output: Annotated[Path | None, typer.Option(help="The file to write. Default: print it.")] = None) -> None:
    """Give the OpenAPI description, as YAML."""
    from service.app import build_routes

    text = build_routes().openapi_yaml()
    if output is None:
        typer.echo(text, nl=False)
    else:
        output.write_text(text, encoding="utf-8")


def run() -> None:
    # At Python's default of 700, collecting takes a quarter of the time to start.
    gc.set_threshold(20_000)
    try:
        app(prog_name="oprisk")
    except Exception as error:
        sys.exit(f"oprisk: {_error_message(error)}")


def _error_message(error: Exception) -> str:
    from oprisk.diagnostics import ModelError
    from service.database import SetupError
    from service.logs import Redactor
    from service.problems import Problem

    if isinstance(error, SetupError | Problem | ModelError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {error.filename}: {error.strerror}. Check the path and its permissions."
    if os.environ.get("OPRISK_LOG_LEVEL", "").upper() == "DEBUG":
        raise error
    return Redactor([]).clean(f"{type(error).__name__}: {error}. OPRISK_LOG_LEVEL=debug shows where.")
