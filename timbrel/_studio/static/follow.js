// Following: a line is sung or opened, and the instrument on the pad plays it.

import { stopDemo } from "./demo.js";
import { byId, isPressed, make, setPressed } from "./dom.js";
import { currentReverb } from "./knobs.js";
import { openMicrophone } from "./microphone.js";
import { releaseEverything } from "./notes.js";
import { complain } from "./notices.js";
import { patch, patchName } from "./patch.js";
import { drawRoll } from "./roll.js";
import { ask, askLines } from "./server.js";
import { setSongPlaying } from "./song.js";
import { context, output } from "./sound.js";
import { wavFile } from "./wav.js";
import { kindOf, report, withDrop, working, workSignal } from "./work.js";

const MOST_SECONDS = 600; // of singing, which the page holds in memory

const [sing, play, snap, transpose, status] = ["sing", "play", "snap", "transpose", "status"].map(
  (name) => byId(`follow-${name}`),
);
const player = new Audio();
let line; // { drop, name }
let result; // what the server made of it, with `asked`, from which it was made
let finishSinging;
let made = 0; // results so far, by which the player tells them apart

const wishes = () =>
  JSON.stringify({
    parts: patch.parts,
    settings: { ...patch.settings, reverb: currentReverb() },
    transpose: transpose.value === "" ? null : Number(transpose.value),
    snap: isPressed(snap),
  });

function show() {
  sing.textContent = finishSinging ? "Finish" : "Sing";
  setPressed(sing, Boolean(finishSinging));
  play.textContent = player.paused ? "Play" : "Stop";
  byId("follow-open").disabled = Boolean(finishSinging);
  for (const name of ["play", "wav", "mid"])
    byId(`follow-${name}`).disabled = !line || Boolean(finishSinging);
}

function draw() {
  drawRoll(byId("roll"), result, player.paused ? undefined : player.currentTime);
  if (!player.paused) requestAnimationFrame(draw);
}

export const stopFollowing = () => player.pause();

function hush() {
  stopFollowing();
  stopDemo();
  setSongPlaying(false);
  releaseEverything();
}

/** Has the line played anew, unless nothing has changed since the last time. */
async function render({ drop, name }) {
  const [asked, instrument] = [wishes(), patchName()];
  if (result?.drop === drop && result.asked === asked) return;
  const label = `Playing ${name} on ${instrument}`;
  stopFollowing();
  report(label);
  const options = { method: "POST", body: asked, signal: workSignal() };
  for await (const reply of askLines(`/drops/${drop}/follow`, options)) {
    if (reply.error) throw new Error(reply.error);
    if (!reply.result) {
      report(label, reply.progress);
      continue;
    }
    result = { ...reply.result, drop, asked, instrument };
    player.src = `/drops/${drop}/followed.wav?${++made}`;
    const count = `${result.notes.length} note${result.notes.length === 1 ? "" : "s"}`;
    status.textContent = [`${name}: ${count} on ${instrument}`, ...result.remarks].join("; ") + ".";
    return draw();
  }
  throw new Error(`${label} was cut short.`);
}

async function playLine() {
  await render(line);
  hush();
  player.currentTime = 0;
  await player.play();
}

/** Takes { path, file }. A recording that is refused leaves the last line as it was. */
export function followFile(recording) {
  if (kindOf(recording) !== "recording")
    return complain(`${recording.path}: is not a recording (WAV, FLAC, AIFF, Ogg or MP3)`);
  return working(async () => {
    await withDrop([recording], async (drop) => {
      const fresh = { drop, name: recording.path.replace(/^.*\/|\.[^.]*$/g, "") };
      await render(fresh);
      if (line) ask(`/drops/${line.drop}`, { method: "DELETE" }).catch(() => {});
      line = fresh;
    });
    show();
    await playLine();
  });
}

async function startSinging() {
  hush();
  const [blocks, before] = [[], status.textContent];
  let rate = Infinity;
  const hear = (samples) => {
    const seconds = (blocks.push(samples) * samples.length) / rate;
    status.textContent = `Listening, ${Math.floor(seconds)} s. Press Finish at the end of the line.`;
    if (seconds > MOST_SECONDS) finishSinging();
  };
  const microphone = await openMicrophone(hear, () => finishSinging?.());
  rate = microphone.rate;
  finishSinging = () => {
    finishSinging = undefined;
    microphone.close();
    status.textContent = before;
    show();
    followFile({ path: "your line.wav", file: wavFile(blocks, rate) });
  };
  show();
}

const save = (kind) =>
  working(async () => {
    await render(line);
    const download = `${line.name} on ${result.instrument}.${kind}`;
    make("a", { href: `/drops/${line.drop}/followed.${kind}`, download }).click();
  });

export function setUpFollow() {
  context.createMediaElementSource(player).connect(output);
  player.onplay = player.onpause = () => {
    show();
    draw();
  };
  new ResizeObserver(() => player.paused && draw()).observe(byId("roll"));
  sing.onclick = async () => {
    if (finishSinging) return finishSinging();
    sing.disabled = true;
    await startSinging().catch(complain);
    sing.disabled = false;
  };
  const input = byId("follow-file");
  byId("follow-open").onclick = () => input.click();
  input.onchange = () => {
    const [file] = input.files;
    if (file) followFile({ path: file.name, file });
    input.value = "";
  };
  play.onclick = () => (player.paused ? working(playLine) : stopFollowing());
  snap.onclick = () => setPressed(snap, !isPressed(snap));
  for (const kind of ["wav", "mid"]) byId(`follow-${kind}`).onclick = () => save(kind);
  show();
}
