// Connects the review's parts, and says what to do next.

import { showCounts } from "../counts.js";
import { byId, say } from "../elements.js";
import { cancelGesture, enableGestures } from "./gestures.js";
import { enableMeasuring, plotted, showMeasures, stopMeasuring, stretchQuery } from "./measure.js";
import { goTo, player, step, togglePlay } from "./player.js";
import { drawStage, look, stage } from "./stage.js";
import { busy, connect, detected, edit, firstFrame, ids, lastFrame, nameOf, redo, store, timeOf, undo, update, watch } from "./store.js";
import { enableTargets, showTargets } from "./targets.js";
import { doubts, drawTimeline, enableTimeline, nextDoubt } from "./timeline.js";

const CORNERS = ["near left", "near right", "far right", "far left"];
const ZOOM_STEP = 1.5;

function advice() {
  const { tool, selected } = store;
  if (!byId("lengths").hidden) return "Type how long that really is, under Measure.";
  if (tool === "scale") return "Drag along something of known length. It starts at the origin.";
  if (tool === "floor") return `Click the ${CORNERS[stage.points.length % 4]} corner of a rectangle on the floor.`;
  if (tool === "line") return "Drag along the line. Forward is to the right of the way that you draw it.";
  if (tool === "zone") return "Drag from one corner of the zone to the other.";
  if (tool === "origin") return "Click where x and y are zero.";
  if (tool === "colour") return "Click a thing to follow its colour.";
  const how = tool === "point" ? "Click a point on" : "Drag a box around";
  if (!ids().length) return detected() && busy() ? "Looking…" : `${how} the thing to follow, in any frame.`;
  if (selected === null) return detected() ? `Click a target to correct it. ${how} one that was missed.` : `${how} the next thing to follow.`;
  return `Wherever ${nameOf(selected)} is wrong, drag it to where it is.`;
}

function status() {
  const { state } = store;
  if (store.away) return store.away;
  if (store.saving) return "Saving…";
  if (busy() && state.at !== null && (ids().length || detected())) return `Saved. Tracking frame ${state.at}…`;
  if (!state.complete) return `Reading the video: ${store.times.length} frames…`;
  return busy() ? "Saved. Tracking…" : "Saved";
}

function showControls() {
  const { state, frame } = store;
  if (!player.picture && !store.away) {
    goTo(frame);
    if (ids().length === 1 && !detected()) store.selected = ids()[0];
  }
  if (store.selected !== null && !ids().includes(store.selected) && !busy()) store.selected = null;
  document.title = `${state.source}: tracker review`;
  say("source", state.source);
  say("status", status());
  say("notice", advice());
  say("warning", state.problem || state.notice);
  say("play", player.playing ? "Pause" : "Play");
  say("clock", `Frame ${frame} of ${lastFrame()} · ${timeOf(frame).toFixed(3)} s`);
  const left = doubts().length;
  say("doubt", left ? `Next doubt (${left})` : "Next doubt");
  document.body.classList.toggle("away", Boolean(store.away));
  byId("status").classList.toggle("busy", busy() || !state.complete);
  byId("warning").hidden = !byId("warning").textContent;
  byId("doubt").disabled = !left;
  byId("undo").disabled = !store.done.length;
  byId("redo").disabled = !store.undone.length;
  if (byId("command").value !== state.command) byId("command").value = state.command;
  for (const button of document.querySelectorAll("[data-tool]")) button.ariaPressed = button.dataset.tool === store.tool;
  const stem = state.source.replace(/\.[^.]*$/, "");
  for (const [id, suffix] of [["get-table", ".csv"], ["get-events", "-events.csv"], ["get-plot", ".png"], ["get-video", "-tracked.mp4"]]) byId(id).download = stem + suffix;
  showCounts(store.draft, store.counts, (all) => edit((draft) => Object.assign(draft, all)), ["forward", "backward", "entered"]);
  byId("get-plot").hidden = plotted() === undefined;
  byId("get-plot").href = `plot.png?${stretchQuery()}`;
}

function useTool(tool) {
  stopMeasuring();
  cancelGesture();
  update({ tool });
}

const press = (id) => () => byId(id).click();
const KEYS = {
  arrowleft: (event) => step(event.shiftKey ? -10 : -1),
  arrowright: (event) => step(event.shiftKey ? 10 : 1),
  home: () => goTo(firstFrame()),
  end: () => goTo(lastFrame()),
  " ": togglePlay,
  d: nextDoubt,
  b: () => useTool("box"),
  p: () => useTool("point"),
  c: () => useTool("colour"),
  l: () => useTool("line"),
  z: () => useTool("zone"),
  escape: () => useTool("box"),
  n: press("new"),
  o: press("away"),
  delete: press("unmark"),
  backspace: press("unmark"),
  "[": press("from"),
  "]": press("until"),
  "+": press("zoom-in"),
  "=": press("zoom-in"),
  "-": press("zoom-out"),
  0: press("zoom-fit"),
};
const WITH_CONTROL = { z: (event) => (event.shiftKey ? redo() : undo()), y: redo };

document.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  // A control that was reached with Tab keeps its own keys.
  const typing = event.target.matches("input, textarea, select") || (key === " " && event.target.matches("button, summary"));
  const action = (event.ctrlKey || event.metaKey ? WITH_CONTROL : KEYS)[key];
  if (!action || !store.draft || event.altKey || (typing && key !== "escape")) return;
  event.preventDefault();
  action(event);
};
// After the mouse has used a control, the keys go back to the picture.
let byPointer = false;
document.addEventListener("keydown", () => (byPointer = false), true);
document.addEventListener("pointerdown", (event) => {
  byPointer = true;
  if (!byId("export").contains(event.target)) byId("export").open = false;
});
for (const [type, kind] of [["click", "button"], ["change", "select"]]) {
  document.addEventListener(type, ({ target }) => {
    if (byPointer && target.matches(kind) && !target.closest("form")) byId("picture").focus({ preventScroll: true });
  });
}

const BUTTONS = {
  undo,
  redo,
  play: togglePlay,
  doubt: nextDoubt,
  back: () => step(-1),
  forward: () => step(1),
  "zoom-in": () => look(ZOOM_STEP),
  "zoom-out": () => look(1 / ZOOM_STEP),
  "zoom-fit": () => look(0),
  command: () => byId("command").select(),
};
for (const [id, action] of Object.entries(BUTTONS)) byId(id).onclick = () => store.draft && action();
for (const button of document.querySelectorAll("[data-tool]")) button.onclick = () => useTool(button.dataset.tool);

// The cookie has taken over from the token, which should stay out of bookmarks and screenshots.
history.replaceState(null, "", location.pathname);
for (const part of [showControls, showTargets, drawTimeline, drawStage, showMeasures]) watch(part);
for (const enable of [enableGestures, enableTimeline, enableTargets, enableMeasuring]) enable();
new ResizeObserver(() => update()).observe(byId("picture"));
connect();
