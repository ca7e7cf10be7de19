// The way to the engine and back: commands go out, and its samples reach the loudspeakers.

import { library } from "./library.js";
import { complain } from "./notices.js";
import { STOPPED } from "./server.js";

const SPARE_BLOCKS = 5; // beyond those that the browser takes at one go

export const context = new AudioContext({ sampleRate: library.rate, latencyHint: 0 });
export const output = new AnalyserNode(context, { fftSize: 4096, smoothingTimeConstant: 0.5 });
export const buffer = {
  depth: Math.ceil((context.baseLatency * library.rate) / library.block) + SPARE_BLOCKS,
  gaps: 0,
};

await context.audioWorklet.addModule("/static/playback.worklet.js");
const playback = new AudioWorkletNode(context, "playback", {
  numberOfInputs: 0,
  outputChannelCount: [2],
  processorOptions: { block: library.block, depth: buffer.depth },
});
playback.connect(output).connect(context.destination);
playback.port.onmessage = ({ data }) => Object.assign(buffer, data);

const link = new Worker("/static/link.worker.js");
const events = new EventTarget();
const { port1, port2 } = new MessageChannel();
playback.port.postMessage(port1, [port1]);
link.postMessage(port2, [port2]);
link.onmessage = ({ data: [event, detail] }) =>
  events.dispatchEvent(new CustomEvent(event, { detail }));

export const command = (name, argument) => link.postMessage([name, argument]);
export const when = (event, act) => events.addEventListener(event, ({ detail }) => act(detail));

export function latencySeconds() {
  const own = (buffer.depth * library.block) / library.rate;
  return own + context.baseLatency + (context.outputLatency ?? 0);
}

when("error", complain);
when("closed", () => complain(STOPPED));

// A browser lets a page make sound only once it has been touched.
for (const gesture of ["pointerdown", "pointerup", "keydown", "click", "drop"]) {
  addEventListener(gesture, () => context.state === "running" || context.resume(), true);
}
