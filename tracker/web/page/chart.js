// Lines with bands, on labelled axes.

const MARGIN = { left: 48, right: 10, top: 8, bottom: 22 };
const [GRID, INK] = ["#ffffff1a", "#a3adbb"];

// Sizes a canvas for its screen, clears it, and gives a pen that works in CSS pixels.
export function freshPen(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const wanted = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== wanted[0] || canvas.height !== wanted[1]) [canvas.width, canvas.height] = wanted;
  const pen = canvas.getContext("2d");
  pen.reset?.() ?? pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.font = "11px system-ui, sans-serif";
  return { pen, width, height };
}

// About `count` round numbers between two.
export function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 1);
  if (!(rough > 0 && Number.isFinite(rough))) return [];
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => 1.4 * factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => +((first + index) * step).toPrecision(10));
}

// A lost target's band is far wider than its path, and would flatten that.
function limits(lines) {
  let [low, high] = [Infinity, -Infinity];
  for (const { values, reaches = [], solid } of lines) {
    const usual = reaches.filter((one, index) => one !== null && solid?.[index] !== 0).sort((a, b) => a - b);
    const pad = 1.5 * (usual[usual.length >> 1] ?? 0);
    values.forEach((value, index) => {
      if (value !== null && solid?.[index] !== 0) [low, high] = [Math.min(low, value - pad), Math.max(high, value + pad)];
    });
  }
  const pad = 0.08 * (high - low) || 0.5;
  return low <= high ? [low - pad, high + pad] : [0, 1];
}

// Each line has `times`, `values` and a `colour`. It may have `reaches` for a band, be `dashed`, and
// be faint where `solid` is 0. Gives the time at a distance from the canvas's left.
export function drawChart(canvas, lines, { span, fromZero = false, cursor = null, stretch = null }) {
  const { pen, width, height } = freshPen(canvas);
  const range = limits(lines);
  if (fromZero) range[0] = 0;
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const across = (time) => left + ((time - span[0]) / (span[1] - span[0] || 1)) * (right - left);
  const down = (value) => bottom + Math.min(Math.max((value - range[0]) / (range[1] - range[0]), -1), 2) * (top - bottom);
  const rule = (x, y, w, h, colour) => Object.assign(pen, { fillStyle: colour }).fillRect(x, y, w, h);
  const label = (text, x, y, textAlign) => Object.assign(pen, { fillStyle: INK, textAlign }).fillText(text, x, y);

  for (const value of ticks(range, (bottom - top) / 28)) {
    rule(left, down(value), right - left, 1, GRID);
    label(value, left - 5, down(value) + 4, "right");
  }
  for (const time of ticks(span, (right - left) / 65)) {
    rule(across(time), top, 1, bottom - top, GRID);
    label(`${time} s`, across(time), height - 7, "center");
  }
  pen.beginPath();
  pen.rect(left, top, right - left, bottom - top);
  pen.clip();
  if (stretch) rule(across(stretch[0]), top, across(stretch[1]) - across(stretch[0]), bottom - top, "#7cc4ff24");
  for (const { times, values, reaches, solid, colour, dashed } of lines) {
    const [band, sure, guessed] = [new Path2D(), new Path2D(), new Path2D()];
    const stride = Math.ceil(times.length / (4 * width));
    for (let to = stride, from = 0; to < times.length; [from, to] = [to, to + stride]) {
      if (values[from] === null || values[to] === null) continue;
      const [x0, x1] = [across(times[from]), across(times[to])];
      const path = solid?.[from] === 0 || solid?.[to] === 0 ? guessed : sure;
      if (!dashed || !from) path.moveTo(x0, down(values[from]));
      path.lineTo(x1, down(values[to]));
      if (!reaches || reaches[from] === null || reaches[to] === null) continue;
      band.moveTo(x0, down(values[from] + reaches[from]));
      band.lineTo(x1, down(values[to] + reaches[to]));
      band.lineTo(x1, down(values[to] - reaches[to]));
      band.lineTo(x0, down(values[from] - reaches[from]));
    }
    pen.fillStyle = `${colour}40`;
    pen.fill(band);
    pen.setLineDash(dashed ? [5, 4] : []);
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5, lineCap: "round" }).stroke(sure);
    Object.assign(pen, { strokeStyle: `${colour}70`, lineWidth: 1 }).stroke(guessed);
  }
  if (cursor !== null) rule(across(cursor) - 0.5, top, 1, bottom - top, "#fff");
  return (x) => span[0] + Math.min(Math.max((x - left) / (right - left), 0), 1) * (span[1] - span[0]);
}
