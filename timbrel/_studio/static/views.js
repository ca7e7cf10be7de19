// Which view is shown. Recording and following happen within the playing view.

import { byId, setPressed } from "./dom.js";

const buttons = [...document.querySelectorAll("nav button")];
const watchers = {};

/** `watcher` runs when the player goes to the view. */
export const whenShown = (view, watcher) => (watchers[view] = watcher);

export function showView(view) {
  document.body.dataset.view = view;
  for (const button of buttons) setPressed(button, button.id === `show-${view}`);
  for (const main of document.querySelectorAll("main"))
    main.hidden = main.id !== (["record", "follow"].includes(view) ? "play" : view);
}

export function setUpViews() {
  for (const button of buttons) {
    const view = button.id.replace("show-", "");
    button.onclick = () => {
      showView(view);
      watchers[view]?.();
    };
  }
}
