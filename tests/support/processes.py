"""Real processes for tests and benchmarks: `oprisk serve`, workers, and a Redis and a Postgres of their own."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from tests.support.api import ADMIN_KEY, bearer

PATIENCE_SECONDS = 120
ROOT = Path(__file__).parents[2]


class ServerMissingError(Exception):
    """A server's program is not installed."""


def eventually(condition, what="the condition", seconds=PATIENCE_SECONDS):
    """Wait for `condition()` to be true, and give its value. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Process:
    """A child process whose output goes to a file. Leaving the `with` block kills it."""

    def __init__(self, command, log_path, **options):
        self._command, self._log_path, self._options = command, log_path, options
        self._popen = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def pid(self):
        return self._popen.pid

    @property
    def is_alive(self):
        return self._popen is not None and self._popen.poll() is None

    @property
    def log(self):
        """What it has written since it last started."""
        return self._log_path.read_text(errors="replace")

    def start(self):
        with self._log_path.open("wb") as log:
            self._popen = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT, **self._options
            )
        return self

    def logged(self, pattern):
        """Wait for a line of the log, and give the match."""

        def found():
            was_alive, match = self.is_alive, re.search(pattern, self.log)
            assert match or was_alive, f"{self._command} ended:\n{self.log}"
            return match

        return eventually(found, f"{pattern!r} in {self._log_path}")

    def send(self, number):
        self._popen.send_signal(number)

    def stop(self, number=signal.SIGTERM):
        """Send the signal, wait for the end, and give the exit status."""
        self.send(number)
        return self.exit_status()

    def exit_status(self):
        return self._popen.wait(PATIENCE_SECONDS)

    def kill(self):
        if self.is_alive:
            self.stop(signal.SIGKILL)


class Redis(Process):
    """Keeps nothing on disk, so it comes back empty."""

    def __init__(self, folder, *options):
        program, port = shutil.which("redis-server"), free_port()
        if program is None:
            raise ServerMissingError("redis-server is not installed")
        self.password, self.port = "redis-secret-for-tests", port
        self.url = f"redis://:{self.password}@127.0.0.1:{port}/0"
        command = [program, "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--requirepass", self.password]
        super().__init__([*command, *options], folder / f"redis-{port}.log", cwd=folder)

    def start(self):
        super().start().logged("Ready to accept connections")
        return self


class Postgres(Process):
    """A cluster in a temporary folder. Postgres refuses to run as root, so root runs it as `postgres`."""

    def __init__(self):
        initdb = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None) or shutil.which("initdb")
        if initdb is None:
            raise ServerMissingError("The Postgres server is not installed")
        self._folder = Path(tempfile.mkdtemp(prefix="oprisk-postgres-"))
        options = {"cwd": self._folder}
        if os.geteuid() == 0:
            shutil.chown(self._folder, "postgres")
            options["user"] = "postgres"
        data, port = self._folder / "data", free_port()
        self._create = [initdb, "-D", data, "-U", "postgres", "--auth=trust", "--no-sync", "-E", "UTF8", "--no-locale"]
        self.port = port
        self.password = "postgres-secret-for-tests"
        self.url = f"postgresql://postgres:{self.password}@127.0.0.1:{port}/postgres"
        command = [
            Path(initdb).resolve().with_name("postgres"),
            "-D",
            data,
            "-h",
            "127.0.0.1",
            "-p",
            str(port),
            "-k",
            "",
        ]
        super().__init__(command, self._folder / "postgres.log", **options)

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self._folder)

    def follow(self, primary):
        """Start as a streaming standby of another."""
        copy = [self._command[0].with_name("pg_basebackup"), "-d", primary.url, "-D", self._folder / "data"]
        subprocess.run([*copy, "-R", "--no-sync", "-c", "fast"], check=True, capture_output=True, **self._options)
        super().start().logged("ready to accept read.only connections")
        return self

    def start(self):
        if not (self._folder / "data").exists():
            subprocess.run(self._create, check=True, capture_output=True, **self._options)
        super().start().logged("ready to accept connections")
        return self

    def kill(self):
        """An immediate shutdown: a crash, but one that leaves no child process behind."""
        if self.is_alive:
            self.stop(signal.SIGQUIT)


class PgBouncer(Process):
    """In transaction mode before a `Postgres`, with so few sessions that its clients must share them."""

    def __init__(self, postgres, folder):
        program, port = shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer"), free_port()
        if program is None:
            raise ServerMissingError("pgbouncer is not installed")
        settings = folder / "pgbouncer.ini"
        settings.write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\n"
        )
        self.url = f"postgresql://postgres@127.0.0.1:{port}/postgres"
        as_user = ["-u", "postgres"] if os.geteuid() == 0 else []
        super().__init__([program, *as_user, settings], folder / "pgbouncer.log")

    def start(self):
        super().start().logged("process up")
        return self


class Api(Process):
    """`oprisk serve`. Its `client` is authorised, and follows it to a new port when it is started again."""

    def __init__(self, command, log_path, **options):
        super().__init__([*command, "serve", "--port", "0"], log_path, **options)
        self.client = httpx.Client(headers=bearer(ADMIN_KEY), timeout=PATIENCE_SECONDS, trust_env=False)
        self.url = None

    def __exit__(self, *_):
        self.client.close()
        self.kill()

    def start(self):
        self.url = self.client.base_url = super().start().logged(r"Serving (http://[0-9.:]+)")[1]
        self.client.get("/health/live").raise_for_status()
        return self


class Deployment:
    """Processes of oprisk that share their settings. Keyword arguments are settings: `threads=1`."""

    def __init__(self, stack, folder, module, settings):
        self._stack, self._folder, self._settings = stack, folder, settings
        self._command = [sys.executable, "-m", module]
        self.processes = []

    def api(self, **changes):
        return self._started(Api, self._command, changes)

    def worker(self, *arguments, wait=True, **changes):
        worker = self._started(Process, [*self._command, "worker", *arguments], changes)
        if wait:
            worker.logged("Worker ready")
        return worker

    def celery_worker(self):
        """`celery -A workers worker`."""
        worker = self._started(Process, [sys.executable, "-m", "celery", "-A", "workers", "--quiet", "worker"], {})
        worker.logged("Worker ready")
        return worker

    def _started(self, kind, command, changes):
        settings = {"data_dir": self._folder, "admin_key": ADMIN_KEY, **self._settings, **changes}
        environment = {name: value for name, value in os.environ.items() if not name.startswith("OPRISK_")}
        environment |= {f"OPRISK_{name.upper()}": str(value) for name, value in settings.items() if value is not None}
        process = kind(command, self._folder / f"oprisk-{len(self.processes)}.log", env=environment, cwd=ROOT)
        self.processes.append(self._stack.enter_context(process))
        return process.start()


@contextmanager
def deployment(folder, module="workers", **settings):
    """Kills whatever it has started at the end. `module` stands for the `oprisk` command."""
    with ExitStack() as stack:
        yield Deployment(stack, folder, module, settings)
