// What becomes of files: recordings are built, instruments opened, and a MIDI file is played.

import { byId } from "./dom.js";
import { listenForFiles } from "./files.js";
import { library, nameOf, refreshLibrary } from "./library.js";
import { showBuilt, showPlay } from "./look.js";
import { complain, remark } from "./notices.js";
import { setPreset } from "./patch.js";
import { ask, askJson, askLines } from "./server.js";
import { openSong, setSongPlaying } from "./song.js";

let work; // cancels what is underway

const kindOf = ({ path }) =>
  Object.keys(library.kinds).find((kind) =>
    library.kinds[kind].some((suffix) => path.toLowerCase().endsWith(suffix)),
  );

/** Without a fraction, the bar only shows that something is going on. */
function report(label, fraction) {
  if (byId("work-label").textContent !== label) byId("work-label").textContent = label;
  if (fraction === undefined) byId("work-done").removeAttribute("value");
  else byId("work-done").value = fraction;
}

/** Sends the files as one drop, and hands its number to `use`. A drop that fails is not kept. */
async function withDrop(files, use) {
  const { signal } = work;
  const drop = await askJson("/drops", { method: "POST", signal });
  try {
    for (const [done, { path, file }] of files.entries()) {
      const most = library.most_bytes[kindOf({ path })];
      if (file.size > most)
        throw new Error(`${path}: is larger than the limit of ${most / 1e6} MB`);
      report("Reading the files", done / files.length);
      const name = path.split("/").map(encodeURIComponent).join("/");
      await ask(`/drops/${drop}/files/${name}`, { method: "PUT", body: file, signal });
    }
    await use(drop, signal);
  } catch (error) {
    ask(`/drops/${drop}`, { method: "DELETE" }).catch(() => {});
    throw error;
  }
}

/** The instrument is named after its folder, or else after what its files' names begin with. */
function named(files) {
  const [top, inner] = files[0].path.split("/");
  if (inner && files.every(({ path }) => path.startsWith(`${top}/`))) {
    return [top, files.map(({ path, file }) => ({ path: path.slice(top.length + 1), file }))];
  }
  const words = (path) => path.replace(/\.[^.]*$/, "").split(/[-_ .]+/);
  const first = words(files[0].path);
  const differs = first.findIndex((word, at) => files.some(({ path }) => words(path)[at] !== word));
  return [first.slice(0, differs < 0 ? undefined : differs).join(" ") || "recordings", files];
}

async function build(recordings) {
  const [name, files] = named(recordings);
  await withDrop(files, async (drop, signal) => {
    report(`Building ${name}`);
    const replies = askLines(`/drops/${drop}/build?${new URLSearchParams({ name })}`, {
      method: "POST",
      signal,
    });
    for await (const { progress, error, result } of replies) {
      if (error) throw new Error(error);
      report(`Building ${name}`, progress);
      if (!result) continue;
      await refreshLibrary();
      setPreset(result.preset);
      showBuilt(result.preset.parts[0], result.remarks);
      remark(`${nameOf(result.preset.parts[0])} is ready to play. Download it to keep it.`);
    }
  });
}

const openInstrument = (file) =>
  withDrop([file], async (drop, signal) => {
    report(`Opening ${file.path}`);
    const preset = await askJson(`/drops/${drop}/open`, { method: "POST", signal });
    await refreshLibrary();
    setPreset(preset);
    showPlay();
  });

const playSong = (file) =>
  withDrop([file], async (drop, signal) => {
    report(`Loading the instruments of ${file.path}`);
    if (await openSong(drop)) setSongPlaying(!signal.aborted);
  });

function refusal([first]) {
  if (!first) return "That folder holds no files.";
  if (/\.(sfz|sf2|sf3)$/i.test(first.path))
    return `${first.path}: build this with “timbrel build”, then drop the instrument here`;
  return `${first.path}: is not a recording (WAV, FLAC, AIFF, Ogg or MP3), a MIDI file or a .timbre file`;
}

async function take(files) {
  if (work) return complain("The last files are still being worked on. Wait, or cancel that.");
  const [recordings, instruments, songs] = ["recording", "instrument", "song"].map((kind) =>
    files.filter((file) => kindOf(file) === kind),
  );
  if (!files.some(kindOf)) return complain(refusal(files));
  const map = files.find(({ path }) => /\.sfz$/i.test(path));
  if (map && recordings.length) remark(`${map.path} is not used here; “timbrel build” reads it.`);
  if (songs.length > 1) remark(`One song plays at a time, so this is ${songs[0].path}.`);
  work = new AbortController();
  byId("work").hidden = false;
  try {
    for (const file of instruments) await openInstrument(file).catch(complain);
    if (recordings.length) await build(recordings).catch(complain);
    if (songs.length) await playSong(songs[0]).catch(complain);
  } finally {
    work = undefined;
    byId("work").hidden = true;
  }
}

export function setUpDrops() {
  listenForFiles(take);
  byId("work-cancel").onclick = () => work?.abort();
}
