// The keys of the matrix or of another page. Glyphs brighten, never whole cells, and are as large as
// the area rule allows. The device may light any cells at once, so it must hold with all of them lit.

import { ALLOWED_AREA, FIELD, densestField, measure } from "./area.js";
import { element } from "./dom.js";

const CELL_SHARE = 0.8;
// A column of word keys is this many times as wide as one of letters.
const WORDS_WIDTH = 2.6;
// The largest font of a worded key, as a share of its height: by the page.
const WORD_SHARE = { letters: 0.55, menu: 0.34, rest: 0.14, others: 0.27 };
const SMALLEST_PX = 11;
const SHRINK = 0.93;
// The screen smooths edges a little differently from the canvas on which the ink is counted.
const INK_MARGIN = 0.9;
const MOST_TRIES = 12;
// Keys with too little ink to be seen flashing get a word, and still have less than a letter.
const CAPTIONS = new Map([["␣", "space"], [".", "dot"], [",", "comma"], ["'", "quote"]]);

export class Grid {
  #grid;
  #patch;
  #shown = "";
  #symbols = "";
  #columns = 1;
  #glyphs = { width: 1, ink: 1 };
  #lit = [];

  constructor(grid, patch) {
    this.#grid = grid;
    this.#patch = patch;
    new ResizeObserver(() => this.#fit()).observe(grid);
  }

  // `worded` lists the cells whose label is a word or a phrase.
  show({ page, labels, columns, worded, patch }) {
    const shown = JSON.stringify([page, labels, columns, worded, patch]);
    if (shown === this.#shown) return;
    [this.#shown, this.#columns, this.#patch.hidden] = [shown, columns, !patch];
    const isWorded = labels.map((_, cell) => worded.includes(cell));
    const isWide = (column) => isWorded.every((is, cell) => is || cell % columns !== column);
    const widths = Array.from({ length: columns }, (_, column) => `minmax(0, ${isWide(column) ? WORDS_WIDTH : 1}fr)`);
    this.#grid.dataset.page = page;
    this.#grid.style.gridTemplateColumns = widths.join(" ");
    this.#grid.replaceChildren(...labels.map((label, cell) => (isWorded[cell] ? wordedKey(label) : key(label))));
    const symbols = labels.filter((_, cell) => !isWorded[cell]);
    if (JSON.stringify(symbols) !== this.#symbols) {
      this.#symbols = JSON.stringify(symbols);
      this.#glyphs = measure(symbols, getComputedStyle(this.#grid).fontFamily);
    }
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

  // Words give way first, so that the letters keep their size while the offers change.
  #fit() {
    if (!(this.#grid.children.length && this.#grid.clientWidth > 0 && this.#grid.clientHeight > 0)) return;
    const area = ALLOWED_AREA - this.#patch.offsetWidth * this.#patch.offsetHeight;
    const words = [...this.#grid.querySelectorAll(".worded")];
    const share = WORD_SHARE[this.#grid.dataset.page] ?? WORD_SHARE.others;
    let symbolPx = this.#symbolPx(INK_MARGIN * area);
    let wordPx = share * Math.min(this.#grid.firstChild.offsetHeight, 1.2 * (words[0]?.offsetWidth ?? 0));
    for (let tries = 0; ; tries++) {
      this.#grid.style.fontSize = `${Math.floor(symbolPx)}px`;
      wordPx = Math.max(0, ...words.map((word) => fitWord(word, wordPx)));
      const excess = densestField(this.#grid) / (INK_MARGIN * area);
      if (excess <= 1 || tries === MOST_TRIES) return;
      const factor = Math.min(SHRINK, excess ** -0.5);
      if (!words.length || tries >= MOST_TRIES / 3) symbolPx *= factor;
      wordPx *= factor;
    }
  }

  #symbolPx(area) {
    const symbol = this.#grid.querySelector(":scope > :not(.worded)");
    if (!symbol) return SMALLEST_PX;
    const { width, height } = symbol.getBoundingClientRect();
    const inField =
      Math.min(this.#columns, Math.ceil(FIELD.width / width)) *
      Math.min(this.#grid.children.length / this.#columns, Math.ceil(FIELD.height / height));
    const safe = Math.sqrt(area / inField / this.#glyphs.ink);
    return Math.min(safe, CELL_SHARE * height, (CELL_SHARE * width) / this.#glyphs.width);
  }
}

const emojiClass = (label) => (/\p{Extended_Pictographic}|\p{Emoji_Presentation}|\ufe0f/u.test(label) ? "emoji" : "");

function key(label) {
  const caption = CAPTIONS.has(label) ? [element("small", label === "'" ? "below" : "", CAPTIONS.get(label))] : [];
  return element("div", emojiClass(label), label, ...caption);
}

const wordedKey = (label) => element("div", "worded", element("span", emojiClass(label), label));

// Sets the largest font up to `mostPx` at which the label fits its key, and returns its size.
function fitWord(key, mostPx) {
  const text = key.firstChild;
  const fits = () => text.scrollWidth <= text.clientWidth && text.offsetHeight <= key.clientHeight;
  key.classList.remove("broken");
  for (let px = mostPx; ; px *= SHRINK) {
    key.style.fontSize = `${Math.floor(px)}px`;
    if (fits()) return px;
    if (px * SHRINK < SMALLEST_PX) return key.classList.add("broken"), px;
  }
}
