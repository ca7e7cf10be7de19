// The microphone, with nothing done to its sound.

// What a browser does for speech would pump a held note, or take it for noise.
const AS_IT_IS = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const REFUSALS = {
  NotAllowedError: "This page may not use the microphone. Allow it, beside the page's address.",
  NotFoundError: "No microphone was found.",
  NotReadableError: "The microphone cannot be opened. Another program may be using it.",
};

/** Resolves to { rate, close }. `hear` gets blocks of samples, and `lost` runs if it is unplugged. */
export async function openMicrophone(hear, lost) {
  const stream = await navigator.mediaDevices.getUserMedia({ audio: AS_IT_IS }).catch((error) => {
    throw new Error(REFUSALS[error.name] ?? `The microphone cannot be used: ${error.message}`);
  });
  const context = new AudioContext({ latencyHint: "playback" }); // at the device's own rate
  await context.audioWorklet.addModule("/static/capture.worklet.js");
  const capture = new AudioWorkletNode(context, "capture", { numberOfOutputs: 0 });
  capture.port.onmessage = ({ data }) => hear(data);
  context.createMediaStreamSource(stream).connect(capture);
  stream.getAudioTracks()[0].onended = lost;
  const close = () => {
    capture.port.onmessage = null;
    for (const track of stream.getTracks()) track.stop();
    context.close();
  };
  return { rate: context.sampleRate, close };
}
