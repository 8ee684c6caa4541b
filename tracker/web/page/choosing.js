// Turns a drag, a tap or keys on the picture into a box or a point of the frame.
// Places are kept as shares of the picture, which no zoom changes.

const DRAG_PX = 5;
const KEY_STEP = 0.02;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const clamp = (share) => Math.min(Math.max(share, 0), 1);

// `geometry()` gives the frame's size, whether it is shown mirrored, and any kind of boundary being drawn.
export function enableChoosing(stage, outline, geometry, choose) {
  let anchor = [0.5, 0.5];
  let corner = anchor;
  let pointer = null;

  const placeOf = (event) => {
    const area = stage.getBoundingClientRect();
    return [clamp((event.clientX - area.left) / area.width), clamp((event.clientY - area.top) / area.height)];
  };
  const extent = () => [0, 1].map((axis) => Math.abs(corner[axis] - anchor[axis]));
  const start = () => [0, 1].map((axis) => Math.min(corner[axis], anchor[axis]));

  function showOutline() {
    const [left, top, width, height] = [...start(), ...extent()].map((share) => `${100 * share}%`);
    Object.assign(outline.style, { left, top, width, height });
    const rising = (corner[0] - anchor[0]) * (corner[1] - anchor[1]) < 0;
    outline.className = geometry().drawing === "line" ? (rising ? "line rising" : "line") : "";
    outline.hidden = false;
  }

  function finish(add) {
    const { size: [width, height], mirrored } = geometry();
    const [[left, top], [across, down]] = [start(), extent()];
    const zoom = window.visualViewport?.scale ?? 1;
    if (geometry().drawing) {
      choose({ ends: [anchor, corner].map(([x, y]) => [(mirrored ? 1 - x : x) * width, y * height]) });
    } else if (Math.min(across * stage.clientWidth, down * stage.clientHeight) * zoom < DRAG_PX) {
      choose({ point: [(mirrored ? 1 - anchor[0] : anchor[0]) * width, anchor[1] * height] }, add);
    } else {
      const x = mirrored ? 1 - left - across : left;
      choose({ box: [x * width, top * height, across * width, down * height] }, add);
    }
    cancel();
  }

  function cancel() {
    [pointer, corner, outline.hidden] = [null, anchor, true];
  }

  stage.onpointerdown = (event) => {
    if (event.button !== 0 || !event.isPrimary) return cancel(); // A second finger is a pinch.
    stage.setPointerCapture((pointer = event.pointerId));
    anchor = corner = placeOf(event);
  };
  stage.onpointermove = (event) => {
    if (event.pointerId !== pointer) return;
    corner = placeOf(event);
    showOutline();
  };
  stage.onpointerup = (event) => {
    if (event.pointerId !== pointer) return;
    corner = placeOf(event);
    finish(event.shiftKey);
  };
  stage.onpointercancel = stage.onblur = cancel;
  stage.onkeydown = (event) => {
    const arrow = ARROWS[event.key];
    if (arrow) {
      const moved = (place) => place.map((share, axis) => clamp(share + KEY_STEP * arrow[axis]));
      [anchor, corner] = [event.shiftKey ? anchor : moved(anchor), moved(corner)];
      showOutline();
      event.preventDefault();
    } else if (event.key === "Enter") {
      finish(false);
    } else if (event.key === "Escape") {
      cancel();
    }
  };
}
