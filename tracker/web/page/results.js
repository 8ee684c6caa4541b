// The table of targets and the plots. Whatever comes from the tracker is set as text.

import { byId, colourOf, say } from "./elements.js";
import { Plot } from "./plot.js";

const MOST_ROWS = 100;
const reach = (variance) => 3 * Math.sqrt(variance);
const withReach = (value, variance) => [value, reach(variance)].map((one) => one.toFixed(reach(variance) < 0.5 ? 2 : 1)).join(" ± ");
const COLUMNS = [
  ["id", (row) => row.id],
  ["label", (row) => row.label],
  ["status", (row) => row.status],
  ["x ± 3σ", (row) => withReach(row.x, row.var_x)],
  ["y ± 3σ", (row) => withReach(row.y, row.var_y)],
  ["confidence", (row) => row.confidence.toFixed(2)],
  ["yaw°", (row) => row.yaw?.toFixed(1)],
  ["pitch°", (row) => row.pitch?.toFixed(1)],
];
const OPTIONAL = ["label", "yaw°", "pitch°"];

const plots = {
  x: new Plot(byId("x-plot"), "#6fe08a"),
  y: new Plot(byId("y-plot"), "#7cc4ff"),
  fps: new Plot(byId("fps-plot"), "#e8ebf0", true),
  latency: new Plot(byId("latency-plot"), "#ffd728", true),
};
let rows = [];
let plotted = null;

function plotTarget(id) {
  if (id === plotted) return;
  plotted = id;
  plots.x.clear();
  plots.y.clear();
}

export function takeFrame({ time, targets }) {
  rows = targets;
  const row = rows.find((one) => one.id === plotted) ?? rows[0];
  if (!row) return;
  plotTarget(row.id);
  plots.x.add(time, row.x, reach(row.var_x));
  plots.y.add(time, row.y, reach(row.var_y));
}

export function takeTimings({ fps, latency, paused }) {
  if (fps === null || paused) return;
  const now = performance.now() / 1000;
  plots.fps.add(now, fps);
  plots.latency.add(now, 1000 * latency);
  byId("fps-caption").textContent = `Frame rate: ${fps.toFixed(0)} fps`;
  byId("latency-caption").textContent = `Latency: ${(1000 * latency).toFixed(1)} ms`;
}

// Cells are reused, so that a click or a selection outlasts an update.
function fill(line, tag, texts) {
  while (line.cells.length > texts.length) line.deleteCell(-1);
  texts.forEach((text, index) => {
    const cell = line.cells[index] ?? line.appendChild(document.createElement(tag));
    if (cell.textContent !== String(text ?? "")) cell.textContent = text ?? "";
  });
}

export function enableResults(actions) {
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = () => action(plotted);
}

export function showResults(colours) {
  if (!colours) return;
  const { tHead: head, tBodies: [body] } = byId("targets");
  const shown = rows.slice(0, MOST_ROWS);
  const columns = COLUMNS.filter(([name, of]) => !OPTIONAL.includes(name) || shown.some((row) => of(row) != null));
  fill(head.rows[0] ?? head.insertRow(), "th", columns.map(([name]) => name));
  while (body.rows.length > shown.length) body.deleteRow(-1);
  shown.forEach((row, index) => {
    const line = body.rows[index] ?? body.insertRow();
    fill(line, "td", columns.map(([, of]) => of(row)));
    line.style.setProperty("--own", colourOf(colours, row.id));
    line.className = `${row.status} ${row.id === plotted ? "plotted" : ""}`;
    line.tabIndex = 0;
    line.onclick = line.onfocus = () => plotTarget(row.id);
  });
  say("count", rows.length > 1 ? `${rows.length}; choose one to plot or change it` : rows.length ? "" : "none");
  byId("changes").hidden = !rows.length;
  say("move", `Re-anchor ${plotted}`);
  say("remove", `Remove ${plotted}`);
  for (const axis of "xy") {
    byId(`${axis}-caption`).textContent = `${axis} ± 3σ (px)${plotted === null ? "" : `, id ${plotted}`}`;
  }
  for (const plot of Object.values(plots)) plot.draw();
}
