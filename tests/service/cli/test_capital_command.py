import json
import os
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import workers.command
from service.cli.main import app
from service.demo.examples import legal_losses
from service.problems import Problem
from service.reports.wording import TWO_FIGURES
from tests.support.api import WAIT, calculate, fresh_name
from tests.support.processes import ROOT

QUICK = ["--family", "lognormal", "--frequency", "poisson", "--replicates", "0"]


def saved(tmp_path, content, name="losses.csv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(path)


def capital(*arguments):
    outcome = CliRunner().invoke(app, ["capital", *arguments], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def command(*arguments, **options):
    options["env"] = {**os.environ, "PYTHONPATH": str(ROOT), **options.get("env", {})}
    line = [sys.executable, "-m", "workers", *arguments]
    return subprocess.run(line, capture_output=True, text=True, check=False, **options)


def rows_above_threshold(template):
    """Made up: 200 losses from 10,000 up."""
    amounts = 10_000 * (1 + np.random.default_rng(5).pareto(1.5, 200))
    return "\n".join(template.format(year=2015 + n % 8, amount=round(amount)) for n, amount in enumerate(amounts))


def test_a_file_gives_the_figures_that_the_service_gives(client, tmp_path):
    example, name = legal_losses(), fresh_name()
    client.put(f"/v1/datasets/{name}", json=example.settings)
    client.post(f"/v1/datasets/{name}/imports", content=example.csv, headers=WAIT)
    served = calculate(client, "/v1/capital-runs", {"dataset": name})
    period = ["--observed-from", "2004-01-01", "--observed-to", "2007-12-31"]
    printed = json.loads(capital(saved(tmp_path, example.csv), "--json", *period))
    assert (printed["total"], printed["cells"]) == (served["total"], served["cells"])


def test_a_real_run_prints_a_table_and_leaves_only_the_report(tmp_path):
    home, scratch = tmp_path / "home", tmp_path / "scratch"
    home.mkdir(), scratch.mkdir()
    file = saved(tmp_path, legal_losses().csv)
    surroundings = {"HOME": str(home), "TMPDIR": str(scratch), "OPRISK_DATABASE_URL": "postgresql://not-to-be-used/x"}
    run = command("capital", file, "--report", "out.html", *QUICK, cwd=home, env=surroundings)
    assert run.returncode == 0, run.stderr
    for expected in ("lognormal", "99.9% VaR", "Warnings", "few_losses"):
        assert expected in run.stdout
    assert "100%" in run.stderr
    assert [path.name for path in (*home.rglob("*"), *scratch.iterdir())] == ["out.html"]
    assert "<svg" in (home / "out.html").read_text()


def test_the_table_shows_both_figures_and_capital_on_the_basis_asked_for(tmp_path):
    file = saved(tmp_path, legal_losses().csv)
    [measure] = json.loads(capital(file, "--json"))["total"]["measures"]
    var, predictive = (f"{measure[name]:,.0f}" for name in ("var", "predictive_var"))
    printed = capital(file, "--capital-basis", "predictive")
    [total] = [line.split() for line in printed.splitlines() if line.startswith("The bank")]
    assert total[2:] == [var, predictive]
    assert f"Capital at 99.9%: {predictive}, from the predictive VaR" in printed
    assert TWO_FIGURES in " ".join(printed.split())


def test_dates_and_a_preset_reach_the_run_and_a_refusal_names_their_flags(tmp_path):
    file = saved(tmp_path, "date,amount\n" + rows_above_threshold("{year}-03-15,{amount}"))
    dates = ["--date-from", "2016-01-01", "--date-to", "2019-12-31"]
    result = json.loads(capital(file, "--json", "--preset", "fontnouvelle", *dates))
    assert (result["total"]["loss_count"], result["left_out"]) == (100, {"outside_period": 100})
    assert result["cells"][0]["description"].startswith("empirical, hkkp")
    with pytest.raises(Problem, match="within --date-from and --date-to"):
        capital(file, "--date-from", "2040-01-01")


def test_a_threshold_that_was_not_given_is_pointed_out(tmp_path):
    file = saved(tmp_path, "date,amount\n" + rows_above_threshold("{year}-03-15,{amount}"))

    def messages(*flags):
        warnings = json.loads(capital(file, "--json", *QUICK, *flags))["warnings"]
        return [warning["message"] for warning in warnings if warning["code"] == "unstated_threshold"]

    (message,) = messages()
    assert "10,000" in message
    assert "--threshold" in message
    assert messages("--threshold", "10000") == []


def test_a_refusal_names_the_flag_that_cures_it(tmp_path):
    file = saved(tmp_path, "an;perte;cat\n" + rows_above_threshold("03/04/{year};{amount} $;Ext_Fr"))
    flags = ["--column", "accounted_on=an", "--column", "event_type=cat", "--column", "gross_amount=perte", *QUICK]
    flags += ["--currency", "eur", "--threshold", "1"]
    for cure in (["--date-order", "dmy"], ["--alias", "Ext_Fr=external_fraud"], ["--rate", "USD=0.5"]):
        with pytest.raises(Problem, match=cure[0]):
            capital(file, *flags)
        flags += cure
    result = json.loads(capital(file, *flags, "--json"))
    assert (result["currency"], result["cells"][0]["name"], result["total"]["loss_count"]) == (
        "EUR",
        "external_fraud",
        200,
    )


def test_the_currency_is_the_files_own(tmp_path):
    file = saved(tmp_path, "date,Loss (CHF)\n" + rows_above_threshold("{year}-03-15,{amount}"), "{odd} [name].csv")
    assert json.loads(capital(file, "--dry-run"))["read_as"]["currencies"] == {"CHF": 200}


def test_flags_go_over_a_request_file(tmp_path):
    request = saved(tmp_path, '{"levels": [0.9], "model": {"period": "month", "frequency": "auto"}}', "request.json")
    result = json.loads(
        capital(saved(tmp_path, legal_losses().csv), "--json", "--request", request, "--group-by", "none", *QUICK)
    )
    settings = result["inputs"]["settings"]
    assert (settings["levels"], settings["group_by"]) == ([0.9], [])
    assert (settings["model"]["period"], settings["model"]["frequency"]) == ("month", "poisson")


@pytest.mark.parametrize(
    ("arguments", "settings", "named"),
    [
        (["capital", "missing.csv"], {}, "missing.csv"),
        (["capital", "bad.csv"], {}, "see note"),
        (["capital", "bad.csv", "--level", "99.9"], {}, "level"),
        (["serve"], {"OPRISK_THREADS": "many"}, "OPRISK_THREADS"),
        (["worker"], {"OPRISK_BROKER_URL": ""}, "OPRISK_BROKER_URL"),
    ],
)
def test_an_error_is_a_message_and_never_a_traceback(tmp_path, arguments, settings, named):
    saved(tmp_path, "date,amount\n2020-01-15,100\n2020-01-16,see note\n", "bad.csv")
    run = command(*arguments, cwd=tmp_path, env=settings)
    assert (run.returncode > 0, run.stdout) == (True, "")
    assert named in run.stderr
    assert "Traceback" not in run.stderr


def test_help_has_examples_and_loads_nothing_slow():
    assert "oprisk capital losses.csv" in CliRunner().invoke(workers.command.app, ["capital", "--help"]).stdout
    code = "import sys, workers.command; print(*{'numpy', 'sqlalchemy', 'fastapi', 'celery'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
