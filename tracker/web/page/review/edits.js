// What each of the user's corrections does to the marks.

import { complain } from "../elements.js";
import { LOST, detected, edit, firstFrame, ids, placeOf, store, update } from "./store.js";

const rounded = (value) => (value ? Math.round(100 * value) / 100 : null);

function put(draft, frame, id, place) {
  const numbers = place ? [rounded(place.x) ?? 0, rounded(place.y) ?? 0, rounded(place.width), rounded(place.height)] : [null, null, null, null];
  draft.marks = draft.marks.filter((one) => one[0] !== frame || one[1] !== id);
  draft.marks.push([frame, id, ...numbers]);
}

const unusedId = () => Math.max(0, ...ids(), ...store.draft.marks.map((one) => one[1])) + 1;

// Says where a target is in this frame. With no id, it is a new one.
export function mark(id, place) {
  const first = store.frame === firstFrame();
  if (id === null && store.draft.finder === "animals") {
    // The animals are counted, so a new one takes the place of one that is not marked yet.
    const marked = new Set(store.draft.marks.filter((one) => !first || one[0] === store.frame).map((one) => one[1]));
    for (id = 1; marked.has(id); ) id += 1;
  }
  id ??= unusedId();
  edit((draft) => {
    put(draft, store.frame, id, place);
    if (draft.finder === "animals") draft.count = Math.max(draft.count, id);
  });
  update({ selected: id });
}

// Each colour is the target of its own id, in order.
export function followColour(colour, place) {
  const known = store.draft.finder === "colour" ? store.draft.colours : [];
  if (store.draft.finder === "other" || store.draft.marks.some((one) => one[1] > known.length)) {
    return complain("Colours cannot be mixed with other targets. Delete those first, or drag a box around this one.");
  }
  edit((draft) => {
    Object.assign(draft, { finder: "colour", count: null, colours: [...known, colour] });
    put(draft, store.frame, draft.colours.length, place);
  });
  update({ selected: known.length + 1, tool: "box" });
}

export const markAway = (id) => edit((draft) => put(draft, store.frame, id, null));

export const unmark = (id) =>
  edit((draft) => (draft.marks = draft.marks.filter((one) => one[0] !== store.frame || one[1] !== id)));

// Marks on both sides of this frame hold the exchange just here.
export function swap(one, other) {
  edit((draft) => {
    const theirs = (id) => (id === one ? other : id === other ? one : id);
    for (const later of draft.marks.filter((mark) => mark[0] >= store.frame)) later[1] = theirs(later[1]);
    for (const id of [one, other]) {
      const [before, now] = [placeOf(id, store.frame - 1), placeOf(id)];
      if (before && before.status !== LOST) put(draft, store.frame - 1, id, before);
      if (now && now.status !== LOST) put(draft, store.frame, theirs(id), now);
    }
  });
}

export const rename = (id, name) => edit((draft) => (name ? (draft.names[id] = name) : delete draft.names[id]));

export function remove(id) {
  if (store.draft.finder === "animals") return complain("The animals are counted. Lower their number, or mark this one where it is.");
  edit((draft) => {
    draft.marks = draft.marks.filter((one) => one[1] !== id);
    delete draft.names[id];
    if (detected()) put(draft, firstFrame(), id, null);
    if (draft.finder !== "colour") return;
    const moved = (number) => (number > id ? number - 1 : number);
    draft.colours.splice(id - 1, 1);
    for (const one of draft.marks) one[1] = moved(one[1]);
    draft.names = Object.fromEntries(Object.entries(draft.names).map(([number, name]) => [moved(+number), name]));
    if (!draft.colours.length) draft.finder = "marks";
  });
  update({ selected: null });
}

export function find(finder, count) {
  edit((draft) => Object.assign(draft, { finder, colours: [], count: finder === "animals" ? count : null }));
  update({ selected: null });
}
