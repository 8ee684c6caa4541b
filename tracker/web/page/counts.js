// The list of lines and zones with their counts, which both pages show.

import { byId, complain, element } from "./elements.js";

const WAYS = { forward: "forward", backward: "backward", occupancy: "inside", entered: "entered" };
let listed = "";
let unanswered = 0;

// A copy of the lines and zones with one more, between two places, under a name that is free.
export function withBoundary({ lines, zones }, kind, ends) {
  const all = { lines: { ...lines }, zones: { ...zones } };
  let number = 1;
  while (Object.hasOwn(all[`${kind}s`], `${kind} ${number}`)) number += 1;
  all[`${kind}s`][`${kind} ${number}`] = ends.flat().map((value) => Math.round(10 * value) / 10);
  return all;
}

// The items share `all`, and edit it at once, so that a quick second edit builds on the first.
function item(all, kind, name, change) {
  const field = element("input", { value: name, maxLength: 100, ariaLabel: `Name of the ${kind}` });
  const bin = element("button", { textContent: "✕", ariaLabel: `Delete the ${kind} ${name}`, title: "Delete" });
  const renamed = async (to) => {
    const entries = Object.entries(all[`${kind}s`]).map(([key, numbers]) => [key === name ? to : key, numbers]);
    all[`${kind}s`] = Object.fromEntries(entries.filter(([key]) => key !== null));
    listed = JSON.stringify([all.lines, all.zones]);
    line.dataset.name = name = to;
    bin.ariaLabel = `Delete the ${kind} ${name}`;
    if (to === null) line.remove();
    unanswered += 1;
    try {
      await change({ ...all });
    } finally {
      unanswered -= 1;
    }
  };
  field.onchange = () => {
    const to = field.value.trim();
    if (to && !Object.hasOwn(all[`${kind}s`], to)) return renamed(to);
    field.value = name;
    complain(`Each ${kind} needs a name of its own.`);
  };
  bin.onclick = () => renamed(null);
  const line = element("li");
  Object.assign(line.dataset, { kind, name });
  line.append(field, element("span", { className: "hint" }), bin);
  return line;
}

// `change` is given all the lines and zones, once one has been renamed or deleted.
export function showCounts({ lines, zones }, counts, change, ways = Object.keys(WAYS)) {
  const key = JSON.stringify([lines, zones]);
  if (key !== listed && !unanswered) {
    const all = { lines, zones };
    const of = (kind, named) => Object.keys(named).map((name) => item(all, kind, name, change));
    byId("counts").replaceChildren(...of("line", lines), ...of("zone", zones));
    listed = key;
  }
  for (const { dataset, children } of byId("counts").children) {
    const found = counts.find((one) => one.kind === dataset.kind && one.name === dataset.name) ?? {};
    const text = ways.filter((way) => way in found).map((way) => `${found[way]} ${WAYS[way]}`).join(", ");
    if (children[1].textContent !== text) children[1].textContent = text;
  }
}
