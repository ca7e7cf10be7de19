// What the server offers: its instruments, by number, and its limits.

import { make } from "./dom.js";
import { askJson } from "./server.js";

export const library = await askJson("/library");
export const nameOf = (source) => library.sources[source].name;

export async function refreshLibrary() {
  Object.assign(library, await askJson("/library"));
}

/** The choices for a select. Their values are the instruments' numbers. */
export function sourceGroups() {
  const groups = new Map([["Opened", []]]);
  library.sources.forEach(({ name, group }, source) => {
    if (!groups.has(group)) groups.set(group, []);
    groups.get(group).push(new Option(name, source));
  });
  const filled = [...groups].filter(([, options]) => options.length);
  return filled.map(([label, options]) => make("optgroup", { label }, ...options));
}
