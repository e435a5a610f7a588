// Follows a job's progress, sends the chosen file, and fetches the slow part of a page.
// The server renders every page. This only swaps the element #step for that of another page.
"use strict";

const POLL_MILLISECONDS = 400;
const chooser = document.getElementById("file");
const step = document.getElementById("step");
let file = null;
let latest = 0; // The answer to an earlier request, such as one about another file, is dropped.

function say(text, isError = false) {
  const note = document.createElement("p");
  note.className = isError ? "error" : "hint";
  note.setAttribute("role", isError ? "alert" : "status");
  note.textContent = text;
  step.replaceChildren(note);
}

async function load(url, options) {
  const turn = ++latest;
  let response, page;
  try {
    response = await fetch(url, options);
    page = new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    const cure = chooser ? ", or the file has changed. Choose the file again." : ". Open the page again.";
    if (turn === latest) say(`The service did not answer${cure}`, true);
    return;
  }
  if (turn !== latest) return;
  const next = page.getElementById("step");
  if (!next) {
    if (response.ok) return location.reload(); // The session has ended.
    return say(page.querySelector(".error")?.textContent ?? `The request was refused (${response.status}).`, true);
  }
  if (next.dataset.sendTo) return send(next.dataset.sendTo);
  step.replaceChildren(...next.childNodes);
  if (chooser) (step.querySelector("[aria-invalid]") ?? step).focus();
  follow();
}

function send(url) {
  if (!file) return say("Choose the file again.", true);
  say(`Sending ${file.name}…`);
  const body = new FormData();
  body.append("file", file);
  load(url, { method: "POST", body, headers: { "X-CSRF-Token": chooser.dataset.csrfToken } });
}

async function follow() {
  const card = document.querySelector("[data-progress]");
  while (card?.isConnected) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    const response = await fetch(card.dataset.progress).catch(() => null);
    if (!card.isConnected) return;
    const label = card.querySelector("label");
    if (!response || response.status >= 500) {
      label.textContent = "The service does not answer. Trying again…";
      continue;
    }
    const job = response.ok && !response.redirected ? await response.json() : { ended: true };
    if (job.ended) return chooser ? load(card.dataset.then) : location.replace(card.dataset.then);
    card.querySelector("progress").value = job.progress;
    label.textContent = job.state === "queued" ? "Waiting for its turn…" : `Working… ${Math.floor(100 * job.progress)}%`;
  }
}

function choose(files) {
  if (!files.length) return;
  file = files.length === 1 ? files[0] : null;
  chooser.value = ""; // So that the same file, once corrected, can be chosen again.
  if (!file) {
    latest++;
    return say("Drop one file at a time.", true);
  }
  document.getElementById("file-note").textContent = `Chosen: ${file.name}`;
  send(chooser.dataset.dryRun);
}

if (chooser) {
  chooser.addEventListener("change", () => choose(chooser.files));
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    choose(event.dataTransfer.files);
  });
  step.addEventListener("click", ({ target }) => {
    if (target.dataset.store) send(target.dataset.store);
  });
  // A changed answer has not been previewed, and storing now would ignore it.
  step.addEventListener("input", () => step.querySelector("[data-store]")?.setAttribute("disabled", ""));
  step.addEventListener("submit", (event) => {
    event.preventDefault();
    load(event.target.action, { method: "POST", body: new URLSearchParams(new FormData(event.target)) });
  });
} else {
  // A double click must not propose or run twice.
  document.addEventListener("submit", (event) => {
    const form = event.target;
    if (form.dataset.sent) event.preventDefault();
    if (form.method === "post") form.dataset.sent = "true";
  });
  addEventListener("pageshow", () => [...document.forms].forEach((form) => delete form.dataset.sent));
}

const slowPart = document.querySelector("[data-load]");
if (slowPart) {
  say("Checking it against today's register…");
  load(slowPart.href);
}
follow();
