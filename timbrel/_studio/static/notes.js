// The notes that the page itself holds down. Each has holders: a finger, a letter key, the demo.

import { byId } from "./dom.js";
import { patch, watch } from "./patch.js";
import { command } from "./sound.js";

const NOTE_ON = 0x90;
const NOTE_OFF = 0x80;
const CONTROLLER = 0xb0;
const [SUSTAIN, NOTES_OFF] = [64, 123];

const held = new Map(); // keys, by holder
const lit = new Set(); // keys that a MIDI keyboard holds
const watchers = [];

export const keyOf = (holder) => held.get(holder);
export const keysDown = () => new Set([...held.values(), ...lit]);
export const watchKeys = (watcher) => watchers.push(watcher);

const announce = (struck) => watchers.forEach((watcher) => watcher(struck));
const strike = (key) => command("midi", [NOTE_ON, key, byId("velocity").valueAsNumber]);
const lift = (key) => command("midi", [NOTE_OFF, key, 0]);
const isHeld = (key) => [...held.values()].includes(key);

export function press(holder, key) {
  release(holder);
  if (!isHeld(key)) strike(key);
  held.set(holder, key);
  announce(holder);
}

export function release(holder) {
  const key = held.get(holder);
  if (!held.delete(holder)) return;
  if (!isHeld(key)) lift(key);
  announce();
}

/** Lets go for every holder whose name starts so. */
export function releaseKind(kind) {
  for (const holder of [...held.keys()]) if (holder.startsWith(kind)) release(holder);
}

export function releaseEverything() {
  releaseKind("");
  lit.clear();
  for (let channel = 0; channel < 16; channel++) {
    for (const number of [SUSTAIN, NOTES_OFF]) command("midi", [CONTROLLER | channel, number, 0]);
  }
  announce();
}

export function light(key, on) {
  lit[on ? "add" : "delete"](key);
  announce(on ? "midi" : undefined);
}

/** The key nearest to `wanted` that lies well inside the range of every instrument on the pad. */
export function comfortableKey(wanted, reach = 0) {
  const low = Math.max(...patch.ranges.map(([lowest]) => lowest), 0);
  const high = Math.min(...patch.ranges.map(([, highest]) => highest), 127);
  const fits = high - low >= 2 * reach;
  return Math.round(
    fits ? Math.min(Math.max(wanted, low + reach), high - reach) : (low + high) / 2,
  );
}

// A note keeps the instrument that it began with, so held ones begin again.
watch("loaded", () => {
  for (const key of new Set(held.values())) {
    lift(key);
    strike(key);
  }
});
