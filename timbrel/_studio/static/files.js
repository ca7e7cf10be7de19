// The ways by which files arrive: dropped on the page, or picked. Each comes as { path, file }.

import { byId } from "./dom.js";
import { complain } from "./notices.js";

const MOST_ENTRIES = 20_000;

async function walk(entry, found) {
  if (entry.name.startsWith(".")) return;
  if (found.length >= MOST_ENTRIES)
    throw new Error("That folder holds too many files to be one instrument.");
  if (entry.isFile) {
    found.push({
      path: entry.fullPath.slice(1),
      file: await new Promise((...ends) => entry.file(...ends)),
    });
    return;
  }
  const reader = entry.createReader();
  const next = () => new Promise((...ends) => reader.readEntries(...ends));
  for (let batch = await next(); batch.length; batch = await next()) {
    for (const child of batch) await walk(child, found);
  }
}

const withPaths = (files) =>
  [...files].map((file) => ({ path: file.webkitRelativePath || file.name, file }));

async function dropped(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  if (!entries.length) return withPaths(transfer.files);
  const found = [];
  for (const entry of entries) await walk(entry, found);
  return found;
}

export function listenForFiles(take) {
  const carriesFiles = (event) => event.dataTransfer.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!carriesFiles(event)) return;
    event.preventDefault();
    byId("curtain").hidden = false;
  });
  addEventListener("dragleave", (event) => (byId("curtain").hidden ||= !event.relatedTarget));
  addEventListener("drop", (event) => {
    event.preventDefault();
    byId("curtain").hidden = true;
    if (carriesFiles(event)) dropped(event.dataTransfer).then(take).catch(complain);
  });
  for (const id of ["files", "folder"]) {
    const input = byId(id);
    byId(`add-${id}`).onclick = () => input.click();
    input.onchange = () => {
      const visible = withPaths(input.files).filter(({ path }) => !/(^|\/)\./.test(path));
      take(visible).catch(complain);
      input.value = "";
    };
  }
}
