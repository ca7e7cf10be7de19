// MIDI keyboards, through Web MIDI. Their messages reach the engine as they are.

import { byId, setPressed } from "./dom.js";
import { light, releaseEverything } from "./notes.js";
import { complain, remark } from "./notices.js";
import { change } from "./patch.js";
import { command } from "./sound.js";

const PAD_CONTROLLERS = { 16: "morph", 17: "morph_y" }; // these move the pad, so that it shows them

const button = byId("midi");

function receive({ data }) {
  const [status, first, second] = data;
  const kind = status >> 4;
  if (kind === 0xf) return; // clocks and the like
  if (kind === 0xb && first in PAD_CONTROLLERS)
    return change({ [PAD_CONTROLLERS[first]]: second / 127 });
  command("midi", [...data]);
  if (kind === 8 || kind === 9) light(first, kind === 9 && second > 0);
}

function listen(access) {
  const inputs = [...access.inputs.values()].filter((input) => input.state === "connected");
  for (const input of inputs) input.onmidimessage = receive;
  button.textContent = inputs.length ? "MIDI connected" : "Connect MIDI";
  button.title = inputs.map((input) => input.name).join(", ");
  setPressed(button, inputs.length > 0);
  return inputs.length;
}

async function connect() {
  const access = await navigator.requestMIDIAccess();
  access.onstatechange = ({ port }) => {
    if (port.type === "input" && port.state === "disconnected") releaseEverything();
    listen(access);
  };
  return listen(access);
}

export function setUpMidi() {
  button.onclick = async () => {
    if (!navigator.requestMIDIAccess)
      return complain("This browser has no Web MIDI. Chrome, Edge and Firefox do.");
    try {
      if (!(await connect()))
        remark("No MIDI keyboard is plugged in. One will play as soon as it is.");
    } catch {
      complain("The browser gave no access to MIDI. Allow it in this page's site settings.");
    }
  };
  // Where it has been allowed before, there is no need to ask.
  const allowed = navigator.permissions.query({ name: "midi" });
  allowed.then(({ state }) => state === "granted" && connect()).catch(() => {});
}
