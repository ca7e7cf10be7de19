// The bar that shows slow work, of which there is one piece at a time, and the sending of files.

import { byId } from "./dom.js";
import { library, refreshLibrary } from "./library.js";
import { complain } from "./notices.js";
import { ask, askJson, askLines } from "./server.js";

let work; // cancels what is underway

export const kindOf = ({ path }) =>
  Object.keys(library.kinds).find((kind) =>
    library.kinds[kind].some((suffix) => path.toLowerCase().endsWith(suffix)),
  );

/** Without a fraction, the bar only shows that something is going on. */
export function report(label, fraction) {
  if (byId("work-label").textContent !== label) byId("work-label").textContent = label;
  if (fraction === undefined) byId("work-done").removeAttribute("value");
  else byId("work-done").value = fraction;
}

export const workSignal = () => work.signal;

export async function working(task) {
  if (work) return complain("The last change is still being worked on. Wait, or cancel that.");
  work = new AbortController();
  byId("work").hidden = false;
  byId("work-cancel").onclick = () => work?.abort();
  try {
    await task().catch(complain);
  } finally {
    work = undefined;
    byId("work").hidden = true;
  }
}

/** Has the server change the library, and resolves to the result once the page knows of it. */
export async function changeLibrary(label, path, method, asked) {
  report(label);
  const options = { method, signal: work.signal, body: asked && JSON.stringify(asked) };
  for await (const { progress, error, result } of askLines(path, options)) {
    if (error) throw new Error(error);
    if (progress !== undefined) {
      report(label, progress);
      continue;
    }
    await refreshLibrary();
    return result;
  }
  throw new Error(`${label} was cut short.`);
}

/** Sends the files as one drop, and hands its number to `use`. A drop that fails is not kept. */
export async function withDrop(files, use) {
  const { signal } = work;
  const drop = await askJson("/drops", { method: "POST", signal });
  try {
    for (const [done, { path, file }] of files.entries()) {
      const most = library.most_bytes[kindOf({ path })];
      if (file.size > most)
        throw new Error(`${path}: is larger than the limit of ${most / 1e6} MB`);
      report("Reading the files", done / files.length);
      const name = path.split("/").map(encodeURIComponent).join("/");
      await ask(`/drops/${drop}/files/${name}`, { method: "PUT", body: file, signal });
    }
    await use(drop, signal);
  } catch (error) {
    ask(`/drops/${drop}`, { method: "DELETE" }).catch(() => {});
    throw error;
  }
}
