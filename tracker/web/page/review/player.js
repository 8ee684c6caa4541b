// Fetches pictures, steps and plays. `store.frame` is always that of the picture on the screen, so
// a mark can never land on another frame than the one that was seen.

import { complain } from "../elements.js";
import { ask, sleep } from "../server.js";
import { firstFrame, frameAt, lastFrame, store, timeOf, update } from "./store.js";

export const player = { picture: null, wanted: null, playing: false };
let fetching = null;

async function catchUp() {
  while (!player.picture || store.frame !== player.wanted) {
    const frame = player.wanted;
    const picture = await createImageBitmap(await (await ask(`frames/${frame}.jpg`, { signal: null })).blob());
    player.picture?.close();
    player.picture = picture;
    update({ frame });
  }
}

// One request at a time, so that scrubbing skips frames rather than falls behind.
function show(frame) {
  player.wanted = Math.min(Math.max(frame, firstFrame()), lastFrame());
  update();
  fetching ??= catchUp()
    .catch((error) => {
      Object.assign(player, { wanted: store.frame, playing: false });
      if (error.status) complain(error.message);
    })
    .finally(() => (fetching = null));
  return fetching;
}

export function goTo(frame) {
  player.playing = false;
  return show(frame);
}

export const step = (frames) => goTo(player.wanted + frames);

// A time-lapse is played at a watchable pace.
const SLOWEST_FRAME_S = 0.25;

export async function togglePlay() {
  const run = (player.playing = !player.playing && {});
  update();
  if (run && store.frame === lastFrame()) await show(firstFrame());
  const usual = (timeOf(lastFrame()) - timeOf(firstFrame())) / Math.max(store.times.length - 1, 1);
  const [began, from] = [performance.now(), timeOf(store.frame)];
  while (run && player.playing === run && store.frame < lastFrame()) {
    const due = frameAt(from + (Math.max(usual / SLOWEST_FRAME_S, 1) * (performance.now() - began)) / 1000);
    await (due > store.frame ? show(due) : sleep(5));
  }
  if (player.playing === run) player.playing = false;
  update();
}
