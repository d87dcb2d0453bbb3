// Draws the density and the course of γ̃ as SVG.

import { clock, percent, significant, toStep } from "./format.js";

const BREAK_WIDTH = 26;
const MARKED_ALERTS = 8;

function add(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

const label = (svg, x, y, anchor, text, kind = "") =>
  add(svg, "text", { x, y, "text-anchor": anchor, class: kind }, text);

const line = (svg, kind, x1, y1, x2, y2) => add(svg, "line", { class: kind, x1, y1, x2, y2 });

const scale = (low, high, from, to) => (value) =>
  from + ((value - low) / (high - low || 1)) * (to - from);

const trace = (points) => points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L");

const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0);

// Round values from low to high, and their labels, in about `most` steps or fewer.
function ticks(low, high, most) {
  const rough = (high - low) / Math.max(most, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.ceil(most) + 2 }, (_, index) => (first + index) * step)
    .filter((value) => value <= high);
  // One tick gives no scale.
  if (values.length < 2 && most < 5) return ticks(low, high, most + 1);
  return values.map((value) => [value, toStep(value, step)]);
}

function clear(svg, left, top) {
  svg.replaceChildren();
  return { left, top, right: svg.clientWidth - 8, bottom: svg.clientHeight - 24 };
}

function drawLevels(svg, frame, most) {
  const y = scale(0, most, frame.bottom, frame.top);
  for (const [value, text] of ticks(0, most, (frame.bottom - frame.top) / 32)) {
    line(svg, "grid", frame.left, y(value), frame.right, y(value));
    label(svg, frame.left - 8, y(value) + 4, "end", text);
  }
  return y;
}

export function drawDensity(svg, { panels }, alerts) {
  const peak = largest(panels.flatMap((panel) => panel.pdf));
  const frame = clear(svg, peak ? 48 : 8, 22);
  const y = peak ? drawLevels(svg, frame, 1.08 * peak) : null;
  const atoms = panels.flatMap((panel) => panel.atoms);
  // Atoms are masses, not densities, so they have a scale of their own and carry their figures.
  const heaviest = largest(atoms.map(([, mass]) => mass));
  const atomY = scale(0, Math.max(1.15 * heaviest, peak ? 0.5 : 0), frame.bottom, frame.top);

  const placed = place(panels, frame);
  for (const panel of placed) {
    drawBands(svg, frame, panel);
    if (y) drawCurve(svg, frame, panel, y);
    drawAxis(svg, frame, panel, panel !== placed[0]);
    drawAtoms(svg, frame, panel, atomY);
  }
  drawAlerts(svg, frame, placed, alerts.slice(0, MARKED_ALERTS));
}

// A panel that holds one atom and nothing else needs little room.
function place(panels, frame) {
  const lone = ({ atoms, mass }) => atoms.length === 1 && atoms[0][1] > 0.99 * mass;
  const weights = panels.map((panel) => (lone(panel) ? 0.2 : 0.4 + panel.mass));
  const room = frame.right - frame.left - BREAK_WIDTH * (panels.length - 1);
  const unit = room / weights.reduce((sum, weight) => sum + weight);
  let left = frame.left;
  return panels.map((panel, index) => {
    const right = left + unit * weights[index];
    const toX = scale(panel.low, panel.high, left, right);
    const placed = { ...panel, left, right, toX, lone: lone(panel) };
    left = right + BREAK_WIDTH;
    return placed;
  });
}

function drawBands(svg, { top, bottom }, { normal, toX }) {
  for (const [low, high] of normal) {
    const width = Math.max(toX(high) - toX(low), 12);
    const x = (toX(low) + toX(high) - width) / 2;
    add(svg, "rect", { class: "band", x, y: top, width, height: bottom - top });
    line(svg, "band-edge", x, bottom + 2, x + width, bottom + 2);
  }
}

function drawCurve(svg, { bottom }, { x, pdf, toX, left, right }, y) {
  const curve = trace(x.map((value, index) => [toX(value), y(pdf[index])]));
  add(svg, "path", { class: "area", d: `M${left},${bottom}L${curve}L${right},${bottom}Z` });
  add(svg, "path", { class: "curve", d: `M${curve}` });
}

function drawAxis(svg, { bottom }, panel, broken) {
  const { low, high, left, right, toX, atoms } = panel;
  line(svg, "axis", left, bottom, right, bottom);
  if (broken) {
    const middle = left - BREAK_WIDTH / 2;
    add(svg, "path", { class: "axis", d: `M${middle - 6},${bottom + 6}l6,-12m0,12l6,-12` });
  }
  const room = 40 + 7 * toStep(high, (high - low) / 10).length;
  const marks = panel.lone
    ? [[atoms[0][0], significant(atoms[0][0], 7)]]
    : ticks(low, high, Math.max((right - left) / room, 2));
  for (const [value, text] of marks) {
    line(svg, "axis", toX(value), bottom, toX(value), bottom + 7);
    label(svg, toX(value), bottom + 20, "middle", text);
  }
}

function drawAtoms(svg, { bottom }, { atoms, toX }, y) {
  let labelledTo = -Infinity;
  for (const [value, mass] of atoms) {
    const x = toX(value);
    line(svg, "atom", x, bottom, x, y(mass));
    const head = add(svg, "circle", { class: "atom", cx: x, cy: y(mass), r: 3.5 });
    add(head, "title", {}, `${percent(mass)} at exactly ${value}`);
    if (x > labelledTo + 36) {
      label(svg, x, y(mass) - 10, "middle", percent(mass), "atom-label");
      labelledTo = x;
    }
  }
}

// A reading that lies on no panel is marked at the edge or the break that it lies beyond.
function drawAlerts(svg, { top, right }, panels, alerts) {
  const labelled = [];
  for (const { value } of alerts) {
    const panel = panels.find(({ high }) => value <= high);
    const below = panel === panels[0] && value < panel.low;
    let x = right;
    if (panel && value >= panel.low) x = panel.toX(value);
    else if (panel) x = below ? panel.left : panel.left - BREAK_WIDTH / 2;
    const shape = !panel ? "m0,0l-10,-6v12z" : below ? "m0,0l10,-6v12z" : "m0,5l-6,-10h12z";
    add(svg, "path", { class: "alert", d: `M${x},${top - 9}${shape}` });
    if (labelled.every((other) => Math.abs(other - x) > 80)) {
      const leftwards = x > right - 80;
      const text = significant(value, 7);
      label(svg, x + (leftwards ? -15 : 15), top - 5, leftwards ? "end" : "start", text, "alert");
      labelled.push(x);
    }
  }
}

export function drawHistory(svg, { times, gammas }) {
  const frame = clear(svg, 40, 8);
  const y = drawLevels(svg, frame, Math.max(1.15 * largest(gammas), 0.1));
  const [first, last] = [times[0], times.at(-1)];
  const toX = first === last ? () => frame.right : scale(first, last, frame.left, frame.right);
  // γ̃ holds its value until the next snapshot, so the line moves in steps.
  const steps = times.flatMap((time, index) => [
    [toX(time), y(gammas[Math.max(index - 1, 0)])],
    [toX(time), y(gammas[index])],
  ]);
  add(svg, "path", { class: "curve", d: `M${trace(steps)}` });
  add(svg, "circle", { class: "now", cx: frame.right, cy: y(gammas.at(-1)), r: 3.5 });
  if (first !== last) label(svg, frame.left, frame.bottom + 18, "start", clock(first));
  label(svg, frame.right, frame.bottom + 18, "end", clock(last));
}
