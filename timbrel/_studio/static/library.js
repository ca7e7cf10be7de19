// What the server offers: its instruments, by number, and its limits.

import { make } from "./dom.js";
import { askJson } from "./server.js";

export const library = await askJson("/library");
export const nameOf = (source) => library.sources[source].name;

/** The instrument of the player's library that this source is, or is a part of. */
export const keptWith = (source) => library.kept.find(({ parts }) => parts.includes(source));

export const presetOf = (source) => library.presets.find(({ parts }) => parts[0] === source);

const watchers = [];
export const watchLibrary = (watcher) => watchers.push(watcher);

export async function refreshLibrary() {
  Object.assign(library, await askJson("/library"));
  watchers.forEach((watcher) => watcher());
}

/** The choices for a select, by number. One that is `chosen` stays even if it has been removed. */
export function sourceGroups(chosen) {
  const groups = new Map([
    ["Your library", []],
    ["Opened", []],
  ]);
  library.sources.forEach(({ name, group }, source) => {
    group ??= source === chosen && "No longer in your library";
    if (!group) return;
    if (!groups.has(group)) groups.set(group, []);
    groups.get(group).push(new Option(name, source));
  });
  const filled = [...groups].filter(([, options]) => options.length);
  return filled.map(([label, options]) => make("optgroup", { label }, ...options));
}
