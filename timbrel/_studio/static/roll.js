// A followed line as it is played: a ribbon along its pitch, as thick as it is loud.

const NAMES = ["C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B"];
const LABEL_PIXELS = 34;
const FEWEST_KEYS = 12;
const ROW_PIXELS = 11; // that a name needs
const THICKEST_PIXELS = 5; // on each side

/** `line` is { seconds, notes }, if there is one, and `now` is the moment that is sounding. */
export function drawRoll(canvas, line, now) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  if (!line || !width) return;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const colour = (name) => getComputedStyle(canvas).getPropertyValue(`--${name}`);
  const keys = [...new Set(line.notes.map(({ pitch }) => Math.round(pitch)))].sort((a, b) => a - b);
  const span = Math.max(keys.at(-1) - keys[0] + 4, FEWEST_KEYS);
  const y = (pitch) => height * (0.5 - (pitch - (keys[0] + keys.at(-1)) / 2) / span);
  const x = (seconds) => LABEL_PIXELS + ((width - LABEL_PIXELS - 8) * seconds) / line.seconds;

  pen.font = "10px system-ui, sans-serif";
  let named = Infinity;
  for (const key of keys) {
    pen.fillStyle = colour("rule");
    pen.fillRect(LABEL_PIXELS, Math.round(y(key)), width, 1);
    if (named - y(key) < ROW_PIXELS) continue;
    named = y(key);
    pen.fillStyle = colour("faint");
    pen.fillText(`${NAMES.at(key % 12)}${Math.floor(key / 12) - 1}`, 6, named + 4);
  }
  const [blend, ink] = ["blend", "ink"].map(colour);
  for (const { path, attacked } of line.notes) {
    const edge = (side) =>
      path.map(([at, pitch, velocity]) => [
        x(at),
        y(pitch) + side * (0.5 + THICKEST_PIXELS * (velocity / 127) ** 2),
      ]);
    pen.beginPath();
    for (const point of [...edge(1), ...edge(-1).reverse()]) pen.lineTo(...point);
    pen.fillStyle = blend;
    pen.fill();
    pen.fillStyle = ink;
    if (attacked) pen.fillRect(x(path[0][0]), y(path[0][1]) - 7, 1.5, 14);
  }
  if (now !== undefined) pen.fillRect(x(now), 0, 1, height);
}
