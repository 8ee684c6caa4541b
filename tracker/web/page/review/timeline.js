// A ruler, and a lane for each target that is shaded by confidence and shows its marks.

import { freshPen, ticks } from "../chart.js";
import { byId, colourOf } from "../elements.js";
import { goTo, player } from "./player.js";
import { LOST, firstFrame, ids, lastFrame, nameOf, store, update } from "./store.js";

const [LABELS_PX, END_PX, RULER_PX, MOST_LANES, SNAP_PX] = [96, 10, 24, 60, 5];
const LANE_PX = matchMedia("(pointer: coarse)").matches ? 30 : 22;
const canvas = byId("timeline");
let shades = { key: null };

const count = () => Math.max(store.times.length, store.state.complete ? 0 : (store.state.expected ?? 0) - firstFrame());
const room = () => canvas.clientWidth - LABELS_PX - END_PX;
const across = (frame) => LABELS_PX + ((frame - firstFrame() + 0.5) / count()) * room();
const shadeOf = (confidence) => (confidence > 0.8 ? "#3f9d63" : confidence > 0.5 ? "#9db83f" : confidence > 0.2 ? "#ffd728" : "#ff8a80");

// Among very many, those nearest in number to the chosen one.
function lanes() {
  const all = ids();
  const start = Math.max(Math.min(all.indexOf(store.selected) - MOST_LANES / 2, all.length - MOST_LANES), 0);
  return all.slice(start, start + MOST_LANES);
}

// The least confidence in each column, so that a short doubt shows in a long video.
function columns(id) {
  const key = [store.changes, room(), count()].join();
  if (shades.key !== key) shades = { key };
  if (!shades[id]) {
    const least = (shades[id] = new Array(Math.min(count(), Math.round(room()))).fill(null));
    for (const row of store.tracks.get(id)?.values() ?? []) {
      const column = Math.floor(((row.frame - firstFrame()) / count()) * least.length);
      if (row.status !== LOST || row.confidence > 0 || !isAway(id, row.frame)) least[column] = Math.min(least[column] ?? 1, row.confidence);
    }
  }
  return shades[id];
}

export function isAway(id, frame) {
  const before = store.draft.marks.filter((one) => one[1] === id && one[0] <= frame);
  return before.sort((a, b) => b[0] - a[0])[0]?.[2] === null;
}

export function drawTimeline() {
  const shown = lanes();
  canvas.style.height = `${RULER_PX + Math.max(shown.length, 1) * LANE_PX + 4}px`;
  const { pen, height } = freshPen(canvas);
  const fill = (colour, ...area) => Object.assign(pen, { fillStyle: colour }).fillRect(...area);
  const write = (text, x, y, colour, textAlign) => Object.assign(pen, { fillStyle: colour, textAlign }).fillText(text, x, y);
  write("frame", 8, 14, "#a3adbb", "left");
  for (const frame of ticks([firstFrame(), firstFrame() + count() - 1], room() / 80).filter(Number.isInteger)) {
    fill("#a3adbb", across(frame), RULER_PX - 6, 1, 5);
    write(frame, across(frame), 14, "#a3adbb", "center");
  }
  shown.forEach((id, lane) => {
    const [top, least] = [RULER_PX + lane * LANE_PX, columns(id)];
    if (id === store.selected) fill("#2467b355", 0, top, canvas.clientWidth, LANE_PX);
    const name = nameOf(id);
    write(name.length > 13 ? `${name.slice(0, 12)}…` : name, 8, top + LANE_PX / 2 + 4, colourOf(store.state.colours, id), "left");
    fill("#ffffff12", LABELS_PX, top + 5, room(), LANE_PX - 10);
    const wide = room() / least.length;
    least.forEach((value, column) => value === null || fill(shadeOf(value), LABELS_PX + column * wide, top + 5, wide + 0.5, LANE_PX - 10));
    for (const [frame, , x] of store.draft.marks.filter((one) => one[1] === id)) {
      pen.beginPath();
      for (const [dx, dy] of [[6, 0], [0, 7], [-6, 0], [0, -7]]) pen.lineTo(across(frame) + dx, top + LANE_PX / 2 + dy);
      pen.closePath();
      Object.assign(pen, { fillStyle: x === null ? "#14171c" : "#fff", strokeStyle: x === null ? "#fff" : "#14171c" }).fill();
      pen.stroke();
    }
  });
  const read = across(lastFrame() + 0.5);
  if (!store.state.complete) fill("#14171cb0", read, 0, canvas.clientWidth, height);
  const now = across(player.wanted ?? store.frame);
  fill("#fff", now - 1, 4, 2, height);
  fill("#fff", now - 5, 2, 10, 4);
}

export function enableTimeline() {
  const scrub = (event) => {
    const lane = lanes()[Math.floor((event.offsetY - RULER_PX) / LANE_PX)];
    const snapped = store.draft.marks.find((one) => one[1] === lane && Math.abs(across(one[0]) - event.offsetX) < SNAP_PX);
    if (event.type === "pointerdown" && lane) update({ selected: lane });
    if (event.type === "pointerdown" && event.offsetX < LABELS_PX) return;
    goTo(snapped?.[0] ?? firstFrame() + Math.floor(((event.offsetX - LABELS_PX) / room()) * count()));
  };
  canvas.onpointerdown = (event) => {
    if (!store.draft) return;
    canvas.setPointerCapture(event.pointerId);
    scrub(event);
  };
  canvas.onpointermove = (event) => canvas.hasPointerCapture(event.pointerId) && scrub(event);
}

// Each is visited at its middle, where a mark helps most. What is marked out of view is no doubt.
export const doubts = () =>
  store.doubts
    .filter(([first, , id]) => !isAway(id, first))
    .map(([first, last, id]) => ({ frame: (first + last) >> 1, id }))
    .sort((a, b) => a.frame - b.frame || a.id - b.id);

export function nextDoubt() {
  const all = doubts();
  const next = all.find(({ frame, id }) => frame > player.wanted || (frame === player.wanted && id > store.selected)) ?? all[0];
  if (!next) return;
  update({ selected: next.id });
  goTo(next.frame);
}
