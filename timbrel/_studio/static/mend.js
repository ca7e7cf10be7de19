// The controls that mend the chosen take, and undo that.

import { byId, make } from "./dom.js";
import { keptWith, nameOf, refreshLibrary } from "./library.js";
import { remark } from "./notices.js";
import { followChange } from "./patch.js";
import { askJson } from "./server.js";
import { changeLibrary, withDrop, working } from "./work.js";

const form = byId("mend");
const earlier = new Map(); // for an instrument that an edit made, the one that it was before
let shown; // { source, take }
let showChanged;

const inCents = ({ name, pitch }) => {
  const cents = Math.round(100 * (pitch - Math.round(pitch)));
  return cents ? `${name} ${cents > 0 ? "+" : "−"}${Math.abs(cents)} cents` : name;
};

export function showTake(source, take) {
  shown = take && { source, take };
  form.hidden = !take;
  byId("undo").hidden = !earlier.has(source);
  if (!take) return;
  byId("take-name").textContent = `${take.file}: ${inCents(take)}`;
  byId("take-doubts").replaceChildren(...take.doubts.map((text) => make("li", {}, text)));
  form.pitch.defaultValue = take.name;
  form.velocity.defaultValue = take.velocity;
  form.reset();
  byId("correct").disabled = true;
}

function moveOn(source, [changed], pitch) {
  followChange([source], [changed]);
  showChanged(changed, pitch);
}

async function edit(asked, { source, take }) {
  const [path, isOwn] = [`/instruments/${source}/edit`, keptWith(source)?.parts.length === 1];
  const { preset, remarks } = await changeLibrary(`Changing ${nameOf(source)}`, path, "POST", asked);
  if (isOwn) earlier.set(preset.parts[0], source);
  else remark(`${nameOf(source)} stays as it is. Your copy is ${preset.name}, in your library.`);
  remarks.forEach(remark);
  moveOn(source, preset.parts, take.pitch);
}

function corrections() {
  const changed = [...form.querySelectorAll("input[name]")].filter(
    ({ value, defaultValue }) => value.trim() && value !== defaultValue,
  );
  return Object.fromEntries(changed.map(({ name, value }) => [name, value]));
}

function pickFiles(button, input, asked) {
  button.onclick = () => input.click();
  input.onchange = () => {
    const [files, chosen] = [[...input.files].map((file) => ({ path: file.name, file })), shown];
    input.value = "";
    if (files.length && chosen)
      working(() => withDrop(files, (drop) => edit({ drop, ...asked(chosen) }, chosen)));
  };
}

async function undo() {
  const { source, take } = shown;
  const before = earlier.get(source);
  const { preset } = await askJson(`/kept/${source}/undo/${before}`, { method: "POST" });
  if (earlier.has(before)) earlier.set(preset.parts[0], earlier.get(before));
  await refreshLibrary();
  moveOn(source, preset.parts, take.pitch);
}

/** `show` is given the changed instrument, and a pitch near which to choose a take. */
export function setUpMend(show) {
  showChanged = show;
  form.oninput = () => (byId("correct").disabled = !Object.keys(corrections()).length);
  form.onsubmit = (event) => {
    event.preventDefault();
    working(() => edit({ note: shown.take.index, ...corrections() }, shown));
  };
  byId("remove-take").onclick = () =>
    working(() => edit({ note: shown.take.index, remove: true }, shown));
  pickFiles(byId("replace-take"), byId("replacement"), ({ take }) => ({ note: take.index }));
  pickFiles(byId("add-takes"), byId("more-takes"), () => ({}));
  byId("undo").onclick = () => shown && working(undo);
}
