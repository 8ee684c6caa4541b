// Draws the frame at any zoom, with the targets, the axes, and whatever is being placed.

import { freshPen, ticks } from "../chart.js";
import { byId, colourOf } from "../elements.js";
import { player } from "./player.js";
import { LOST, TRACKING, ids, placeOf, rowOf, store, update } from "./store.js";

const STATUS_COLOURS = [null, "#ffd728", "#ff5a5a"];
const [MOST_ZOOM, TRAIL_FRAMES, LENS_PX, LENS_ZOOM] = [40, 40, 62, 4];
export const canvas = byId("picture");

// `sketch` is a box being drawn, `points` are those of a calibration, and `lens` is a place to magnify.
export const stage = { zoom: 1, centre: null, sketch: null, points: [], lens: null };

export const scale = () => stage.zoom * Math.min(canvas.clientWidth / store.state.size[0], canvas.clientHeight / store.state.size[1]);
const middle = () => [canvas.clientWidth / 2, canvas.clientHeight / 2];
const centre = () => stage.centre ?? store.state.size.map((side) => side / 2);
export const toScreen = (place) => place.map((value, axis) => (value - centre()[axis]) * scale() + middle()[axis]);
export const toFrame = (place) => place.map((value, axis) => (value - middle()[axis]) / scale() + centre()[axis]);

// Zooms about a place on the screen, and then shifts the picture by so many of its pixels.
export function look(factor, about = middle(), shift = [0, 0]) {
  const held = toFrame(about);
  stage.zoom = Math.min(Math.max(stage.zoom * factor, 1), MOST_ZOOM);
  stage.centre = held.map((value, axis) => {
    const [half, side] = [middle()[axis] / scale(), store.state.size[axis]];
    const wanted = value - (about[axis] + shift[axis] - middle()[axis]) / scale();
    return 2 * half >= side ? side / 2 : Math.min(Math.max(wanted, half), side - half);
  });
  update();
}

// A dark edge keeps a line visible on any picture.
function stroke(pen, colour, width, trace) {
  pen.beginPath();
  trace();
  Object.assign(pen, { strokeStyle: "#0009", lineWidth: width + 2, lineJoin: "round" }).stroke();
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

function tag(pen, text, [x, y], colour) {
  pen.font = "600 12px system-ui, sans-serif";
  const top = Math.max(y - 20, 0);
  Object.assign(pen, { fillStyle: "#000b" }).fillRect(x, top, pen.measureText(text).width + 8, 17);
  Object.assign(pen, { fillStyle: colour }).fillText(text, x + 4, top + 13);
}

function cross(pen, [x, y], gap, reach) {
  for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
    pen.moveTo(x + gap * dx, y + gap * dy);
    pen.lineTo(x + reach * dx, y + reach * dy);
  }
}

