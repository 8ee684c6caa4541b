// The list of lines and zones with their counts, which both pages show.

import { byId, complain, element } from "./elements.js";

const WAYS = { forward: "forward", backward: "backward", occupancy: "inside", entered: "entered" };
let listed = "";

// A copy of the lines and zones with one more, between two places, under a name that is free.
export function withBoundary({ lines, zones }, kind, ends) {
  const all = { lines: { ...lines }, zones: { ...zones } };
  let number = 1;
  while (Object.hasOwn(all[`${kind}s`], `${kind} ${number}`)) number += 1;
  all[`${kind}s`][`${kind} ${number}`] = ends.flat().map((value) => Math.round(10 * value) / 10);
  return all;
}

function item({ lines, zones }, kind, name, change) {
  const field = element("input", { value: name, maxLength: 100, ariaLabel: `Name of the ${kind}` });
  const bin = element("button", { textContent: "✕", ariaLabel: `Delete the ${kind} ${name}`, title: "Delete" });
  const renamed = (to) => {
    const all = { lines, zones };
    const entries = Object.entries(all[`${kind}s`]).map(([key, numbers]) => [key === name ? to : key, numbers]);
    change({ ...all, [`${kind}s`]: Object.fromEntries(entries.filter(([key]) => key !== null)) });
  };
  field.onchange = () => {
    const to = field.value.trim();
    if (to && !Object.hasOwn(kind === "line" ? lines : zones, to)) return renamed(to);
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
  if (key !== listed) {
    const of = (kind, named) => Object.keys(named).map((name) => item({ lines, zones }, kind, name, change));
    byId("counts").replaceChildren(...of("line", lines), ...of("zone", zones));
  }
  listed = key;
  for (const { dataset, children } of byId("counts").children) {
    const found = counts.find((one) => one.kind === dataset.kind && one.name === dataset.name) ?? {};
    const text = ways.filter((way) => way in found).map((way) => `${found[way]} ${WAYS[way]}`).join(", ");
    if (children[1].textContent !== text) children[1].textContent = text;
  }
}
