"""The whole path in a real browser. Set CONSOLE_PICTURES to a folder to keep a picture of each page."""

import os
import shutil
import threading
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

from service.cli.server import listen, make_server
from tests.support.api import ADMIN_KEY, bearer, settings_for
from tests.support.issuer import running_issuer
from tests.support.processes import PATIENCE_SECONDS
from tests.support.servers import missing

HOSTILE = "<img src=x onerror=alert(1)>'{{7*7}}"
NAME = "Made-up <b>bank? #1"
PICTURES = os.environ.get("CONSOLE_PICTURES")

# What is wrong with the page, as a list of sentences.
FAULTS = """() => {
  const faults = [], all = (selector) => [...document.querySelectorAll(selector)];
  if (document.documentElement.scrollWidth > innerWidth) faults.push("It is wider than the window.");
  if (all("img, b").length) faults.push("A user's text became markup.");
  if (localStorage.length || sessionStorage.length || document.cookie) faults.push("A script can read a secret.");
  for (const input of all("input:not([type=hidden]), select"))
    if (!input.labels.length) faults.push(`${input.name} has no label.`);
  const raw = document.body.innerText.match(/\\b[a-z]+_[a-z_]+\\b|`|\\/v1\\/|--[a-z]+/);
  if (raw) faults.push(`It shows the API's ${raw[0]}.`);
  const luminance = (colour) => colour.match(/[\\d.]+/g).slice(0, 3)
    .map((part) => (part /= 255) <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4)
    .reduce((sum, part, place) => sum + part * [0.2126, 0.7152, 0.0722][place], 0.05);
  const behind = (node, colour = getComputedStyle(node).backgroundColor) =>
    colour === "rgba(0, 0, 0, 0)" ? behind(node.parentElement) : colour;
  for (const node of all("body *").filter((node) => node.innerText && node.checkVisibility())) {
    const ratio = luminance(getComputedStyle(node).color) / luminance(behind(node));
    if (Math.max(ratio, 1 / ratio) < 4.5) faults.push(`${node.innerText} has too little contrast.`);
  }
  return faults;
}"""


def made_up_file(folder):
    """Eight years of losses from 10,000 up, with dates that read both ways, a bad row and the bank's own labels."""
    random = np.random.default_rng(7)
    amounts = [round(amount, 2) for amount in np.exp(random.normal(9.5, 1.5, 400)) if amount >= 10_000][:160]
    rows = [
        f"L/{number:03};{1 + number % 11:02}/{1 + number % 12:02}/{2017 + number // 20};{amount:.2f};Retail Banking;"
        f"{('Card fraud', HOSTILE)[number % 2]};{HOSTILE if number == 7 else 'Made up'}"
        for number, amount in enumerate(amounts)
    ]
    rows.insert(3, "L/bad;01/02/2020;see note;Retail Banking;Card fraud;Made up")
    path = folder / "made-up.csv"
    path.write_text("\n".join(["Event ID;Accounting Date;Gross Loss;Business Line;Event Type;Description", *rows]))
    return path, amounts


@contextmanager
def serving(settings):
    server = make_server(settings)
    with listen("127.0.0.1", 0) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}{settings.path_prefix}"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with httpx.Client(
                base_url=url, headers=bearer(ADMIN_KEY), timeout=PATIENCE_SECONDS, trust_env=False
            ) as api:
                yield url, api
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def page():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        missing("The console's browser test needs `chromium` on the PATH")
    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        page, complaints = browser.new_page(reduced_motion="reduce"), []
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Content Security" in line.text and complaints.append(line.text))
        page.on("request", lambda request: ADMIN_KEY in request.url and complaints.append(request.url))
        yield page
        assert complaints == []


def look(page, name, text):
    """Wait for the text, then check the page on a phone and on a desk."""
    expect(page.locator("main")).to_contain_text(text)
    page.wait_for_load_state()
    for width in (375, 1200):
        page.set_viewport_size({"width": width, "height": 700})
        if PICTURES:
            page.screenshot(path=Path(PICTURES, f"{name}-{width}.png"), full_page=True)
        assert page.evaluate(FAULTS) == [], (name, width)


def press(page, text):
    """By keyboard."""
    page.get_by_role("link", name=text, exact=True).or_(page.get_by_role("button", name=text, exact=True)).press(
        "Enter"
    )


def downloaded(page, text, path):
    with page.expect_download() as download:
        press(page, text)
    download.value.save_as(path)
    return path


