// Real units, the plots of the chosen target, and a law of motion fitted to a stretch of them.

import { drawChart } from "../chart.js";
import { byId, complain, element, say } from "../elements.js";
import { ask, post } from "../server.js";
import { goTo } from "./player.js";
import { project, stage } from "./stage.js";
import { busy, edit, firstFrame, frameAt, ids, lastFrame, nameOf, store, timeOf, update } from "./store.js";

const COLOURS = ["#7cc4ff", "#ffa76b"];
const [DRAG_PX, MOST_RELATED] = [5, 8];
const NAMES = { ax: "x", ay: "y", start_vx: "first vx", start_vy: "first vy", period_change: "its change", damping: "damping" };
const shown = { key: null, series: null, fitKey: null, fit: null, stretch: null, dragging: false, timeAt: null };

export const plotted = () => store.selected ?? ids()[0];

export function askLengths() {
  const floor = stage.points.length === 4;
  byId("lengths").hidden = false;
  byId("second").hidden = !floor;
  say("length-name", floor ? "Width" : "Length");
  setTimeout(() => byId("length").select());
}

export function stopMeasuring() {
  stage.points = [];
  byId("lengths").hidden = true;
}

export function setOrigin(place) {
  edit((draft) => {
    const [origin, last] = [project(draft.homography, place), draft.homography[2]];
    draft.homography = [0, 1].map((row) => draft.homography[row].map((value, column) => value - origin[row] * last[column])).concat([last]);
  });
  update({ tool: "box" });
}

async function setScale(event) {
  event.preventDefault();
  const fields = stage.points.length === 4 ? ["length", "depth"] : ["length"];
  const metres = fields.map((id) => byId(id).value.replace(",", ".") * byId("unit").value);
  try {
    const { homography } = await post("homography", { points: stage.points, metres });
    edit((draft) => (draft.homography = homography));
    stopMeasuring();
    update({ tool: "box" });
    byId("picture").focus();
  } catch (error) {
    complain(error.message);
  }
}

// Both ends of the stretch are in it.
export function stretchQuery() {
  const query = new URLSearchParams({ id: plotted() });
  if (byId("law").value) query.set("law", byId("law").value);
  if (byId("related").value) query.set("related", byId("related").value);
  if (shown.stretch) {
    const [start, end] = shown.stretch.map(timeOf);
    query.set("start", start);
    query.set("duration", end - start + 0.0011);
  }
  return query.toString();
}

export function setStretch(end) {
  const [first, last] = shown.stretch ?? [firstFrame(), lastFrame()];
  shown.stretch = end ? [first < store.frame ? first : firstFrame(), store.frame] : [store.frame, last > store.frame ? last : lastFrame()];
  update();
}

// To the second digit of its error.
function withError([value, error]) {
  const digits = Math.min(Math.max(1 - Math.floor(Math.log10(error || 1)), 0), 9);
  if (error && error < 1e-7) return `${value.toExponential(3)} ± ${error.toExponential(1)}`;
  return value === null ? "unknown" : `${value.toFixed(digits)} ± ${error?.toFixed(digits) ?? "?"}`;
}

function showFit(fit, problem = "") {
  const texts = Object.entries(fit?.estimates ?? {}).map(([key, estimate]) => {
    const [, name, unit] = key.match(/(.*)_(.*)/) ?? [key, key, ""];
    return `${NAMES[name] ?? name} ${withError(estimate)} ${unit.replace("2", "²")}`;
  });
  byId("fit").replaceChildren(...(fit ? [element("strong", { textContent: texts[0] }), texts.slice(1, 3).join(", ")] : [problem]));
  shown.fit = fit;
  update();
}

// An answer is dropped if the question has changed meanwhile.
async function refresh(which, key, path, take) {
  if (shown[which] === key) return;
  shown[which] = key;
  const answer = await (path ? ask(path, { signal: null }).then((one) => one.json()) : Promise.resolve(null)).catch((error) => error);
  if (shown[which] === key) take(answer instanceof Error ? null : answer, answer?.message);
}

