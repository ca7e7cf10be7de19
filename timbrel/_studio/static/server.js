// Requests to the studio's server. A refusal becomes an error with the server's words.

import { make } from "./dom.js";

export const STOPPED = "The studio has stopped. Run “timbrel studio” again, then reload this page.";

export async function ask(path, options = {}) {
  const response = await fetch(path, options).catch((error) => {
    throw error.name === "AbortError" ? error : new Error(STOPPED);
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const askJson = async (path, options) => (await ask(path, options)).json();

/** Yields each line of a reply as it comes. */
export async function* askLines(path, options) {
  const reader = (await ask(path, options)).body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const lines = (rest + piece.value).split("\n");
    rest = lines.pop();
    for (const line of lines) yield JSON.parse(line);
  }
}

export async function saveAs(name, path) {
  const href = URL.createObjectURL(await (await ask(path)).blob());
  make("a", { href, download: `${name}.timbre` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Saves one instrument, or several as a hybrid, with the settings. */
export function download(name, parts, settings = {}) {
  const query = { parts: JSON.stringify(parts), settings: JSON.stringify(settings) };
  return saveAs(name, `/download?${new URLSearchParams(query)}`);
}
