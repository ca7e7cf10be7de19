// The bar for a MIDI file that was dropped in.

import { stopDemo } from "./demo.js";
import { byId, isPressed, setPressed } from "./dom.js";
import { complain, remark } from "./notices.js";
import { command, when } from "./sound.js";

let length = 0;
let playing = false;
let opened = () => {};

const clock = (seconds) =>
  `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

function show(seconds) {
  playing = seconds !== null;
  byId("song-play").textContent = playing ? "Stop" : "Play";
  byId("song-done").value = length ? seconds / length : 0;
  byId("song-time").textContent = `${clock(Math.min(seconds, length))} / ${clock(length)}`;
}

export function setSongPlaying(on) {
  if (on) stopDemo();
  command("song_playing", on);
  show(on ? 0 : null);
}

export const songIsOnPad = () => playing && isPressed(byId("song-on-pad"));

/** Resolves once the server has loaded or refused the drop's song. */
export function openSong(drop) {
  command("song", drop);
  return new Promise((resolve) => (opened = resolve));
}

export function setUpSong() {
  when("song", ({ name, seconds, remarks }) => {
    length = seconds;
    byId("song-name").textContent = name;
    byId("song").hidden = false;
    remarks.forEach(remark);
    opened(true);
  });
  when("song_refused", (cause) => {
    complain(cause);
    opened(false);
  });
  when("closed", () => opened(false));
  when("song_seconds", (seconds) => playing && show(seconds));
  byId("song-play").onclick = () => setSongPlaying(!playing);
  byId("song-on-pad").onclick = ({ target }) => {
    setPressed(target, !isPressed(target));
    command("song_on_pad", isPressed(target));
  };
}