// Its distance to each of a few others, and the angle at it between each two of those.
function offerRelations(id) {
  const others = ids().filter((one) => one !== id).slice(0, MOST_RELATED);
  const angles = others.flatMap((one, at) => others.slice(at + 1).map((other) => [`Angle from ${nameOf(one)} to ${nameOf(other)}`, [one, id, other].join()]));
  const choices = [["Velocity", ""], ...others.map((one) => [`Distance to ${nameOf(one)}`, [id, one].join()]), ...angles];
  const [select, key] = [byId("related"), JSON.stringify(choices)];
  if (select.dataset.key !== key) select.replaceChildren(...choices.map(([text, value]) => new Option(text, value, false, value === select.value)));
  Object.assign(select, { hidden: !others.length }).dataset.key = key;
  return select.value;
}

export function showMeasures() {
  const id = plotted();
  const known = store.tracks.has(id) && store.solved;
  const path = `series?id=${id}&related=${offerRelations(id)}`;
  refresh("key", `${path} ${store.solved}`, known && path, (series, problem) => {
    if (problem && byId("related").value) complain(problem);
    update(void (shown.series = series));
  });
  if (!busy() && !shown.dragging) {
    const advice = known ? "Click a plot to go to that frame, or drag across it to choose a stretch." : "";
    const fitPath = known && byId("law").value && `fit?${stretchQuery()}`;
    refresh("fitKey", `${stretchQuery()} ${store.solved}`, fitPath, (fit, problem) => showFit(fit, problem ?? advice));
  }
  const { series, fit, stretch } = shown;
  const options = { span: [firstFrame(), lastFrame()].map(timeOf), cursor: timeOf(store.frame), stretch: stretch?.map(timeOf) };
  for (const [kind, per] of [["position", ""], ["velocity", "/s"]]) {
    if (per && series?.relation) {
      const { times, values, sd, seen: solid, unit } = series.relation;
      drawChart(byId(kind), [{ times, values, reaches: sd.map((one) => 3 * one), solid, colour: "#b4f0b4" }], options);
      say("velocity-caption", unit === "deg" ? "Angle (°)" : `Distance (${unit})`);
      continue;
    }
    const lines = (series ? COLOURS : []).map((colour, axis) => {
      const reaches = series[`${kind}_sd`][axis].map((one) => (one === null ? null : 3 * one));
      return { times: series.times, values: series[kind][axis], reaches, solid: series.seen, colour };
    });
    if (fit && !per) lines.push(...fit.curve.map((values) => ({ times: fit.times, values, colour: "#ffffff", dashed: true })));
    shown.timeAt = drawChart(byId(kind), lines, options);
    const title = per ? "Velocity" : series ? `Position of ${nameOf(id)}` : "Position";
    say(`${kind}-caption`, series ? `${title} (${series.unit}${per})` : title);
  }
  byId("pixels").hidden = !store.draft.homography;
  document.querySelector("[data-tool=origin]").disabled = !store.draft.homography;
}

export function enableMeasuring() {
  byId("lengths").onsubmit = setScale;
  byId("pixels").onclick = () => edit((draft) => (draft.homography = null));
  byId("law").onchange = byId("related").onchange = () => update();
  byId("from").onclick = () => setStretch(0);
  byId("until").onclick = () => setStretch(1);
  byId("whole").onclick = () => update(void (shown.stretch = null));
  for (const canvas of [byId("position"), byId("velocity")]) {
    let start = null;
    const frameOf = (x) => frameAt(shown.timeAt(x));
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      start = shown.timeAt && event.offsetX;
    };
    canvas.onpointermove = ({ offsetX }) => {
      if (start === null || !(shown.dragging ||= Math.abs(offsetX - start) > DRAG_PX)) return;
      shown.stretch = [start, offsetX].map(frameOf).sort((a, b) => a - b);
      update();
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      if (start !== null && !shown.dragging && event.type === "pointerup") goTo(frameOf(start));
      [start, shown.dragging] = [null, false];
      update();
    };
  }
}
