// The matrix. Glyphs brighten, never whole cells, and are as large as WCAG 2.3.1 allows:
// what flashes may cover a quarter of any field of 341 × 256 px.

import { element } from "./dom.js";

const FIELD = { width: 341, height: 256 };
const ALLOWED_AREA = (FIELD.width * FIELD.height) / 4;
const PROBE_PX = 100;
const CELL_SHARE = 0.8;
// Keys with too little ink to be seen flashing get a word, and still have less than a letter.
const CAPTIONS = new Map([["␣", "space"], [".", "dot"], [",", "comma"], ["'", "quote"]]);

export class Grid {
  #grid;
  #patch;
  #shown = "";
  #columns = 1;
  #glyphs = { width: 1, ink: 1 };
  #lit = [];

  constructor(grid, patch) {
    this.#grid = grid;
    this.#patch = patch;
    new ResizeObserver(() => this.#fit()).observe(grid);
  }

  show(labels, columns, hasPatch) {
    const shown = JSON.stringify([labels, columns, hasPatch]);
    if (shown === this.#shown) return;
    [this.#shown, this.#columns, this.#patch.hidden] = [shown, columns, !hasPatch];
    this.#grid.style.gridTemplateColumns = `repeat(${columns}, minmax(0, 1fr))`;
    this.#grid.replaceChildren(...labels.map(key));
    this.#glyphs = measure(labels, getComputedStyle(this.#grid).fontFamily);
    this.#fit();
  }

  light(cells) {
    this.#lit.forEach((lit) => lit.classList.remove("lit"));
    this.#lit = cells ? [this.#patch, ...cells.map((cell) => this.#grid.children[cell])] : [];
    this.#lit.forEach((lit) => lit.classList.add("lit"));
  }

  mark(name, cell) {
    [...this.#grid.children].forEach((child, index) => child.classList.toggle(name, index === cell));
  }

  // The device may light any cells at once, so the limit must hold with all of them lit.
  #fit() {
    const rows = this.#grid.children.length / this.#columns;
    const width = this.#grid.clientWidth / this.#columns;
    const height = this.#grid.clientHeight / rows;
    if (!(width > 0 && height > 0)) return;
    const inField =
      Math.min(this.#columns, Math.ceil(FIELD.width / width)) *
      Math.min(rows, Math.ceil(FIELD.height / height));
    const area = ALLOWED_AREA - this.#patch.offsetWidth * this.#patch.offsetHeight;
    const safe = Math.sqrt(area / inField / this.#glyphs.ink);
    const size = Math.min(safe, CELL_SHARE * height, (CELL_SHARE * width) / this.#glyphs.width);
    this.#grid.style.fontSize = `${Math.floor(size)}px`;
  }
}

function key(label) {
  const caption = CAPTIONS.has(label) ? [element("small", label === "'" ? "below" : "", CAPTIONS.get(label))] : [];
  return element("div", "", label, ...caption);
}

// The greatest width and inked area among the labels, at a font size of 1 px.
function measure(labels, family) {
  const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const font = `700 ${PROBE_PX}px ${family}`;
  pen.font = font;
  const widest = Math.max(...labels.map((label) => pen.measureText(label).width));
  [pen.canvas.width, pen.canvas.height] = [Math.ceil(widest) + PROBE_PX, 2 * PROBE_PX];
  pen.font = font;
  const inks = labels.map((label) => {
    pen.clearRect(0, 0, pen.canvas.width, pen.canvas.height);
    pen.fillText(label, PROBE_PX / 2, 1.5 * PROBE_PX);
    const { data } = pen.getImageData(0, 0, pen.canvas.width, pen.canvas.height);
    let ink = 0;
    for (let alpha = 3; alpha < data.length; alpha += 4) ink += data[alpha] > 0;
    return ink;
  });
  return { width: widest / PROBE_PX, ink: Math.max(...inks) / PROBE_PX ** 2 };
}
