// Messages for the player. Errors stay until they are dismissed.

import { byId, make } from "./dom.js";

const MOST = 4;
const REMARK_MS = 9000;

function show(text, role) {
  const list = byId("notices");
  for (const old of [...list.children]) if (old.firstChild.textContent === text) old.remove();
  const close = make("button", { onclick: () => notice.remove() }, "Dismiss");
  const notice = make("div", { className: "notice" }, make("span", {}, text), close);
  notice.setAttribute("role", role);
  list.append(notice);
  if (list.children.length > MOST) list.firstChild.remove();
  return notice;
}

export function remark(text) {
  const notice = show(text, "status");
  setTimeout(() => notice.remove(), REMARK_MS);
}

/** Takes text or an error. Work that was cancelled is no error. */
export function complain(trouble) {
  if (trouble.name !== "AbortError") show(trouble.message ?? trouble, "alert");
}

export const dismissAll = () => byId("notices").replaceChildren();
