// The list of targets, and the buttons that correct the chosen one.

import { byId, colourOf, element, swatch } from "../elements.js";
import { find, markAway, remove, rename, swap, unmark } from "./edits.js";
import { LOST, detected, ids, markOf, nameOf, placeOf, store, update } from "./store.js";

const MOST_LISTED = 100;
let listed = "";

function item(id) {
  const name = element("input", { value: store.draft.names[id] ?? "", placeholder: `Target ${id}`, maxLength: 100 });
  name.ariaLabel = `Name of target ${id}`;
  name.onchange = () => rename(id, name.value.trim());
  name.onkeydown = (event) => event.key === "Enter" && byId("picture").focus();
  const bin = element("button", { textContent: "✕", ariaLabel: `Delete target ${id}`, title: "Delete" });
  bin.onclick = (event) => {
    event.stopPropagation();
    remove(id);
  };
  const line = element("li", { onclick: () => update({ selected: id }) });
  line.dataset.id = id;
  name.onfocus = line.onclick;
  line.append(swatch(colourOf(store.state.colours, id)), name, element("span", { className: "hint" }), bin);
  return line;
}

const present = (id) => (placeOf(id)?.status ?? LOST) !== LOST;

function describe(id) {
  const row = placeOf(id);
  if (!row) return markOf(id) ? "out of view" : "";
  return row.marked ? "marked" : row.status === LOST ? "lost" : `${Math.round(100 * row.confidence)}% sure`;
}

export function showTargets() {
  const { selected, draft } = store;
  // Among things that come and go, only those in view are listed.
  const passing = detected() && draft.finder !== "animals";
  const shown = ids().filter((id) => !passing || id === selected || present(id)).slice(0, MOST_LISTED);
  const others = shown.filter((id) => id !== selected && present(id));
  const key = JSON.stringify([shown, draft.names]);
  if (key !== listed) byId("list").replaceChildren(...shown.map(item));
  listed = key;
  for (const line of byId("list").children) {
    line.ariaCurrent = +line.dataset.id === selected;
    line.children[2].textContent = describe(+line.dataset.id);
  }
  const choices = [["Swap with…", ""], ...others.map((id) => [`${nameOf(id)}, from here on`, id])];
  if (byId("swap").dataset.key !== JSON.stringify(choices)) byId("swap").replaceChildren(...choices.map((one) => new Option(...one)));
  byId("swap").dataset.key = JSON.stringify(choices);
  byId("swap").disabled = !others.length || !present(selected);
  byId("away").disabled = selected === null;
  byId("unmark").disabled = !markOf(selected);
  byId("new").ariaPressed = selected === null && shown.length > 0;
  byId("finder").value = draft.finder;
  byId("count").hidden = draft.finder !== "animals";
  if (draft.count && document.activeElement !== byId("count")) byId("count").value = draft.count;
}

export function enableTargets() {
  byId("finder").onchange = byId("count").onchange = () => find(byId("finder").value, Math.max(Math.round(byId("count").value), 1));
  byId("new").onclick = () => update({ selected: null });
  byId("away").onclick = () => markAway(store.selected);
  byId("unmark").onclick = () => unmark(store.selected);
  byId("swap").onchange = ({ target }) => {
    swap(store.selected, +target.value);
    target.value = "";
  };
}