export const corners = ({ x, y, width, height }) =>
  [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(([across, down]) => [x + (across * width) / 2, y + (down * height) / 2]);

function drawTarget(pen, id, row) {
  const own = colourOf(store.state.colours, id);
  const [colour, chosen, [x, y]] = [STATUS_COLOURS[row.status] ?? own, id === store.selected, toScreen([row.x, row.y])];
  stroke(pen, `${own}b0`, 1, () => {
    for (let frame = store.frame - TRAIL_FRAMES; frame <= store.frame; frame++) {
      const before = rowOf(id, frame);
      if (before?.status === TRACKING) pen.lineTo(...toScreen([before.x, before.y]));
    }
  });
  const [mean, half] = [(row.varX + row.varY) / 2, Math.hypot((row.varX - row.varY) / 2, row.covXY)];
  const radii = [mean + half, mean - half].map((variance) => 3 * Math.sqrt(Math.max(variance, 0)) * scale());
  pen.setLineDash([4, 4]);
  if (!row.marked && row.status !== LOST) {
    stroke(pen, colour, 1, () => pen.ellipse(x, y, ...radii, Math.atan2(2 * row.covXY, row.varX - row.varY) / 2, 0, 2 * Math.PI));
  }
  if (row.status === TRACKING) pen.setLineDash([]);
  const outline = corners(row).map(toScreen);
  stroke(pen, colour, chosen ? 2.5 : 1.5, () => {
    if (row.width) pen.rect(...outline[0], row.width * scale(), row.height * scale());
    else cross(pen, [x, y], 4, 12);
  });
  pen.setLineDash([]);
  if (chosen && row.width * scale() > 24) {
    for (const [left, top] of outline) Object.assign(pen, { fillStyle: colour }).fillRect(left - 3.5, top - 3.5, 7, 7);
  }
  const state = row.marked ? " ◆" : ["", " (unseen)", " (lost)"][row.status];
  tag(pen, `${store.draft.names[id] || id}${state}`, row.width ? outline[0] : [x + 8, y - 4], own);
}

export function project(matrix, [x, y]) {
  const [u, v, w] = matrix.map(([a, b, c]) => a * x + b * y + c);
  return [u / w, v / w];
}

// The inverse, up to a factor.
const adjugate = (m) =>
  [0, 1, 2].map((i) => [0, 1, 2].map((j) => m[(j + 1) % 3][(i + 1) % 3] * m[(j + 2) % 3][(i + 2) % 3] - m[(j + 1) % 3][(i + 2) % 3] * m[(j + 2) % 3][(i + 1) % 3]));

function drawAxes(pen, homography) {
  const place = (metres) => toScreen(project(adjugate(homography), metres));
  const [x, y] = project(adjugate(homography), [0, 0]);
  const length = ticks([0, Math.hypot(...project(homography, [x + 200 / scale(), y]))], 2)[1];
  if (!length) return;
  stroke(pen, "#fff", 1.5, () => [[length, 0], [0, 0], [0, length]].forEach((one) => pen.lineTo(...place(one))));
  tag(pen, `x: ${length} m`, place([length, 0]), "#fff");
  tag(pen, "y", place([0, length]), "#fff");
}

// A line has an arrow that points forward.
function drawBoundaries(pen, { lines, zones }) {
  const pairs = (numbers) => numbers.flatMap((value, at) => (at % 2 ? [toScreen([numbers[at - 1], value])] : []));
  for (const [name, numbers] of Object.entries(lines)) {
    const [[x0, y0], [x1, y1]] = pairs(numbers);
    const [dx, dy] = [x1 - x0, y1 - y0].map((side) => side / Math.hypot(x1 - x0, y1 - y0));
    const arrow = [[0, 0], [0, 18], [-5, 11], [0, 18], [5, 11]].map(([a, b]) => [(x0 + x1) / 2 + a * dx - b * dy, (y0 + y1) / 2 + a * dy + b * dx]);
    stroke(pen, "#fff", 1.5, () => [[x0, y0], [x1, y1], ...arrow].forEach((one) => pen.lineTo(...one)));
    tag(pen, name, [x0, y0], "#fff");
  }
  for (const [name, numbers] of Object.entries(zones)) {
    const [first, second, ...rest] = pairs(numbers);
    stroke(pen, "#fff", 1.5, () => {
      if (!second) pen.arc(...first, numbers[2] * scale(), 0, 2 * Math.PI);
      else if (!rest.length) pen.rect(...first, second[0] - first[0], second[1] - first[1]);
      else [first, second, ...rest, first].forEach((one) => pen.lineTo(...one));
    });
    tag(pen, name, first, "#fff");
  }
}

function drawLens(pen, width) {
  const [x, y] = toScreen(stage.lens);
  const at = [x + (x > width - 3 * LENS_PX ? -1.6 : 1.6) * LENS_PX, y + (y < 3 * LENS_PX ? 1.4 : -1.4) * LENS_PX];
  const zoom = Math.max(LENS_ZOOM * scale(), 3);
  const rim = () => pen.arc(...at, LENS_PX, 0, 2 * Math.PI);
  pen.save();
  pen.beginPath();
  rim();
  pen.clip();
  Object.assign(pen, { fillStyle: "#000", imageSmoothingEnabled: false }).fill();
  pen.drawImage(player.picture, ...at.map((value, axis) => value - zoom * stage.lens[axis]), ...store.state.size.map((side) => zoom * side));
  pen.restore();
  stroke(pen, "#fff", 1, () => (rim(), cross(pen, at, 4, 18)));
}

export function drawStage() {
  const { pen, width } = freshPen(canvas);
  if (!player.picture) return;
  pen.imageSmoothingEnabled = scale() < 4;
  pen.drawImage(player.picture, ...toScreen([0, 0]), ...store.state.size.map((side) => side * scale()));
  if (store.draft.homography) drawAxes(pen, store.draft.homography);
  drawBoundaries(pen, store.draft);
  for (const id of ids()) {
    const row = placeOf(id);
    if (row && stage.sketch?.id !== id && (row.status !== LOST || id === store.selected)) drawTarget(pen, id, row);
  }
  const { sketch, points } = stage;
  if (sketch) {
    const outline = corners(sketch).map(toScreen);
    stroke(pen, "#fff", 1.5, () => (sketch.width ? [...outline, outline[0]].forEach((one) => pen.lineTo(...one)) : cross(pen, outline[0], 4, 12)));
  }
  stroke(pen, "#fff", 1.5, () => {
    [...points, ...points.slice(0, points.length === 4)].forEach((one) => pen.lineTo(...toScreen(one)));
    points.forEach((one) => cross(pen, toScreen(one), 3, 9));
  });
  if (stage.lens) drawLens(pen, width);
}