def test_from_a_spreadsheet_to_an_approved_figure(page, tmp_path):
    with (
        running_issuer() as issuer,
        serving(settings_for(tmp_path, **issuer.settings, oidc_client_id="c", path_prefix="/risk")) as (url, api),
    ):
        dataset = "/v1/datasets/Made-up%20%3Cb%3Ebank%3F%20%231"
        page.goto(f"{url}/console")
        look(page, "sign-in", "Your key")
        page.get_by_label("Your key").fill(ADMIN_KEY)
        page.keyboard.press("Enter")
        look(page, "home", "You have none yet")
        page.get_by_label("Name").fill(NAME)
        page.get_by_label("Currency").fill("EUR")
        press(page, "Create the dataset")

        amounts = import_file(page, tmp_path, lambda: api.get(dataset).json()["loss_count"])
        summary = api.get(f"{dataset}/summary").json()
        assert float(summary["total_gross_amount"]) == pytest.approx(sum(amounts))
        assert {each["event_type"] for each in summary["event_types"]} == {"external_fraud", "execution_delivery"}
        assert api.get(f"{dataset}/losses/L%2F011").json()["accounted_on"] == "2017-12-01"
        browse_register(page, amounts)
        assert api.get(dataset).json()["collection_threshold"] == "10000"

        run_and_propose(page)
        figure_page = page.url
        press(page, "Sign out")
        look(page, "sign-in", "Your key")
        issuer.person = {"sub": "controller@bank.example", "scope": "read approve calculate"}
        page.goto(figure_page)
        press(page, "Use single sign-on")
        look(page, "figure", "Proposed figure")
        press(page, "Approve")
        look(page, "overview", "Up to date")
        capital = api.get(f"{dataset}/capital").json()
        assert (capital["approval"]["key_name"], capital["proposal"]["note"]) == ("controller@bank.example", HOSTILE)
        expect(page.locator(".figure")).to_contain_text(f"{capital['capital'] / 1e6:#.3g}")

        assert "<svg" in downloaded(page, "Download the report", tmp_path / "report.html").read_text()
        assert openpyxl.load_workbook(downloaded(page, "Download the workbook", tmp_path / "run.xlsx")).sheetnames
        press(page, "Downloads")
        look(page, "downloads", "COREP")
        assert openpyxl.load_workbook(downloaded(page, "Download COREP C 17", tmp_path / "c17.xlsx")).sheetnames

        late = {"id": "late", "gross_amount": 900_000, "accounted_on": "2024-05-06", "event_type": "external_fraud"}
        api.post(f"{dataset}/losses", json=late).raise_for_status()
        api.patch(dataset, json={"appetite": [{"measure": "capital", "red": 1000}]}).raise_for_status()
        press(page, "Overview")
        look(page, "stale", "This figure is stale")
        expect(page.get_by_role("region", name="Appetite").locator(".badge")).to_have_text("Red")
        press(page, "Run capital again")
        press(page, "Repeat the approved run on today's losses")
        press(page, "Compare with the approved figure")
        look(page, "comparison", "Losses that changed")
        expect(page.get_by_role("region", name="Losses that changed")).to_contain_text("900,000")

        busy = {"name": "busy", "frequency": {"family": "poisson", "mean": 5000}}
        busy["severity"] = {"family": "lognormal", "mu": 0, "sigma": 2}
        slow = {"cells": [busy], "method": "monte_carlo", "simulated_years": 10**8}
        job = api.post("/v1/capital-runs", json=slow).json()
        page.goto(f"{url}/console/jobs/{job['id']}")
        look(page, "progress", "You can leave this page")
        press(page, "Cancel")
        look(page, "cancelled", "It was cancelled")
        assert api.get(f"/v1/jobs/{job['id']}").json()["state"] == "cancelled"


def import_file(page, folder, count_stored):
    file, amounts = made_up_file(folder)
    look(page, "import", "Drop a spreadsheet")
    empty = "() => { const dragged = new DataTransfer(); dragged.items.add(new File([], 'a.csv')); return dragged; }"
    page.dispatch_event(".drop", "drop", {"dataTransfer": page.evaluate_handle(empty)})
    look(page, "empty-file", "The file is empty")
    page.get_by_label("Drop a spreadsheet").set_input_files(file)
    look(page, "question", "reads both day first and month first")
    page.get_by_label("How are the dates written?").select_option("dmy")
    press(page, "Read the file again")
    look(page, "labels", "What do your labels mean")
    expect(page.get_by_label("Card fraud")).to_have_value("external_fraud")
    page.get_by_label(HOSTILE).select_option("execution_delivery")
    press(page, "Read the file again")
    expect(page.get_by_text("What do your labels mean")).to_have_count(0)
    look(page, "bad-rows", "'see note' is not an amount")
    page.get_by_label("What about rows that cannot be read?").select_option("skip")
    press(page, "Read the file again")
    look(page, "preview", "How the file was read")
    assert count_stored() == 0
    press(page, "Store 160 losses")
    look(page, "stored", "The losses are stored")
    assert count_stored() == 160
    return amounts


def browse_register(page, amounts):
    press(page, "Next: the threshold and the period")
    expect(page.get_by_label("Collection threshold")).to_have_value("10000")
    page.get_by_label("Last day of collection").fill("2001-12-31")
    press(page, "Save")
    look(page, "settings", "is after “Last day of collection”")
    page.get_by_label("Last day of collection").fill("2024-12-31")
    press(page, "Save")
    look(page, "register", "By cell")
    largest = page.get_by_role("region", name="The largest losses").locator("tbody tr").first
    expect(largest).to_contain_text(f"{max(amounts):,.0f}")
    page.get_by_label("Find losses").fill("ONERROR")
    page.keyboard.press("Enter")
    look(page, "search", "Smallest amount")
    expect(page.locator("tbody tr")).to_have_count(1)
    press(page, "L/007")
    look(page, "loss", "Postings")
    expect(page.locator(".card")).to_contain_text(HOSTILE)


def run_and_propose(page):
    press(page, "Capital")
    look(page, "capital", "Fits models")
    press(page, "Run capital")
    look(page, "run", "What next")
    run_page = page.url
    press(page, "Back-test")
    look(page, "backtest", "Chance of so bad a year")
    expect(page.locator("tbody th")).to_have_text(["2022", "2023", "2024"])
    page.goto(run_page)
    page.get_by_label("Note (optional)").fill(HOSTILE)
    press(page, "Propose this figure")
    look(page, "proposed", "Proposed figure")
    figure_page = page.url
    press(page, "Approve")
    look(page, "own-proposal", "another person must approve")
    page.goto(figure_page)
