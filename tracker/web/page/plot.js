// A rolling plot of one quantity, with an optional band about it.

import { drawChart } from "./chart.js";

const SPAN_S = 10;

export class Plot {
  constructor(canvas, colour, fromZero = false) {
    Object.assign(this, { canvas, colour, fromZero, points: [] });
  }

  clear() {
    this.points = [];
  }

  add(time, value, reach = 0) {
    if (time < this.points.at(-1)?.time) this.clear();
    this.points.push({ time, value, reach });
    while (this.points[0].time < time - SPAN_S) this.points.shift();
  }

  draw() {
    const { canvas, points, colour, fromZero } = this;
    const times = points.map((one) => one.time - points.at(-1).time);
    const line = { times, values: points.map((one) => one.value), reaches: points.map((one) => one.reach), colour };
    drawChart(canvas, [line], { span: [-SPAN_S, 0], fromZero });
  }
}
