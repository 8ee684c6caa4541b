// Talks to the tracker. Every loop here retries for ever, so the page outlives a restart.

const RETRY_MS = 1000;
const TIMEOUT_MS = 5000;
const STATE_MS = 250;

export const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));

export class Refusal extends Error {}

export async function ask(path, options = {}) {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
  if (!response.ok) throw Object.assign(new Refusal((await response.json()).error), { status: response.status });
  return response;
}

// Resolves to the state after the command.
export async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  const signal = AbortSignal.timeout(4 * TIMEOUT_MS);
  return (await ask(path, { method: "POST", headers, signal, body: JSON.stringify(body) })).json();
}

// A hidden tab asks for nothing, so it costs the tracker nothing.
export async function repeat(turn, onFailure = () => {}) {
  for (;;) {
    try {
      await (document.hidden ? sleep(STATE_MS) : turn());
    } catch (error) {
      onFailure(error);
      await sleep(RETRY_MS);
    }
  }
}

export function watchState(onState, onFailure) {
  repeat(async () => {
    onState(await (await ask("state")).json());
    await sleep(STATE_MS);
  }, onFailure);
}

// One request at a time: on a slow link frames are skipped, where a stream would fall behind.
export function watchPictures(onPicture) {
  let shown = "0";
  repeat(async () => {
    const response = await ask(`frame.jpg?after=${shown}`);
    shown = response.headers.get("X-Picture");
    await onPicture(await response.blob());
  });
}

export function watchFrames(onFrame) {
  repeat(async () => {
    const events = new EventSource("events");
    await new Promise((stop) => {
      events.onmessage = (event) => onFrame(JSON.parse(event.data));
      events.onerror = document.onvisibilitychange = stop;
    });
    events.close();
    await sleep(STATE_MS);
  });
}
