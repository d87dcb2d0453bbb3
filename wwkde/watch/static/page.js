// Asks the server for what is on screen, a few times a second, and shows it.
// Sensors' names are other people's text: they reach the document through textContent alone.

import { drawDensity, drawHistory } from "./charts.js";
import { ago, clock, counted, percent, significant, span, toStep, whole } from "./format.js";
import { isFresh, linkTo, rowsInSight, setText, showRows } from "./list.js";

const POLL_MILLISECONDS = 400;
const PATIENCE_MILLISECONDS = 5000;
const STATUS_NAMES = {
  live: "Live",
  loading: "Loading",
  waiting: "Waiting for a worker",
  disconnected: "Disconnected",
};
const SERVER_LOST = { status: "disconnected", problem: "this page's server does not answer" };

const $ = (id) => document.getElementById(id);
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const drawn = new Map();
let state = { total: 0, matches: 0, first: 0, rows: [], alerts: [] };
let clockOffset = 0;
let asking = false;
let askAgain = false;
let timer;

async function refresh() {
  askAgain = asking;
  if (asking) return;
  asking = true;
  clearTimeout(timer);
  try {
    const answer = await fetchState();
    if (answer) clockOffset = answer.now - Date.now();
    state = answer ?? { ...state, ...SERVER_LOST, now: Date.now() + clockOffset };
    show(state);
  } finally {
    asking = false;
    if (askAgain || !document.hidden) timer = setTimeout(refresh, askAgain ? 0 : POLL_MILLISECONDS);
  }
}

