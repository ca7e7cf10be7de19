// Holds the WebSocket, and passes sound straight to the audio thread, so that drawing cannot delay
// it. The first message brings the port to that thread; the rest are commands for the server.

const socket = new WebSocket(`ws://${location.host}/stream`);
const early = [];
let playback;

function send(message) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
  else if (socket.readyState === WebSocket.CONNECTING) early.push(message);
}

socket.binaryType = "arraybuffer";
socket.onopen = () => early.splice(0).forEach(send);
socket.onclose = () => postMessage(["closed"]);
socket.onmessage = ({ data }) => {
  if (typeof data === "string") postMessage(JSON.parse(data));
  else playback.postMessage(data);
};

onmessage = ({ data }) => {
  if (playback) return send(data);
  playback = data;
  playback.onmessage = ({ data: wanted }) => send(wanted);
};
