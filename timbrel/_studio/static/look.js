// The view into one instrument: its plots, and its notes to hear whole, in parts or as recorded.

import { byId, make, setPressed } from "./dom.js";
import { nameOf, sourceGroups } from "./library.js";
import { complain } from "./notices.js";
import { patch } from "./patch.js";
import { ask, askJson, download } from "./server.js";
import { context, output } from "./sound.js";

const COLUMNS = 6; // as in look.css
const ARROWS = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -COLUMNS, ArrowDown: COLUMNS };
const FADE_SECONDS = 0.01;

const remarks = new Map(); // of the builds, by instrument
const partButtons = [...byId("parts").children];
const underway = {};
let [source, note, part] = [undefined, 0, "whole"];
let sounding;

/** Runs `work`, and cancels any earlier work of its kind. */
function latest(kind, work) {
  underway[kind]?.abort();
  underway[kind] = new AbortController();
  return work({ signal: underway[kind].signal }).catch(complain);
}

function drawPlot(ofNote) {
  const [plots, picture] = [byId("plots"), byId("plot")];
  setPressed(byId("show-overview"), !ofNote);
  setPressed(byId("show-note"), ofNote);
  plots.setAttribute("aria-busy", true);
  latest("plot", async (options) => {
    try {
      const drawn = await (
        await ask(`/instruments/${source}${ofNote ? `/notes/${note}` : ""}/plot`, options)
      ).blob();
      URL.revokeObjectURL(picture.src);
      picture.src = URL.createObjectURL(drawn);
      picture.alt = ofNote
        ? "The note's templates, residual envelope, landmarks and pitch contour"
        : "The instrument's notes, and its spectral envelope across the range";
    } finally {
      if (!options.signal.aborted) plots.setAttribute("aria-busy", false);
    }
  });
}

export function stopAudition() {
  underway.sound?.abort();
  sounding?.fader.gain.setTargetAtTime(0, context.currentTime, FADE_SECONDS);
  sounding?.player.stop(context.currentTime + 10 * FADE_SECONDS);
  sounding = undefined;
}

function hear() {
  stopAudition();
  latest("sound", async (options) => {
    const file = await ask(`/instruments/${source}/notes/${note}/sound/${part}`, options);
    const buffer = await context.decodeAudioData(await file.arrayBuffer());
    options.signal.throwIfAborted();
    sounding = {
      player: new AudioBufferSourceNode(context, { buffer }),
      fader: new GainNode(context),
    };
    sounding.player.connect(sounding.fader).connect(output);
    sounding.player.start();
  });
}

const noteButtons = () => [...byId("notes").querySelectorAll("button")];

function chooseNote(index) {
  note = index;
  for (const button of noteButtons()) {
    setPressed(button, Number(button.value) === index);
    button.tabIndex = Number(button.value) === index ? 0 : -1;
  }
}

function choosePart(chosen) {
  part = chosen;
  for (const button of partButtons) setPressed(button, button.dataset.part === part);
}

function noteButton({ name, file, residual_db, poor, index }) {
  const title = `${name} from ${file}, residual ${residual_db.toFixed(0)} dB${poor ? ", modelled poorly" : ""}`;
  const onclick = () => {
    chooseNote(index);
    hear();
    drawPlot(true);
  };
  return make(
    "button",
    { className: poor ? "poor" : "", value: index, title, ariaLabel: title, onclick },
    name,
  );
}

function drawNotes({ notes, credit, has_recordings }) {
  const sorted = notes.map((each, index) => ({ ...each, index })).sort((a, b) => a.pitch - b.pitch);
  const velocities = [...new Set(notes.map(({ velocity }) => velocity))].sort((a, b) => b - a);
  const layer = (velocity) => [
    make("h2", {}, `Velocity ${velocity}`),
    ...sorted.filter((each) => each.velocity === velocity).map(noteButton),
  ];
  byId("notes").replaceChildren(...velocities.flatMap(layer));
  const poor = sorted.filter((each) => each.poor);
  const count = `${notes.length} ${notes.length === 1 ? "note" : "notes"}, ${sorted[0].name} to ${sorted.at(-1).name}.`;
  byId("look-summary").textContent =
    `${count} ${poor.length || "None"} modelled poorly.\n${credit}`;
  byId("remarks").replaceChildren(
    ...(remarks.get(source) ?? []).map((text) => make("li", {}, text)),
  );
  const recording = partButtons.at(-1);
  recording.disabled = !has_recordings;
  recording.title = has_recordings ? "" : "Only for an instrument that was built on this page";
  choosePart(part === "recording" && !has_recordings ? "whole" : part);
  chooseNote((poor[0] ?? sorted[sorted.length >> 1]).index);
}

function lookAt(chosen) {
  source = chosen;
  byId("look-source").replaceChildren(...sourceGroups());
  byId("look-source").value = source;
  byId("notes").replaceChildren();
  note = 0;
  drawPlot(false);
  latest("notes", async (options) => drawNotes(await askJson(`/instruments/${source}`, options)));
}

function showView(view) {
  for (const each of ["play", "look"]) {
    byId(each).hidden = each !== view;
    setPressed(byId(`show-${each}`), each === view);
  }
}

export const showPlay = () => showView("play");

export function showBuilt(built, itsRemarks) {
  remarks.set(built, itsRemarks);
  showView("look");
  lookAt(built);
}

export function setUpLook() {
  byId("show-play").onclick = showPlay;
  byId("show-look").onclick = () => {
    showView("look");
    if (!patch.parts.includes(source)) lookAt(patch.parts[0] ?? 0);
  };
  byId("look-source").onchange = ({ target }) => lookAt(Number(target.value));
  byId("look-download").onclick = () => download(nameOf(source), [source]).catch(complain);
  byId("show-overview").onclick = () => drawPlot(false);
  byId("show-note").onclick = () => drawPlot(true);
  for (const button of partButtons) {
    button.onclick = () => {
      choosePart(button.dataset.part);
      hear();
    };
  }
  byId("notes").onkeydown = (event) => {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    const buttons = noteButtons();
    buttons[buttons.indexOf(event.target) + ARROWS[event.key]]?.focus();
  };
}