async function fetchState() {
  const query = new URLSearchParams({ q: $("search").value, ...rowsInSight() });
  const sensor = new URLSearchParams(location.hash.slice(1)).get("sensor");
  if (sensor !== null) query.set("sensor", sensor);
  if ($("alerting").checked) query.set("alerting", "");
  try {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    const response = await fetch(`api/state?${query}`, { signal });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

// Redraws only what has changed, which keeps tooltips and selections alive.
function whenChanged(name, inputs, draw) {
  const fingerprint = JSON.stringify(inputs);
  if (drawn.get(name) !== fingerprint) draw();
  drawn.set(name, fingerprint);
}

function show({ status, problem, broker, topic, malformed, total, matches, alerting, sensor }) {
  showStatus(status, problem, total > 0);
  const skipped = malformed ? ` · ${counted(malformed, "malformed record")} skipped` : "";
  setText($("source"), topic ? `${topic} on ${broker}${skipped}` : "");
  setText($("count"), `${matches === total ? "" : `${whole(matches)} of `}${counted(total, "sensor")}`);
  setText($("alerting-count"), alerting ? whole(alerting) : "");
  showRows(state);
  showLatestAlert(state);
  if (sensor) showSensor(sensor, state);
  else showEmpty(...whyEmpty(state));
}

function showStatus(status, problem, hasData) {
  $("status").dataset.status = status;
  setText($("status"), STATUS_NAMES[status]);
  $("banner").hidden = !(problem && hasData);
  if (problem) setText($("banner"), `${capitalised(problem)}. Showing what last arrived, and trying again.`);
  document.body.classList.toggle("stale", status === "disconnected");
}

function whyEmpty({ status, problem, topic, total, selected }) {
  if (status === "loading") return ["Loading", `Reading the topic ${topic}.`];
  if (total && selected !== null) return ["No such sensor", `${selected} has no density now. Choose another from the list.`];
  if (total) return ["No sensor matches", "Change the search or the filter to see more."];
  if (status === "disconnected") return ["Disconnected", `${capitalised(problem)}. Trying again.`];
  const cause = problem ? `${capitalised(problem)}.` : `The topic ${topic} holds no snapshot.`;
  return ["No sensors yet", `${cause} Sensors appear here once a worker is running and readings arrive.`];
}

function showEmpty(title, text) {
  $("sensor").hidden = true;
  $("empty").hidden = false;
  setText($("empty-title"), title);
  setText($("empty-text"), text);
  document.title = "wwkde";
}

function showLatestAlert({ alerts: [alert], now }) {
  const chip = $("latest-alert");
  chip.hidden = !alert;
  if (!alert) return;
  chip.href = linkTo(alert.key);
  chip.classList.toggle("fresh", isFresh(alert.published, now));
  setText(chip, `Last alert ${ago(now - alert.published)}: ${alert.key}`);
}

function showSensor(sensor, { now, can_inject, alerts }) {
  $("empty").hidden = true;
  $("sensor").hidden = false;
  $("inject").hidden = !can_inject;
  document.title = `${sensor.key} · wwkde`;
  const [low, high] = sensor.normal_range;
  setText($("name"), sensor.key);
  setText($("updated"), `Last snapshot ${ago(now - sensor.published)}`);
  setText($("n"), whole(sensor.n));
  setText($("normal"), span(low, high));
  setText($("median"), toStep(sensor.median, (high - low) / 100));
  setText($("gamma"), sensor.gamma.toFixed(3));
  setText($("bandwidth"), significant(sensor.bandwidth, 3));

  const notes = [];
  if (sensor.chart.panels.length > 1) notes.push("The axis is broken, and each part has its own scale.");
  if (sensor.chart.hidden_mass >= 5e-4) notes.push(`${percent(sensor.chart.hidden_mass)} of the mass lies off the plot.`);
  $("density-note").hidden = notes.length === 0;
  setText($("density-note"), notes.join(" "));
  const sizes = ["density", "history"].map((id) => [$(id).clientWidth, $(id).clientHeight]);
  whenChanged("charts", [sensor, sizes], () => {
    drawDensity($("density"), sensor.chart, sensor.alerts);
    drawHistory($("history"), sensor.history);
  });
  showAlerts($("all-alerts").checked ? alerts : sensor.alerts, now);
}

function showAlerts(alerts, now) {
  const table = $("alerts");
  table.hidden = alerts.length === 0;
  table.classList.toggle("all", $("all-alerts").checked);
  $("no-alerts").hidden = alerts.length > 0;
  const looks = alerts.map(({ id, published }) => [id, isFresh(published, now)]);
  whenChanged("alerts", looks, () => {
    table.tBodies[0].replaceChildren(...alerts.map((alert) => alertRow(alert, now)));
  });
}

function alertRow({ time, key, kind, value, low, high, score, published }, now) {
  const row = document.createElement("tr");
  const link = Object.assign(document.createElement("a"), { href: linkTo(key), textContent: key });
  const cells = [clock(time), link, kind, significant(value, 7), span(low, high), score.toFixed(1)];
  for (const content of cells) row.insertCell().append(content);
  row.cells[1].className = "key";
  row.classList.toggle("fresh", isFresh(published, now));
  return row;
}

async function injectFault() {
  const button = $("inject");
  const query = new URLSearchParams({ sensor: state.sensor.key });
  button.disabled = true;
  const response = await fetch(`api/fault?${query}`, { method: "PUT" }).catch(() => null);
  if (response?.ok) button.textContent = "Fault injected";
  else button.textContent = response ? "Not a simulated sensor" : "No answer";
  setTimeout(() => Object.assign(button, { disabled: false, textContent: "Inject a fault" }), 2000);
}

function filterChanged() {
  $("list").scrollTop = 0;
  refresh();
}

$("search").addEventListener("input", filterChanged);
$("search").addEventListener("keydown", ({ key }) => key === "Enter" && $("rows").firstChild?.click());
$("alerting").addEventListener("change", filterChanged);
$("all-alerts").addEventListener("change", refresh);
$("list").addEventListener("scroll", refresh);
$("inject").addEventListener("click", injectFault);
document.addEventListener("visibilitychange", refresh);
window.addEventListener("hashchange", refresh);
window.addEventListener("resize", refresh);
refresh();
