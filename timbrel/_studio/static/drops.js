// What becomes of files: recordings are built, instruments opened, and a MIDI file is played.
// In the following view, a single recording is a line to follow.

import { listenForFiles } from "./files.js";
import { followFile } from "./follow.js";
import { refreshLibrary } from "./library.js";
import { showInside } from "./look.js";
import { complain, remark } from "./notices.js";
import { setPreset } from "./patch.js";
import { askJson } from "./server.js";
import { openSong, setSongPlaying } from "./song.js";
import { showView } from "./views.js";
import { changeLibrary, kindOf, report, withDrop, working } from "./work.js";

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
  await withDrop(files, async (drop) => {
    const path = `/drops/${drop}/build?${new URLSearchParams({ name })}`;
    const { preset, remarks } = await changeLibrary(`Building ${name}`, path, "POST");
    setPreset(preset);
    showInside(preset.parts[0], remarks);
    remark(`${preset.name} is ready to play, and is in your library.`);
  });
}

const openInstrument = (file) =>
  withDrop([file], async (drop, signal) => {
    report(`Opening ${file.path}`);
    const preset = await askJson(`/drops/${drop}/open`, { method: "POST", signal });
    await refreshLibrary();
    setPreset(preset);
    showView("play");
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
  const [recordings, instruments, songs] = ["recording", "instrument", "song"].map((kind) =>
    files.filter((file) => kindOf(file) === kind),
  );
  if (!files.some(kindOf)) return complain(refusal(files));
  if (document.body.dataset.view === "follow" && files.length === 1 && recordings.length)
    return followFile(recordings[0]);
  const map = files.find(({ path }) => /\.sfz$/i.test(path));
  if (map && recordings.length) remark(`${map.path} is not used here; “timbrel build” reads it.`);
  if (songs.length > 1) remark(`One song plays at a time, so this is ${songs[0].path}.`);
  await working(async () => {
    for (const file of instruments) await openInstrument(file).catch(complain);
    if (recordings.length) await build(recordings).catch(complain);
    if (songs.length) await playSong(songs[0]);
  });
}

export const setUpDrops = () => listenForFiles(take);
