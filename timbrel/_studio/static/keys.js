// The on-screen keyboard, and the letter keys that play it.

import { byId, clamp, isPressed, make, setPressed, setVariables } from "./dom.js";
import { keyOf, keysDown, press, release, releaseKind, watchKeys } from "./notes.js";
import { patch, watch } from "./patch.js";

const [LOWEST, HIGHEST] = [24, 108];
const SHOWN = [36, 96];
// Where each key of an octave starts, in white keys. The black ones lie off centre, as a piano's.
const LEFTS = [0, 0.6, 1, 1.78, 2, 3, 3.56, 4, 4.69, 5, 5.82, 6];
const BLACK_WIDTH = 0.62;
// By place, whatever the layout: the home row is the white keys.
const CODES = [..."AWSEDFTGYHUJKOLP"].map((letter) => `Key${letter}`).concat("Semicolon");

const board = byId("keys");
const elements = new Map();
let letters = [..."AWSEDFTGYHUJKOLP;"];
let base = 60;

const nameOfC = (key) => `C${key / 12 - 1}`;
const isBlack = (key) => !Number.isInteger(LEFTS[key % 12]);
const leftOf = (key) => 7 * Math.floor((key - SHOWN[0]) / 12) + LEFTS[key % 12];
const widthOf = (key) => (isBlack(key) ? BLACK_WIDTH : 1);

/** Under Hold, a key sounds until it is pressed again. */
function play(holder, key) {
  if (!isPressed(byId("hold"))) return press(holder, key);
  const latch = `latch ${key}`;
  if (keyOf(latch) === undefined) press(latch, key);
  else release(latch);
}

function moveOctave(octaves) {
  base = clamp(base + 12 * octaves, LOWEST, HIGHEST - 12);
  setVariables(byId("manual"), { base: leftOf(base) });
  byId("octave").textContent = nameOfC(base);
  for (const [key, element] of elements) element.dataset.letter = letters[key - base] ?? "";
}

function drawKeys() {
  setVariables(byId("manual"), { all: leftOf(SHOWN[1]) + 1 });
  for (let key = SHOWN[0]; key <= SHOWN[1]; key++) {
    const element = make("div", { className: isBlack(key) ? "key black" : "key" });
    Object.assign(element.dataset, { key, name: key % 12 ? "" : nameOfC(key) });
    setVariables(element, { left: leftOf(key), width: widthOf(key) });
    elements.set(key, element);
  }
  board.append(...elements.values());
}

function drawRanges() {
  const bars = patch.ranges.map((ends, part) => {
    const [low, high] = ends.map((pitch) => clamp(Math.round(pitch), ...SHOWN));
    const bar = make("i", { className: `part-${part}` });
    setVariables(bar, { left: leftOf(low), width: leftOf(high) + widthOf(high) - leftOf(low) });
    return bar;
  });
  byId("ranges").replaceChildren(...bars);
}

/** Goes to the key's octave, unless it lies under the letter keys already. */
export function reachKey(key) {
  if (key < base || key >= base + CODES.length) moveOctave(Math.floor((key - base) / 12));
}

/** Gives each class to its keys, and takes it from the others. */
export function markKeys(marks) {
  for (const [mark, keys] of Object.entries(marks))
    for (const [key, element] of elements) element.classList.toggle(mark, keys.includes(key));
}

function listenToPointers() {
  const under = new Map(); // the key under each pointer that is down
  const move = ({ pointerId, clientX, clientY }) => {
    const key = document.elementFromPoint(clientX, clientY)?.dataset.key;
    if (!under.has(pointerId) || key === under.get(pointerId)) return;
    under.set(pointerId, key);
    if (key) play(`pointer ${pointerId}`, Number(key));
    else release(`pointer ${pointerId}`);
  };
  board.onpointermove = move;
  board.onpointerdown = (event) => {
    if (event.button) return;
    board.setPointerCapture(event.pointerId);
    under.set(event.pointerId, undefined);
    move(event);
  };
  board.onlostpointercapture = ({ pointerId }) => {
    under.delete(pointerId);
    release(`pointer ${pointerId}`);
  };
}

function listenToLetters() {
  addEventListener("keydown", (event) => {
    // macOS reports no key as lifted while Command is down.
    if (event.metaKey) releaseKind("letter");
    if (event.target.matches?.("input:not([type=range])")) return;
    const step = CODES.indexOf(event.code);
    const octaves = { KeyZ: -1, KeyX: 1 }[event.code];
    if (event.ctrlKey || event.metaKey || event.altKey || (step < 0 && !octaves)) return;
    event.preventDefault(); // or a list that has the focus would jump to that letter
    if (event.repeat) return;
    if (octaves) moveOctave(octaves);
    else play(`letter ${event.code}`, base + step);
  });
  addEventListener("keyup", (event) => release(`letter ${event.code}`));
  addEventListener("blur", () => releaseKind("letter"));
}

async function labelByLayout() {
  const layout = await navigator.keyboard?.getLayoutMap().catch(() => undefined);
  letters = CODES.map((code, step) => layout?.get(code)?.toUpperCase() ?? letters[step]);
  moveOctave(0);
}

export function setUpKeys() {
  drawKeys();
  listenToPointers();
  listenToLetters();
  labelByLayout();
  watch("loaded", drawRanges);
  watchKeys(() => {
    const down = keysDown();
    for (const [key, element] of elements) element.classList.toggle("down", down.has(key));
  });
  byId("lower").onclick = () => moveOctave(-1);
  byId("higher").onclick = () => moveOctave(1);
  byId("hold").onclick = ({ target }) => {
    setPressed(target, !isPressed(target));
    releaseKind("latch");
  };
}
