// What the keys play: the instruments on the pad, and the settings under the commands' names.

import { library, nameOf } from "./library.js";
import { complain } from "./notices.js";
import { command, when } from "./sound.js";

export const patch = { parts: [], ranges: [], settings: {}, loading: true };

const watchers = { parts: [], loaded: [], settings: [] };
const announce = (change) => watchers[change].forEach((watcher) => watcher());
export const watch = (change, watcher) => watchers[change].push(watcher);

let sounding = []; // the parts that the engine has
let asked; // one choice loads at a time, so those that are only passed through never do

function askForParts() {
  asked = patch.parts;
  command("parts", asked);
}

export function setParts(parts) {
  Object.assign(patch, { parts, loading: true });
  if (!asked) askForParts();
  announce("parts");
}

/** The pad goes on with the new versions of instruments that have changed. */
export function followChange(before, after) {
  if (patch.parts.some((part) => before.includes(part)))
    setParts(patch.parts.map((part) => after[before.indexOf(part)] ?? part));
}

/** A value of null takes a setting away. */
export function change(settings) {
  const merged = Object.entries({ ...patch.settings, ...settings });
  patch.settings = Object.fromEntries(merged.filter(([, value]) => value !== null));
  command("settings", patch.settings);
  announce("settings");
}

/** A saved sweep stands at its start. */
export function setPreset({ parts, settings }) {
  patch.settings = {};
  setParts(parts);
  change(
    Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, [value].flat()[0]])),
  );
}

export const setting = (name) => patch.settings[name] ?? library.knobs[name].usual;
export const patchName = () => patch.parts.map(nameOf).join("+");

/** As the engine mixes them: two on a line, a third above, four on the corners of a square. */
export function shares() {
  const count = patch.parts.length;
  const x = count > 1 ? setting("morph") : 0;
  const y = count > 2 ? setting("morph_y") : 0;
  return [(1 - x) * (1 - y), x * (1 - y), count === 4 ? y * (1 - x) : y, y * x].slice(0, count);
}

function answered() {
  if (asked !== patch.parts) return askForParts();
  asked = undefined;
  Object.assign(patch, { parts: sounding, loading: false });
  announce("parts");
  announce("loaded");
}

when("parts", ({ parts, ranges }) => {
  sounding = parts;
  patch.ranges = ranges;
  answered();
});
when("parts_refused", (cause) => {
  complain(cause);
  answered();
});
