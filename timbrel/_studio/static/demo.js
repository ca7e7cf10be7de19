// A short phrase during which the pad travels through its instruments.

import { byId, clamp, setPressed } from "./dom.js";
import { nameOf } from "./library.js";
import { comfortableKey, press, release, watchKeys } from "./notes.js";
import { change, patch, setting, watch } from "./patch.js";
import { context } from "./sound.js";

const TICK_MS = 20;
const REACH = 5; // semitones that the phrase needs on each side
// [second, semitones]. The long note makes the whole journey, so that it is heard as one sound.
const PHRASE = [
  [0, -5],
  [0.4, -3],
  [0.8, 0],
  [5.2, 4],
  [5.7, 2],
  [6.2, -3],
  [6.7, 0],
];
const SECONDS = 10;
const JOURNEYS = [
  [1.5, 4.5],
  [7, 9.4],
]; // out, and back as far as the middle
const PATHS = {
  2: [
    [0, 0.5],
    [1, 0.5],
  ],
  3: [
    [0, 0],
    [1, 0],
    [0.5, 1],
  ],
  4: [
    [0, 0],
    [1, 0],
    [1, 1],
    [0, 1],
  ],
};

let timer;

function progress(second, [start, end]) {
  const along = clamp((second - start) / (end - start));
  return along * along * (3 - 2 * along);
}

function positionAt(second, path) {
  const between = (from, to, share) =>
    from.map((value, axis) => value + (to[axis] - value) * share);
  const out = progress(second, JOURNEYS[0]) * (path.length - 1);
  const leg = Math.min(Math.floor(out), path.length - 2);
  return between(
    between(path[leg], path[leg + 1], out - leg),
    [0.5, 0.5],
    progress(second, JOURNEYS[1]),
  );
}

export function stopDemo() {
  timer = clearInterval(timer);
  release("demo");
  setPressed(byId("demo"), false);
  byId("invitation").hidden = true;
}

function startDemo() {
  stopDemo();
  const [began, root] = [context.currentTime, comfortableKey(67, REACH)];
  const place = () => `${setting("morph")} ${setting("morph_y")}`;
  let [next, placed] = [0, place()];
  const tick = () => {
    const second = context.currentTime - began;
    if (second > SECONDS) return stopDemo();
    // Once the player has moved the pad, it is theirs.
    if (patch.parts.length > 1 && placed === place()) {
      const [morph, morph_y] = positionAt(second, PATHS[patch.parts.length]);
      change({ morph, morph_y });
      placed = place();
    }
    if (PHRASE[next]?.[0] <= second) press("demo", clamp(root + PHRASE[next++][1], 0, 127));
  };
  timer = setInterval(tick, TICK_MS);
  setPressed(byId("demo"), true);
  tick();
}

/** Plays at once where the browser allows it, and otherwise asks for the click that it needs. */
function invite() {
  if (context.state === "running" && !navigator.userActivation?.hasBeenActive) return startDemo();
  const [first, ...others] = patch.parts.map(nameOf);
  const button = byId("invitation");
  button.textContent = others.length ? `Hear ${first} turn into ${others.at(-1)}` : `Hear ${first}`;
  button.hidden = false;
  if (document.activeElement === document.body) button.focus({ focusVisible: false });
}

export function setUpDemo() {
  let invited = false;
  watch("loaded", () => {
    byId("invitation").hidden = true;
    if (!invited && patch.parts.length) invite();
    invited = true;
  });
  watchKeys((holder) => holder && holder !== "demo" && stopDemo());
  byId("invitation").onclick = () => {
    startDemo();
    byId("pad").focus({ focusVisible: false });
  };
  byId("demo").onclick = () => (timer ? stopDemo() : startDemo());
}
