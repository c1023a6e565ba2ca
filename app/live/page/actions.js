// Buttons and their keys. An action is { key, label, run }, and `main` if it is the usual next one.

import { byId, element, write } from "./dom.js";

const KEY_NAMES = { " ": "Space", Enter: "Enter", Escape: "Esc", Backspace: "⌫", ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };

const offered = new Map();

// Buttons are made again only when they change, so that one with the focus keeps it.
export function offer(id, actions) {
  const shown = actions.filter(Boolean);
  const key = JSON.stringify(shown);
  offered.set(id, shown);
  if (byId(id).dataset.key === key) return;
  byId(id).dataset.key = key;
  const focused = [...byId(id).children].indexOf(document.activeElement);
  byId(id).replaceChildren(...shown.map((action) => button(id, action)));
  byId(id).children[focused]?.focus();
}

function button(id, { key, label, main }) {
  const made = element("button", main ? "main" : "", element("kbd", "", KEY_NAMES[key] ?? key.toUpperCase()), label);
  made.onclick = (event) => {
    // After a click, Space should again be the page's key and not this button's.
    if (event.detail) made.blur();
    press(id, key);
  };
  return made;
}

function press(id, key) {
  const action = offered.get(id)?.find((candidate) => candidate.key === key);
  action?.run();
  return Boolean(action);
}

export const isAsking = () => byId("dialog").open;

// An action closes the dialog, unless it `stays`. With `hasInput`, it is given what was entered.
export function ask(title, text, actions, hasInput = false) {
  const [dialog, input] = [byId("dialog"), byId("dialog-input")];
  const closing = (action) => ({
    ...action,
    run: () => {
      if (!action.stays) dialog.close();
      action.run(input.value);
    },
  });
  write("dialog-title", title);
  write("dialog-text", text);
  [input.hidden, input.value] = [!hasInput, ""];
  offer("dialog-actions", [...actions.filter(Boolean), { key: "Escape", label: "Close", run: () => {} }].map(closing));
  if (!dialog.open) dialog.showModal();
  (hasInput ? input : dialog).focus();
}

export function listen() {
  addEventListener("keydown", (event) => {
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    const isForButton = event.target.matches("button") && [" ", "Enter"].includes(key);
    const isForInput = event.target.matches("input") && !["Enter", "Escape"].includes(key);
    if (event.ctrlKey || event.metaKey || event.altKey || isForButton || isForInput) return;
    // A key that is held down must not pass the warning, or start what it has just stopped.
    if (event.repeat && !key.startsWith("Arrow")) return;
    if (press(isAsking() ? "dialog-actions" : "actions", key)) event.preventDefault();
  });
}
