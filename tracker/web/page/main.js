// Connects the page's parts to the tracker. What a command does is decided there.

import { enableChoosing } from "./choosing.js";
import { showCounts, withBoundary } from "./counts.js";
import { byId, complain, element, say } from "./elements.js";
import { enableResults, showResults, takeFrame, takeTimings } from "./results.js";
import { Refusal, post, watchFrames, watchPictures, watchState } from "./server.js";
import { enableSettings, showSettings } from "./settings.js";

const RESULTS_MS = 100;
const AWAY = "The tracker is away. Reconnecting…";
const ENDED = "The video has ended, or its run was stopped. To step back and correct it, run: tracker review VIDEO";
const MOST_EVENTS = 5;
const VERBS = { cross: "crossed", enter: "entered", exit: "left" };
const ADVICE = {
  point: "Tap a corner or a speck.",
  line: "Drag along the line. Forward is to the right of the way that you draw it.",
  zone: "Drag from one corner of the zone to the other.",
};

let [state, counts] = [null, []];
let moving = null; // The id that the next box is for.

function showStatus(text, away) {
  say("status", text);
  document.body.classList.toggle("away", away);
}

function showState(latest) {
  state = latest;
  const running = `${state.paused ? "Paused" : state.live ? "Live" : "Playing"}, ${state.filter}`;
  showStatus(state.away ? "The camera is away. Reconnecting…" : running, state.away);
  say("source", state.source);
  const usual = ADVICE[byId("tool").value] || state.notice || "Drag a box around a thing, or tap its colour.";
  say("notice", moving === null ? usual : `Drag a box around target ${moving}.`);
  say("pause", state.paused ? "Resume" : "Pause");
  byId("step").hidden = state.live && !state.paused;
  byId("finish").hidden = !state.marks;
  byId("stage").style.setProperty("--aspect", state.size[0] / state.size[1]);
  showSettings(state);
}

const explain = (error) => (error instanceof Refusal ? error.message : state?.live === false ? ENDED : AWAY);

async function command(path, body) {
  try {
    showState(await post(path, body));
    complain();
  } catch (error) {
    complain(explain(error));
  }
}

async function showPicture(jpeg) {
  const picture = byId("picture");
  const previous = picture.src;
  picture.src = URL.createObjectURL(jpeg);
  await picture.decode().finally(() => URL.revokeObjectURL(previous));
}

const drawing = () => ["line", "zone"].find((kind) => kind === byId("tool").value);

function takeEvents({ events = [], counts: latest = [] }) {
  counts = latest;
  for (const { time, id, event, name, direction } of events.filter((one) => one.name !== null)) {
    const text = `${time.toFixed(2)} s: ${id} ${VERBS[event]} ${name} ${direction ?? ""}`;
    byId("happened").prepend(element("li", { textContent: text }));
    byId("happened").children[MOST_EVENTS]?.remove();
  }
}

function follow(target, add) {
  if (target.ends) {
    command("boundaries", withBoundary(state.boundaries, drawing(), target.ends));
    return void (byId("tool").value = "");
  }
  if (target.point && byId("tool").value === "point") target = { exact_point: target.point };
  const id = target.box ? moving : null;
  moving = null;
  command("target", id === null ? { ...target, add: add || byId("add").checked } : { ...target, id });
}

const togglePause = () => command("action", { action: state?.paused ? "resume" : "pause" });

// The cookie has taken over from the token, which should stay out of bookmarks and screenshots.
history.replaceState(null, "", location.pathname);

const geometry = () => ({ size: state?.size ?? [0, 0], mirrored: state?.settings["overlay.mirror"], drawing: drawing() });
enableChoosing(byId("stage"), byId("selection"), geometry, follow);
enableResults({ move: (id) => (moving = id), remove: (id) => command("target", { remove: id }) });
enableSettings((settings) => command("settings", settings));
for (const button of document.querySelectorAll("[data-action]")) {
  button.onclick = () => command("action", { action: button.dataset.action });
}
byId("pause").onclick = togglePause;
byId("movers").onclick = () => command("target", {});
byId("by-colour").onsubmit = (event) => {
  event.preventDefault();
  follow({ colour: byId("colour").value }, false);
};
byId("stage").addEventListener("keydown", (event) => {
  if (event.key !== " ") return;
  event.preventDefault();
  togglePause();
});

watchState(
  (latest) => {
    showState(latest);
    takeTimings(latest);
  },
  (error) => showStatus(explain(error), true),
);
watchPictures(showPicture);
watchFrames((frame) => (takeFrame(frame), takeEvents(frame)));
setInterval(() => {
  if (document.hidden || !state) return;
  showResults(state.colours);
  showCounts(state.boundaries, counts, (boundaries) => command("boundaries", boundaries));
}, RESULTS_MS);
