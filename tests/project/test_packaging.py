"""The wheel, and as much of the image and the compose file as can be tried with no Docker engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from typer.main import get_command

import workers.command
from service.settings import Settings
from tests.support.processes import ROOT

DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from just what the Dockerfile copies."""
    context = tmp_path_factory.mktemp("context")
    allowed = (ROOT / ".dockerignore").read_text().split()
    for line in re.findall(r"^COPY (?!--from)(.+)", DOCKERFILE, re.MULTILINE):
        for name in line.split()[:-1]:
            assert f"!{name}" in allowed
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, context / name, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(ROOT / name, context)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "--target", "wheel"], cwd=context, check=True)
    return next((context / "dist").glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    files = [path for package in ("oprisk", "service", "workers", "migrations") for path in (ROOT / package).rglob("*")]
    wanted = {str(path.relative_to(ROOT)) for path in files if path.is_file() and "__pycache__" not in path.parts}
    assert wanted - set(zipfile.ZipFile(wheel).namelist()) == set()


def test_the_demo_runs_from_the_wheel_outside_the_checkout(wheel, tmp_path):
    installed, home = tmp_path / "installed", tmp_path / "home"
    home.mkdir()
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", installed, wheel]
    subprocess.run(install, check=True, capture_output=True)
    environment = {**os.environ, "PYTHONPATH": str(installed), "OPRISK_DATA_DIR": str(home / "data")}

    def run(*command):
        done = subprocess.run(command, cwd=home, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert run(sys.executable, "-c", "import service; print(service.__file__)").startswith(str(installed))
    printed = run(installed / "bin" / "oprisk", "demo")
    for expected in (
        "42 published legal losses",
        "made-up",
        "execution_delivery",
        "99.9% VaR",
        "90% interval",
        "few_losses",
    ):
        assert expected in printed
    assert [path.name for path in home.iterdir()] == ["oprisk-demo-report.html"]


def test_every_dependency_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    for wanted in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier


def test_the_commands_and_settings_of_the_containers_exist():
    commands = [json.loads(re.search(r"^CMD (.+)", DOCKERFILE, re.MULTILINE)[1])]
    commands += [
        SERVICES["api"]["command"],
        SERVICES["worker"]["command"],
        SERVICES["worker"]["healthcheck"]["test"][1:],
    ]
    for program, name, *arguments in commands:
        assert program == "oprisk"
        get_command(workers.command.app).commands[name].make_context(name, arguments)
    named = set(re.findall(r"OPRISK_(\w+)", DOCKERFILE + json.dumps(SERVICES)))
    assert {name.lower() for name in named} <= Settings.model_fields.keys()


def test_the_containers_have_health_checks_no_root_and_no_built_in_secret():
    assert re.findall(r"^USER (.+)", DOCKERFILE, re.MULTILINE)[-1] not in ("root", "0")
    assert {name for name, service in SERVICES.items() if "healthcheck" in service} == {
        "postgres",
        "redis",
        "api",
        "worker",
    }
    assert SERVICES["postgres"]["volumes"]
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            if re.search("PASSWORD|KEY|DATABASE_URL", name):
                assert re.search(r"\$\{\w+:\?", value), name
