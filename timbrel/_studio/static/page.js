// Puts the parts of the page together.

import { setUpDemo, stopDemo } from "./demo.js";
import { byId } from "./dom.js";
import { setUpDrops } from "./drops.js";
import { setUpFollow, stopFollowing } from "./follow.js";
import { setUpKeys } from "./keys.js";
import { setUpKnobs } from "./knobs.js";
import { library } from "./library.js";
import { setUpLook, stopAudition } from "./look.js";
import { setUpMidi } from "./midi.js";
import { releaseEverything } from "./notes.js";
import { dismissAll } from "./notices.js";
import { setUpPad } from "./pad.js";
import { setPreset } from "./patch.js";
import { setUpRecord } from "./record.js";
import { setUpShelf } from "./shelf.js";
import { setSongPlaying, setUpSong } from "./song.js";
import { context, latencySeconds } from "./sound.js";
import { setUpSpectrum } from "./spectrum.js";
import { setUpViews } from "./views.js";

setUpViews();
setUpPad();
setUpKnobs();
setUpKeys();
setUpMidi();
setUpSpectrum();
setUpDemo();
setUpSong();
setUpLook();
setUpRecord();
setUpFollow();
setUpShelf();
setUpDrops();
setPreset(library.first);

addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  stopDemo();
  stopAudition();
  stopFollowing();
  setSongPlaying(false);
  releaseEverything();
  dismissAll();
});

setInterval(() => {
  const running = context.state === "running";
  byId("latency").textContent = running
    ? `${Math.round(1000 * latencySeconds())} ms delay`
    : "Click to turn the sound on";
}, 500);
