// Building elements. Strings become text nodes, so no symbol or name is ever read as HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function drawing(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children);
  return made;
}

// Rewriting the same text would make a screen reader say it again.
export function write(id, text, className = byId(id).className) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  byId(id).className = className;
}
