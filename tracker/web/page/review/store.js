// What the page knows, and how it keeps that level with the tracker.
// `draft` is the marks and settings. An edit shows at once, and is saved in the order it was made.

import { complain } from "../elements.js";
import { Refusal, ask, repeat, sleep } from "../server.js";

const [BUSY_MS, IDLE_MS] = [80, 500];
const FIELDS = ["frame", "id", "status", "x", "y", "width", "height", "varX", "covXY", "varY", "confidence"];
export const [TRACKING, COASTING, LOST] = [0, 1, 2];

export const store = {
  state: null, // The tracker's last answer.
  away: "",
  draft: null,
  times: [],
  tracks: new Map(), // By id, each a Map by frame.
  doubts: [],
  counts: [],
  solved: null, // The revision that `tracks` are of, but for first guesses at a later one.
  changes: 0, // Counts the changes to `tracks`.
  undone: [],
  done: [],
  saving: 0,
  frame: 0,
  selected: null,
  tool: "box",
};
let [revision, epoch, queue] = [null, 0, Promise.resolve()];
let news = { revision: "", read: 0 };
let wake = () => {};
const listeners = [];
let due = false;

export const watch = (listener) => listeners.push(listener);

// Everything is drawn from the store, once for each picture on the screen.
export function update(changes = {}) {
  Object.assign(store, changes);
  if (due || !store.draft) return;
  due = true;
  requestAnimationFrame(() => {
    due = false;
    for (const listener of listeners) listener();
  });
}

export const busy = () => store.saving > 0 || store.solved !== revision;
export const firstFrame = () => store.state.first;
export const lastFrame = () => firstFrame() + store.times.length - 1;
export const timeOf = (frame) => store.times[frame - firstFrame()] ?? store.times.at(-1);
export const rowOf = (id, frame = store.frame) => store.tracks.get(id)?.get(frame);
export const markOf = (id, frame = store.frame) => store.draft.marks.find((one) => one[0] === frame && one[1] === id);
export const nameOf = (id) => store.draft.names[id] || `Target ${id}`;
export const detected = () => !["marks", "colour"].includes(store.draft.finder);

export function frameAt(time) {
  let [low, high] = [0, store.times.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((store.times[middle] + store.times[middle + 1]) / 2 < time) low = middle + 1;
    else high = middle;
  }
  return firstFrame() + low;
}

// Those that are marked or found. A deleted one has only marks that say it is out of view.
export function ids() {
  const placed = store.draft.marks.filter((one) => one[2] !== null).map((one) => one[1]);
  const found = store.draft.finder === "marks" ? [] : [...store.tracks.keys()];
  return [...new Set([...placed, ...found])].sort((a, b) => a - b);
}

// Where an id is in this frame. A mark counts before the tracker has answered.
export function placeOf(id, frame = store.frame) {
  const [mark, row] = [markOf(id, frame), rowOf(id, frame)];
  if (!mark) return row;
  if (mark[2] === null) return undefined;
  const [width, height] = [mark[4] ?? row?.width ?? 0, mark[5] ?? row?.height ?? 0];
  return { id, status: TRACKING, x: mark[2], y: mark[3], width, height, varX: 0, covXY: 0, varY: 0, confidence: 1, marked: true };
}

function takeRows(rows) {
  for (const values of rows) {
    const row = Object.fromEntries(FIELDS.map((name, index) => [name, values[index]]));
    if (!store.tracks.has(row.id)) store.tracks.set(row.id, new Map());
    store.tracks.get(row.id).set(row.frame, row);
  }
  store.changes += rows.length > 0;
}

async function reload() {
  const response = await ask("document");
  const draft = await response.json();
  revision = JSON.parse(response.headers.get("ETag"));
  // Undoing would overwrite what was done elsewhere.
  update({ draft, done: [], undone: [] });
}

function save(draft) {
  const madeIn = epoch;
  update({ draft, saving: store.saving + 1 });
  queue = queue.then(async () => {
    try {
      if (madeIn !== epoch) return;
      const headers = { "Content-Type": "application/json", "If-Match": `"${revision}"` };
      const response = await ask("document", { method: "PUT", headers, body: JSON.stringify(draft), signal: null });
      revision = JSON.parse(response.headers.get("ETag"));
    } catch (error) {
      epoch += 1; // Later edits were built on this one.
      complain(error instanceof Refusal ? error.message : "The tracker is away, so that change was not saved.");
      const kept = error.status === 412 ? [] : store.done.slice(0, -store.saving);
      await reload().catch(() => update({ draft: store.done.at(-store.saving) ?? draft }));
      update({ done: kept });
    } finally {
      update({ saving: store.saving - 1 });
      wake();
    }
  });
}

// `change` alters a copy of the draft.
export function edit(change) {
  const draft = structuredClone(store.draft);
  change(draft);
  if (JSON.stringify(draft) === JSON.stringify(store.draft)) return;
  update({ done: [...store.done, store.draft], undone: [] });
  save(draft);
}

function retrace(from, to) {
  if (!store[from].length) return;
  store[to].push(store.draft);
  save(store[from].pop());
}
export const undo = () => retrace("done", "undone");
export const redo = () => retrace("undone", "done");

async function poll() {
  const asked = revision;
  const state = await (await ask(`state?times=${store.times.length}&revision=${news.revision}&news=${news.read}`)).json();
  store.times = store.times.concat(state.times);
  if (!store.state) store.frame = state.first;
  Object.assign(store, { state, away: "" });
  if (state.revision !== revision && asked === revision && !store.saving) {
    if (store.draft) complain("The marks were changed in another tab or program. This page now shows those.");
    await reload();
  }
  if (state.solved && state.solved !== store.solved) {
    const { revision: solved, rows, doubts, counts } = await (await ask("rows", { signal: null })).json();
    Object.assign(store, { tracks: new Map(), doubts, counts, solved, changes: store.changes + 1 });
    takeRows(rows);
  }
  news = state.news;
  if (news.revision === revision && store.solved !== revision) takeRows(news.rows);
  if (busy() || !state.complete || JSON.stringify(state) !== poll.last) update();
  poll.last = JSON.stringify(state);
  await Promise.race([sleep(busy() || !state.complete ? BUSY_MS : IDLE_MS), new Promise((done) => (wake = done))]);
}

export function connect() {
  repeat(poll, (error) => {
    poll.last = "";
    update({ away: error instanceof Refusal ? error.message : "The tracker is away. Your marks are saved: start the review again." });
  });
  addEventListener("beforeunload", (event) => store.saving && event.preventDefault());
}
