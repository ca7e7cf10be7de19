// The morph pad, and the lists of instruments at its corners.

import { byId, clamp, make, setVariables } from "./dom.js";
import { library, nameOf, presetOf, sourceGroups, watchLibrary } from "./library.js";
import { comfortableKey, keysDown, press, release } from "./notes.js";
import { complain } from "./notices.js";
import { change, patch, patchName, setParts, setPreset, setting, shares, watch } from "./patch.js";
import { download } from "./server.js";
import { songIsOnPad } from "./song.js";

const MARGIN_PIXELS = 22; // as in play.css: the puck stays whole at the edges
const STEP = 0.05;
const TINT_MS = 200; // restyling the whole page at every move would take time from the sound
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const ENDS = { Home: [-Infinity, 0], End: [Infinity, 0] };

const pad = byId("pad");
const slots = [...document.querySelectorAll(".slot")];
const colours = slots.map((slot) => {
  const hex = getComputedStyle(slot).getPropertyValue("--part").trim();
  return [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
});

/** The instruments' colours, mixed as the instruments are: [red, green, blue]. */
export function blend() {
  const mixed = (side) =>
    shares().reduce((sum, share, part) => sum + share * colours[part][side], 0);
  return [0, 1, 2].map((side) => Math.round(mixed(side)));
}

let tinting;

function tintPage() {
  tinting = undefined;
  setVariables(document.body, { blend: `rgb(${blend()})` });
}

function drawSlots() {
  slots.forEach((slot, part) => {
    const filled = part < patch.parts.length;
    const hybrids = library.presets
      .filter(({ parts }) => parts.length > 1)
      .map(({ name, parts }) => new Option(name, `hybrid ${parts[0]}`));
    slot.replaceChildren(
      ...(part ? [new Option(filled ? "Remove" : "Add one…", "")] : []),
      ...(hybrids.length ? [make("optgroup", { label: "Hybrids" }, ...hybrids)] : []),
      ...sourceGroups(patch.parts[part]),
    );
    slot.value = patch.parts[part] ?? "";
    slot.disabled = part > patch.parts.length;
    slot.classList.toggle("empty", !filled);
  });
  pad.dataset.parts = patch.parts.length;
  pad.setAttribute("aria-busy", patch.loading);
  byId("download").textContent = patch.parts.length > 1 ? "Download hybrid" : "Download instrument";
  drawPad();
}

function drawPad() {
  const mix = shares();
  const percents = mix.map((share) => `${Math.round(100 * share)}%`);
  pad.querySelectorAll(".glow").forEach((glow, part) => {
    glow.style.opacity = part < mix.length ? 0.22 + 0.6 * mix[part] : 0;
  });
  pad
    .querySelectorAll(".share")
    .forEach((label, part) => (label.textContent = percents[part] ?? ""));
  setVariables(pad, { x: setting("morph"), y: setting("morph_y") });
  setVariables(byId("puck"), { blend: `rgb(${blend()})` });
  tinting ??= setTimeout(tintPage, TINT_MS);
  pad.setAttribute("aria-valuenow", Math.round(100 * setting("morph")));
  pad.setAttribute(
    "aria-valuetext",
    patch.parts.map((source, part) => `${nameOf(source)} ${percents[part]}`).join(", "),
  );
}

function choose(part, value) {
  if (value.startsWith("hybrid")) return setPreset(presetOf(Number(value.split(" ")[1])));
  const parts = [...patch.parts];
  parts.splice(part, 1, ...(value ? [Number(value)] : []));
  setParts(parts);
  const own = value && presetOf(Number(value));
  if (own && own.parts.length === 1) change(own.settings);
}

function moveTo(x, y) {
  const rounded = (value) => Math.round(1000 * clamp(value)) / 1000;
  change({ morph: rounded(x), morph_y: rounded(y) });
}

function follow({ clientX, clientY, pointerId }) {
  if (!pad.hasPointerCapture(pointerId)) return;
  const { left, bottom, width, height } = pad.getBoundingClientRect();
  const along = (pixels, size) => (pixels - MARGIN_PIXELS) / (size - 2 * MARGIN_PIXELS);
  moveTo(along(clientX - left, width), along(bottom - clientY, height));
}

/** A pad that is touched in silence plays a note of its own. */
function soundIfSilent() {
  if (!keysDown().size && !songIsOnPad()) press("pad", comfortableKey(64));
}

export function setUpPad() {
  watch("parts", drawSlots);
  watchLibrary(drawSlots);
  watch("settings", drawPad);
  slots.forEach((slot, part) => (slot.onchange = () => choose(part, slot.value)));
  pad.onpointerdown = (event) => {
    if (event.button) return;
    pad.setPointerCapture(event.pointerId);
    follow(event);
    soundIfSilent();
  };
  pad.onpointermove = follow;
  pad.onlostpointercapture = pad.onkeyup = pad.onblur = () => release("pad");
  pad.onkeydown = (event) => {
    const [right, up] = ARROWS[event.key] ?? ENDS[event.key] ?? [];
    if (right === undefined) return;
    event.preventDefault();
    const step = event.shiftKey ? STEP / 5 : STEP;
    moveTo(setting("morph") + step * right, setting("morph_y") + step * up);
    soundIfSilent();
  };
  byId("download").onclick = () =>
    download(patchName(), patch.parts, patch.settings).catch(complain);
}
