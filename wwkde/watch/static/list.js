// The list of sensors. Only the rows in sight exist, so its cost does not grow with the fleet.

import { whole } from "./format.js";

const ROW_HEIGHT = 56; // As .row in page.css.
const SPARE_ROWS = 8;
const TALLEST = 8e6; // Browsers cap an element's height.
const FRESH_MILLISECONDS = 15000;

const list = document.getElementById("list");
const rows = document.getElementById("rows");
const template = document.getElementById("row").content.firstElementChild;
let shown = new Map();
let matches = 0;

export const linkTo = (key) => `#${new URLSearchParams({ sensor: key })}`;

export const isFresh = (published, now) =>
  published !== null && now - published < FRESH_MILLISECONDS;

// Writing the same text again would drop the user's selection of it.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// The pixels of the list that lie above the scroll position, beyond those really scrolled.
function skipped() {
  const excess = Math.max(matches * ROW_HEIGHT - TALLEST, 0);
  return (excess * list.scrollTop) / (TALLEST - list.clientHeight);
}

export function rowsInSight() {
  return {
    first: Math.max(Math.floor((list.scrollTop + skipped()) / ROW_HEIGHT) - SPARE_ROWS, 0),
    count: Math.ceil(list.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS,
  };
}

// A row keeps its element from one update to the next, so that a click or the focus is not lost.
export function showRows(state) {
  matches = state.matches;
  rows.style.height = `${Math.min(matches * ROW_HEIGHT, TALLEST)}px`;
  const top = state.first * ROW_HEIGHT - skipped();
  const next = new Map(state.rows.map(({ key }) => [key, shown.get(key) ?? newRow(key)]));
  for (const [key, node] of shown) if (!next.has(key)) node.remove();
  state.rows.forEach((row, index) => {
    const node = next.get(row.key);
    fillRow(node, row, state);
    node.style.top = `${top + index * ROW_HEIGHT}px`;
    if (rows.children[index] !== node) rows.insertBefore(node, rows.children[index] ?? null);
  });
  shown = next;
}

function newRow(key) {
  const node = template.cloneNode(true);
  node.href = linkTo(key);
  node.title = key;
  node.querySelector(".row-name").textContent = key;
  return node;
}

function fillRow(node, row, { selected, now }) {
  node.setAttribute("aria-current", row.key === selected);
  node.classList.toggle("fresh", isFresh(row.alerted, now));
  setText(node.querySelector(".row-facts"), `n ${whole(row.n)} · γ̃ ${row.gamma.toFixed(2)}`);
  const badge = node.querySelector(".badge");
  badge.hidden = row.alerts === 0;
  setText(badge, row.alerts > 99 ? "99+" : `${row.alerts}`);
  const bars = row.outline.map((height, index) => `M${3 * index},26v${-0.6 - 25 * height}h2.3V26z`);
  node.querySelector("path").setAttribute("d", bars.join(""));
}
