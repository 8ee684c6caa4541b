// What the mouse, a finger or a pen does on the picture, with each tool.

import { withBoundary } from "../counts.js";
import { element } from "../elements.js";
import { followColour, mark } from "./edits.js";
import { askLengths, setOrigin } from "./measure.js";
import { goTo, player } from "./player.js";
import { canvas, corners, look, scale, stage, toFrame } from "./stage.js";
import { LOST, edit, ids, placeOf, store, update } from "./store.js";

const [DRAG_PX, GRIP_PX] = [4, 9];
const pointers = new Map();
let gesture = null;

const onCanvas = (event) => {
  const area = canvas.getBoundingClientRect();
  return [event.clientX - area.left, event.clientY - area.top];
};
const inFrame = (event) => toFrame(onCanvas(event)).map((value, axis) => Math.min(Math.max(value, 0), store.state.size[axis]));
const apart = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]) * scale();
const between = ([x0, y0], [x1, y1]) => ({ x: (x0 + x1) / 2, y: (y0 + y1) / 2, width: Math.abs(x1 - x0), height: Math.abs(y1 - y0) });
const asPoint = ([x, y]) => ({ x, y, width: 0, height: 0 });

// The chosen target if it is under the pointer, and else the smallest that is.
function targetAt([x, y]) {
  const reach = (side) => Math.max(side / 2, GRIP_PX / scale());
  const under = ids()
    .map((id) => placeOf(id))
    .filter((row) => row && (row.status !== LOST || row.id === store.selected))
    .filter((row) => Math.abs(x - row.x) < reach(row.width) && Math.abs(y - row.y) < reach(row.height));
  return under.find((row) => row.id === store.selected) ?? under.sort((a, b) => a.width - b.width)[0];
}

function colourAt([x, y]) {
  const pen = element("canvas", { width: 3, height: 3 }).getContext("2d");
  pen.drawImage(player.picture, 1 - Math.floor(x), 1 - Math.floor(y));
  const levels = pen.getImageData(0, 0, 3, 3).data;
  const median = (channel) => levels.filter((_, at) => at % 4 === channel && levels[at - channel + 3]).sort();
  return `#${[0, 1, 2].map((channel) => median(channel)[median(channel).length >> 1].toString(16).padStart(2, "0")).join("")}`;
}

// Each gives what happens as the pointer moves, and when it is let go.
function marking(start) {
  const chosen = placeOf(store.selected);
  const grip = chosen?.width * scale() > 24 ? corners(chosen).findIndex((one) => apart(one, start) < GRIP_PX) : -1;
  const held = grip < 0 && targetAt(start);
  const id = held ? held.id : store.selected;
  const isBox = (box) => Math.min(box.width, box.height) * scale() > DRAG_PX;
  const placed = ([x, y], dragged) => {
    if (grip >= 0) {
      // Across the whole box, it is being drawn again, and only began near a corner.
      const opposite = corners(chosen)[(grip + 2) % 4];
      const redrawn = (x - chosen.x) * (opposite[0] - chosen.x) > 0 && (y - chosen.y) * (opposite[1] - chosen.y) > 0;
      return dragged && between(redrawn ? start : opposite, [x, y]);
    }
    if (held) {
      const inside = (value, axis) => Math.min(Math.max(value, 0), store.state.size[axis]);
      return dragged && { ...held, x: inside(held.x + x - start[0], 0), y: inside(held.y + y - start[1], 1) };
    }
    if (store.tool === "box" && dragged) return isBox(between(start, [x, y])) && between(start, [x, y]);
    return { ...asPoint([x, y]), ...(chosen && { width: chosen.width, height: chosen.height }) };
  };
  return {
    move(place, dragged) {
      const sketch = (dragged || store.tool === "point") && placed(place, dragged);
      stage.sketch = sketch ? { ...sketch, id } : null;
      stage.lens = sketch && (!sketch.width || store.tool === "point") ? [sketch.x, sketch.y] : null;
    },
    end(place, dragged) {
      const found = placed(place, dragged);
      if (found && (grip < 0 || isBox(found))) mark(id, found);
      else if (held) update({ selected: id });
    },
  };
}

const placing = (done) => ({ move: (place) => (stage.lens = place), end: done });

const drawing = (kind) => (start) => ({
  move(place) {
    const box = between(start, place);
    Object.assign(stage, kind === "line" ? { points: [start, place] } : { sketch: box.width && box });
  },
  end(place, dragged) {
    stage.points = [];
    if (!dragged) return;
    edit((draft) => Object.assign(draft, withBoundary(draft, kind, [start, place])));
    update({ tool: "box" });
  },
});

const TOOLS = {
  line: drawing("line"),
  zone: drawing("zone"),
  box: marking,
  point: marking,
  colour: () => placing((place) => followColour(colourAt(place), asPoint(place))),
  origin: () => placing(setOrigin),
  // Its ends may be dragged from one to the other, or clicked in turn.
  scale: (start) => {
    const first = stage.points.length === 1 ? stage.points[0] : start;
    return {
      move(place) {
        Object.assign(stage, { points: [first, place], lens: place });
      },
      end(place) {
        stage.points = apart(first, place) > DRAG_PX ? [first, place] : [place];
        if (stage.points.length === 2) askLengths();
      },
    };
  },
  floor: () =>
    placing((place) => {
      stage.points = [...stage.points.slice(0, stage.points.length % 4), place];
      if (stage.points.length === 4) askLengths();
    }),
};

export function cancelGesture() {
  gesture = stage.sketch = stage.lens = null;
  update();
}

function pinch(event) {
  const before = [...pointers.values()];
  pointers.set(event.pointerId, onCanvas(event));
  const after = [...pointers.values()];
  const mean = (places) => [0, 1].map((axis) => (places[0][axis] + places.at(-1)[axis]) / 2);
  const factor = after.length > 1 ? apart(...after) / apart(...before) : 1;
  look(factor || 1, mean(before), mean(after).map((value, axis) => value - mean(before)[axis]));
}

export function enableGestures() {
  canvas.onpointerdown = (event) => {
    if (!player.picture) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, onCanvas(event));
    if (event.button !== 0 || pointers.size > 1) return cancelGesture();
    goTo(store.frame);
    const start = inFrame(event);
    gesture = { ...TOOLS[store.tool](start), start, dragged: false };
    gesture.move(start, false);
  };
  canvas.onpointermove = (event) => {
    if (!player.picture) return;
    if (gesture) {
      pointers.set(event.pointerId, onCanvas(event));
      gesture.dragged ||= apart(gesture.start, inFrame(event)) > DRAG_PX;
      gesture.move(inFrame(event), gesture.dragged);
    } else if (pointers.has(event.pointerId)) {
      pinch(event);
    } else {
      stage.lens = store.tool === "box" ? null : inFrame(event);
      canvas.style.cursor = ["box", "point"].includes(store.tool) && targetAt(inFrame(event)) ? "move" : "";
    }
    update();
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    pointers.delete(event.pointerId);
    if (event.type === "pointerup") gesture?.end(inFrame(event), gesture.dragged);
    cancelGesture();
  };
  canvas.onpointerleave = () => gesture || cancelGesture();
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      if (player.picture) look(Math.exp(-event.deltaY / (event.deltaMode ? 15 : 400)), onCanvas(event));
    },
    { passive: false },
  );
}
