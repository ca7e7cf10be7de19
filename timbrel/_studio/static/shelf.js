// The view of the player's own library, and the button that adds the pad to it.

import { byId, make } from "./dom.js";
import { library, refreshLibrary, watchLibrary } from "./library.js";
import { showInside } from "./look.js";
import { complain, remark } from "./notices.js";
import { followChange, patch, patchName, setPreset } from "./patch.js";
import { recordInto } from "./record.js";
import { saveAs } from "./server.js";
import { showView, whenShown } from "./views.js";
import { changeLibrary, working } from "./work.js";

const button = (text, onclick) => make("button", { type: "button", onclick }, text);

function row(kept) {
  const { name, parts, summary } = kept;
  const path = `/kept/${parts[0]}`;
  const field = make("input", { defaultValue: name, ariaLabel: `Name of ${name}` });
  field.title = "Type to rename it";
  field.onkeydown = ({ key }) => {
    if (key === "Escape") field.value = name;
  };
  field.onchange = () =>
    working(async () => {
      const asked = { name: field.value };
      field.value = name;
      const { preset } = await changeLibrary(`Renaming ${name}`, path, "PATCH", asked);
      followChange(parts, preset.parts);
    });
  const play = () => {
    setPreset(kept);
    showView("play");
  };
  const remove = () =>
    confirm(`Delete ${name} from your library for good, with its recordings?`) &&
    working(() => changeLibrary(`Deleting ${name}`, path, "DELETE"));
  const ofTakes = [
    button("Look inside", () => showInside(parts[0])),
    button("Record more", () => recordInto(name)),
  ];
  const actions = [
    button("Play", play),
    ...(parts.length === 1 ? ofTakes : []),
    button("Download", () => saveAs(name, path).catch(complain)),
    button("Delete", remove),
  ];
  return make("li", {}, field, make("span", {}, summary), make("div", {}, ...actions));
}

let drawn;

function draw() {
  const state = JSON.stringify([library.kept, library.faults]);
  if (state === drawn) return; // a name may be half typed
  drawn = state;
  const faults = library.faults.map((text) => make("li", { className: "fault" }, text));
  byId("kept").replaceChildren(...library.kept.map(row), ...faults);
  byId("shelf-help").textContent = library.kept.length
    ? `Every command plays these by name, as in “timbrel live -i NAME”. They are in ${library.folder}`
    : "Nothing is here yet. Record some notes, drop recordings on the page, or keep a morph.";
}

async function keepPad() {
  const asked = { parts: patch.parts, settings: patch.settings };
  const { preset } = await changeLibrary(`Keeping ${patchName()}`, "/kept", "POST", asked);
  remark(`It is in your library as ${preset.name}.`);
}

export function setUpShelf() {
  watchLibrary(draw);
  draw();
  whenShown("shelf", () => refreshLibrary().catch(complain));
  byId("keep").onclick = () => working(keepPad);
}
