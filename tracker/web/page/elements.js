// Small things that both pages do with their elements. Whatever a user wrote is set as text.

const PROBLEM_MS = 8000;
let problemTimer = 0;

export const byId = (id) => document.getElementById(id);
export const element = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);

// Screen readers announce every change, so the same text is not set twice.
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

// Shows a message for a while, or with none takes the last away.
export function complain(text = "") {
  clearTimeout(problemTimer);
  say("problem", text);
  byId("problem").hidden = !text;
  if (text) problemTimer = setTimeout(complain, PROBLEM_MS);
}

export const colourOf = (colours, id) => colours[(id - 1) % colours.length];

export function swatch(colour) {
  const patch = element("span", { className: "swatch" });
  patch.style.background = colour;
  return patch;
}
