// Recording an instrument: the meter, the notes as the server finds them, and its advice.

import { stopDemo } from "./demo.js";
import { byId, clamp, make, setPressed, setVariables } from "./dom.js";
import { markKeys, reachKey } from "./keys.js";
import { refreshLibrary } from "./library.js";
import { stopAudition } from "./look.js";
import { openMicrophone } from "./microphone.js";
import { releaseEverything } from "./notes.js";
import { complain, remark } from "./notices.js";
import { setPreset } from "./patch.js";
import { STOPPED } from "./server.js";
import { setSongPlaying } from "./song.js";
import { showView } from "./views.js";

const CLIPPING = 0.98; // as in listening.py
const RANGE_DB = 60;
const FALL_DB = 2; // in each block
const CLIP_MS = 2000;
const LABELS = { idle: "Record", opening: "Record", listening: "Finish", building: "Building…" };

const [button, name, meter] = ["record", "record-name", "meter"].map(byId);
let state = "idle";
let finish;
let [levelDb, clippedAt] = [-RANGE_DB, -Infinity];

function setState(next) {
  state = next;
  button.textContent = LABELS[state];
  button.disabled = state === "opening" || state === "building";
  name.disabled = state !== "idle";
  setPressed(button, state === "listening");
  byId("show-record").classList.toggle("live", state === "listening");
  [levelDb, clippedAt] = [-RANGE_DB, -Infinity];
  showLevel([]);
}

function showLevel(samples) {
  const peak = samples.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0);
  levelDb = Math.max(20 * Math.log10(peak), levelDb - FALL_DB, -RANGE_DB);
  if (peak >= CLIPPING) clippedAt = performance.now();
  const clips = performance.now() < clippedAt + CLIP_MS;
  setVariables(meter, { level: clamp(1 + levelDb / RANGE_DB) });
  meter.setAttribute("aria-valuenow", Math.round(levelDb));
  meter.classList.toggle("clips", clips);
  const reading = levelDb > -RANGE_DB ? `${Math.round(levelDb)} dB`.replace("-", "−") : "";
  byId("meter-reading").textContent = clips ? "Clipping" : reading;
}

function showFound({ name: given, earlier, notes, clipped, advice }) {
  name.value = given;
  const chip = (note) => make("li", { className: note.clipped ? "clipped" : "" }, note.name);
  byId("found").replaceChildren(...notes.map(chip));
  byId("advice").textContent = advice.text;
  const found = [...earlier, ...notes.map(({ pitch }) => Math.round(pitch))];
  markKeys({ found, clipped, wanted: advice.keys });
  if (notes.length) reachKey(found.at(-1));
}

async function showBuilt({ preset, remarks }) {
  await refreshLibrary();
  setPreset(preset);
  remarks.forEach(remark);
  byId("advice").prepend(make("strong", {}, `${preset.name} is in your library. Play it below.`));
}

async function start() {
  setState("opening");
  stopDemo();
  stopAudition();
  setSongPlaying(false);
  releaseEverything();
  const early = []; // blocks that come before the socket is open
  let socket;
  const hear = (samples) => {
    showLevel(samples);
    if (socket?.readyState === WebSocket.OPEN) socket.send(samples);
    else early.push(samples);
  };
  const microphone = await openMicrophone(hear, () => finish?.());
  const query = new URLSearchParams({ name: name.value, rate: microphone.rate });
  socket = new WebSocket(`ws://${location.host}/record?${query}`);
  let answered = false;
  socket.onopen = () => {
    for (const samples of early) socket.send(samples);
    setState("listening");
  };
  finish = () => {
    finish = undefined;
    microphone.close();
    socket.send("finish");
    setState("building");
  };
  socket.onmessage = ({ data }) => {
    const { advice, error, result, ...found } = JSON.parse(data);
    answered ||= Boolean(error || result);
    if (advice) showFound({ advice, ...found });
    if (error) complain(error);
    if (result) showBuilt(result).catch(complain);
  };
  socket.onclose = () => {
    if (finish) microphone.close();
    finish = undefined;
    if (!answered) complain(STOPPED);
    setState("idle");
  };
}

/** Makes ready to add takes to an instrument of the library. */
export function recordInto(kept) {
  if (state === "idle") name.value = kept;
  showView("record");
}

export function setUpRecord() {
  button.onclick = () => {
    if (state === "listening") return finish();
    start().catch((error) => {
      complain(error);
      setState("idle");
    });
  };
}
