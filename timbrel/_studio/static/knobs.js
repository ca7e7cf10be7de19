// The shaping knobs. Each is a range input that looks like a dial, so it works from the keyboard.

import { byId, clamp, make, setVariables } from "./dom.js";
import { library } from "./library.js";
import { change, patch, watch } from "./patch.js";
import { command } from "./sound.js";

const STEPS = 96; // a formant step is then half a semitone
const HINT = "Drag up or down. Double-click, or press Delete, to reset.";
const TRAVEL_PIXELS = 160;
const [SHORTEST_SECONDS, LONGEST_SECONDS] = [0.005, 10];

// A taper turns a position from 0 to 1 into a value. Null leaves the setting alone.
const even = ({ low, high }, at) => low + (high - low) * at;
const ratio = ({ low, high }, at) => low * (high / low) ** at;
const amount = ({ high }, at) => (at < 0.5 ? 2 * at : high ** (2 * at - 1));
const time = (_, at) => (at ? ratio({ low: SHORTEST_SECONDS, high: LONGEST_SECONDS }, at) : null);
const apart = (_, at) => (at ? clamp((at - 1 / 12) * (12 / 11)) : null);
const either = (_, at) => Math.round(at);

const sign = (value) => (value > 0 ? "+" : value < 0 ? "−" : "");
const signed = (value, { unit, scale }) =>
  `${sign(value)}${Math.abs(value * scale).toFixed(scale < 100 ? 1 : 0)}${unit}`;
const times = (value) => `×${value.toFixed(2)}`;
const percent = (value) => `${Math.round(100 * value)}%`;
const seconds = (value) =>
  value === null
    ? "its own"
    : value < 1
      ? `${Math.round(1000 * value)} ms`
      : `${value.toFixed(1)} s`;
const position = (value) => (value === null ? "with the pad" : percent(value));

// The table of controls names one of these for each knob: its taper, and how its value reads.
const TAPERS = {
  even: [even, signed],
  share: [even, percent],
  ratio: [ratio, times],
  amount: [amount, times],
  time: [time, seconds],
  apart: [apart, position],
  switch: [either, (value) => (value ? "on" : "off")],
};

// Reverb belongs to the room, so it is no setting of the patch and is not saved with a hybrid.
const room = {
  low: 0,
  high: 1,
  usual: library.reverb,
  help: "Amount of reverb.",
  group: "Colour",
  label: "Reverb",
  taper: "share",
};
let reverb = room.usual;
export const currentReverb = () => reverb;
const redraws = [];

const read = (name) =>
  name === "reverb" ? reverb : (patch.settings[name] ?? library.knobs[name].usual);

function write(name, value) {
  if (name !== "reverb") return change({ [name]: value });
  command("reverb", (reverb = value ?? room.usual));
  drawAll();
}

function drawAll() {
  redraws.forEach((redraw) => redraw());
  const fixed = Object.entries(patch.settings).filter(([name]) => !(name in library.knobs));
  const listed = fixed.map((each) => each.join(" ")).join(", ");
  byId("saved-with").textContent = listed && `Saved with ${listed}`;
}

function makeKnob([name, limits]) {
  const { group, label, help } = limits;
  const [taper, format] = TAPERS[limits.taper];
  const values = Array.from({ length: STEPS + 1 }, (_, step) => taper(limits, step / STEPS));
  const stepOf = (value) => {
    if (taper === either) return value ? STEPS : 0;
    const misses = values.map((each) =>
      each === value ? 0 : each === null ? Infinity : Math.abs(each - value),
    );
    return misses.indexOf(Math.min(...misses));
  };
  const input = make("input", { type: "range", max: STEPS, name });
  if (taper === either) input.step = STEPS;
  const reading = make("span", { className: "reading", ariaHidden: "true" });
  const knob = make(
    "div",
    { className: taper === either ? "knob toggle" : "knob" },
    make("i", { className: "dial" }),
    label,
    reading,
    input,
  );
  input.setAttribute("aria-label", `${group}: ${label}`);
  knob.title = taper === either ? help : `${help}\n${HINT}`;

  const turnTo = (step) => {
    input.value = step;
    const value = values[input.value];
    write(name, value === null || value === limits.usual ? null : Number(value.toPrecision(4)));
  };
  let drawn;
  redraws.push(() => {
    const value = read(name);
    if (value === drawn) return;
    drawn = value;
    const word = typeof value === "string";
    // Several steps can give one value, and the input must be able to pass through them.
    if (values[input.value] !== value) input.value = stepOf(word ? limits.usual : value);
    reading.textContent = word ? value : format(value, limits);
    input.setAttribute("aria-valuetext", reading.textContent);
    knob.classList.toggle("moved", value !== limits.usual);
    setVariables(knob, { position: input.value / STEPS, usual: stepOf(limits.usual) / STEPS });
  });

  input.oninput = () => turnTo(input.valueAsNumber);
  input.onkeydown = ({ key }) => {
    if (key === "Delete" || key === "Backspace") write(name, null);
    if (key === " " && taper === either) turnTo(STEPS - input.valueAsNumber);
  };
  if (taper !== either) knob.ondblclick = () => write(name, null);
  knob.onpointerdown = (start) => {
    if (start.button) return;
    start.preventDefault();
    knob.setPointerCapture(start.pointerId);
    input.focus({ focusVisible: false });
    const first = input.valueAsNumber;
    if (taper === either) return turnTo(STEPS - first);
    knob.onpointermove = ({ clientY }) =>
      turnTo(first + Math.round((STEPS * (start.clientY - clientY)) / TRAVEL_PIXELS));
  };
  knob.onlostpointercapture = () => (knob.onpointermove = null);
  return knob;
}

export function setUpKnobs() {
  const all = Object.entries({ ...library.knobs, reverb: room }).filter(([, each]) => each.group);
  for (const title of new Set(all.map(([, each]) => each.group))) {
    const knobs = all.filter(([, each]) => each.group === title);
    const group = make(
      "div",
      { className: "knobs" },
      make("h2", {}, title),
      ...knobs.map(makeKnob),
    );
    setVariables(group, { columns: Math.ceil(knobs.length / 2) });
    byId("knobs").append(group);
  }
  watch("settings", drawAll);
  watch("parts", () => {
    for (const input of document.querySelectorAll(".knob [name^=morph]"))
      input.disabled = patch.parts.length < 2;
  });
  byId("reset").onclick = () => {
    const names = Object.keys(patch.settings).filter(
      (name) => name !== "morph" && name !== "morph_y",
    );
    change(Object.fromEntries(names.map((name) => [name, null])));
    write("reverb", null);
  };
}
