// The view into one instrument: its plots, and its notes to hear whole, in parts or as recorded.

import { byId, make, setPressed } from "./dom.js";
import { nameOf, presetOf, sourceGroups } from "./library.js";
import { setUpMend, showTake } from "./mend.js";
import { complain } from "./notices.js";
import { patch } from "./patch.js";
import { ask, askJson, download } from "./server.js";
import { context, output } from "./sound.js";
import { showView, whenShown } from "./views.js";

const COLUMNS = 6; // as in look.css
const ARROWS = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -COLUMNS, ArrowDown: COLUMNS };
const FADE_SECONDS = 0.01;

const remarks = new Map(); // of the builds, by instrument
const partButtons = [...byId("parts").children];
const underway = {};
let [source, note, part] = [undefined, 0, "whole"];
let takes = [];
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
  const recording = partButtons.at(-1);
  recording.disabled = !takes[index].recorded;
  recording.title = recording.disabled ? "Only for a take that was dropped or recorded here" : "";
  if (part === "recording" && recording.disabled) choosePart("whole");
  showTake(source, takes[index]);
}

function choosePart(chosen) {
  part = chosen;
  for (const button of partButtons) setPressed(button, button.dataset.part === part);
}

function noteButton({ name, file, residual_db, doubts, index }) {
  const residual = `residual ${residual_db.toFixed(0)} dB`;
  const title = [`${name} from ${file}`, residual, ...doubts].join(", ");
  const onclick = () => {
    chooseNote(index);
    hear();
    drawPlot(true);
  };
  return make(
    "button",
    { className: doubts.length ? "poor" : "", value: index, title, ariaLabel: title, onclick },
    name,
  );
}

function drawNotes({ notes, credit }, near) {
  takes = notes.map((each, index) => ({ ...each, index }));
  const sorted = takes.toSorted((a, b) => a.pitch - b.pitch);
  const velocities = [...new Set(notes.map(({ velocity }) => velocity))].sort((a, b) => b - a);
  const layer = (velocity) => [
    make("h2", {}, `Velocity ${velocity}`),
    ...sorted.filter((each) => each.velocity === velocity).map(noteButton),
  ];
  byId("notes").replaceChildren(...velocities.flatMap(layer));
  const doubtful = sorted.filter(({ doubts }) => doubts.length);
  const count = `${notes.length} ${notes.length === 1 ? "note" : "notes"}, ${sorted[0].name} to ${sorted.at(-1).name}.`;
  byId("look-summary").textContent = `${count} ${doubtful.length || "None"} doubtful.\n${credit}`;
  byId("remarks").replaceChildren(
    ...(remarks.get(source) ?? []).map((text) => make("li", {}, text)),
  );
  const away = ({ pitch }) => Math.abs(pitch - near);
  const nearest = near === undefined ? undefined : sorted.toSorted((a, b) => away(a) - away(b))[0];
  chooseNote((nearest ?? doubtful[0] ?? sorted[sorted.length >> 1]).index);
}

/** It starts on the note nearest to the pitch `near`, or else on a doubtful one. */
function lookAt(chosen, near) {
  source = chosen;
  byId("look-source").replaceChildren(...sourceGroups(source));
  byId("look-source").value = source;
  byId("notes").replaceChildren();
  showTake(source, undefined);
  note = 0;
  drawPlot(false);
  latest("notes", async (options) =>
    drawNotes(await askJson(`/instruments/${source}`, options), near),
  );
}

export function showInside(chosen, itsRemarks) {
  if (itsRemarks) remarks.set(chosen, itsRemarks);
  showView("look");
  lookAt(chosen);
}

export function setUpLook() {
  setUpMend(lookAt);
  whenShown("look", () => patch.parts.includes(source) || lookAt(patch.parts[0] ?? 0));
  byId("look-source").onchange = ({ target }) => lookAt(Number(target.value));
  byId("look-download").onclick = () =>
    download(nameOf(source), [source], presetOf(source)?.settings).catch(complain);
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
