// The live spectrum, and under it a waterfall of the last few seconds on the same frequency axis.

import { byId, clamp, setVariables } from "./dom.js";
import { blend } from "./pad.js";
import { context, output } from "./sound.js";

const [LOW_HZ, HIGH_HZ] = [60, 16000];
const [FLOOR_DB, TOP_DB] = [-105, -24];
const TICKS_HZ = [100, 200, 500, 1000, 2000, 5000, 10000];
const FRAME_MS = 33;
const WATERFALL_ROWS = 120;
const AXIS_PIXELS = 20;

const canvas = byId("spectrum");
const waterfall = byId("waterfall");
const bins = new Float32Array(output.frequencyBinCount);
let silentFrames = 0;

const binAt = (across) =>
  (LOW_HZ * (HIGH_HZ / LOW_HZ) ** across * output.fftSize) / context.sampleRate;
const level = (bin) => clamp((bins[bin] - FLOOR_DB) / (TOP_DB - FLOOR_DB));

/** From 0 to 1. Where bins are crowded a column takes the strongest, so that no partial is lost. */
function columns(count) {
  return Float32Array.from({ length: count }, (_, column) => {
    const [from, to] = [binAt(column / count), binAt((column + 1) / count)];
    const below = Math.floor(from);
    // A spline through the four nearest bins rounds the low peaks, which have only a few.
    const [a, b, c, d] = [-1, 0, 1, 2].map((offset) => level(below + offset));
    const t = from - below;
    let height =
      b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)));
    for (let bin = below + 1; bin <= to; bin++) height = Math.max(height, level(bin));
    return clamp(height);
  });
}

function drawAxis(pen, width, floor) {
  pen.font = "10px system-ui, sans-serif";
  pen.textAlign = "center";
  for (const hz of TICKS_HZ) {
    const x = Math.round((width * Math.log(hz / LOW_HZ)) / Math.log(HIGH_HZ / LOW_HZ));
    pen.fillStyle = "#ffffff10";
    pen.fillRect(x, 0, 1, floor);
    pen.fillStyle = "#a39eab";
    pen.fillText(hz < 1000 ? `${hz} Hz` : `${hz / 1000} kHz`, x, floor + 14);
  }
}

function drawCurve(heights, colour) {
  const pen = canvas.getContext("2d");
  const [width, floor] = [heights.length, canvas.clientHeight - AXIS_PIXELS];
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, canvas.clientHeight);
  drawAxis(pen, width, floor);
  pen.beginPath();
  heights.forEach((height, x) => pen.lineTo(x, floor * (1 - height)));
  pen.strokeStyle = `rgb(${colour})`;
  pen.lineWidth = 1.3;
  pen.lineJoin = "bevel";
  pen.stroke();
  pen.lineTo(width, floor);
  pen.lineTo(0, floor);
  pen.fillStyle = pen.createLinearGradient(0, 0, 0, floor);
  pen.fillStyle.addColorStop(0, `rgba(${colour}, 0.85)`);
  pen.fillStyle.addColorStop(1, `rgba(${colour}, 0.08)`);
  pen.fill();
}

function drawWaterfall(heights, colour) {
  const pen = waterfall.getContext("2d");
  const row = pen.createImageData(heights.length, 1);
  heights.forEach((height, x) => {
    row.data.set(colour, 4 * x);
    row.data[4 * x + 3] = 420 * height ** 2;
  });
  pen.globalCompositeOperation = "copy";
  pen.drawImage(waterfall, 0, 1);
  pen.putImageData(row, 0, 0);
}

function draw() {
  if (document.hidden || !canvas.clientWidth) return;
  output.getFloatFrequencyData(bins);
  const sounding = bins.some((db) => db > FLOOR_DB);
  silentFrames = sounding ? 0 : silentFrames + 1;
  if (silentFrames > WATERFALL_ROWS) return;
  const [heights, colour] = [columns(canvas.clientWidth), blend()];
  drawCurve(heights, colour);
  drawWaterfall(heights, colour);
  setVariables(byId("puck"), { level: Math.max(...heights) ** 3 });
}

export function setUpSpectrum() {
  new ResizeObserver(() => {
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    Object.assign(waterfall, { width: canvas.clientWidth, height: WATERFALL_ROWS });
    silentFrames = 0;
  }).observe(canvas);
  setInterval(draw, FRAME_MS);
}
