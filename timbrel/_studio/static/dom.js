// Finding and making elements. Names only ever enter the page as text.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function setVariables(element, values) {
  for (const [name, value] of Object.entries(values)) element.style.setProperty(`--${name}`, value);
}

export const setPressed = (button, pressed) => button.setAttribute("aria-pressed", pressed);
export const isPressed = (button) => button.getAttribute("aria-pressed") === "true";
export const clamp = (value, low = 0, high = 1) => Math.min(Math.max(value, low), high);
