// WCAG 2.3.1's area rule: what flashes may cover a quarter of any field of 341 × 256 px.

export const FIELD = { width: 341, height: 256 };
export const ALLOWED_AREA = (FIELD.width * FIELD.height) / 4;

const BLOCK_PX = 4;
const PROBE_PX = 100;

const newPen = (width, height) => new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });

// The greatest width and inked area among the labels, at a font size of 1 px.
export function measure(labels, family) {
  const pen = newPen(1, 1);
  const font = `700 ${PROBE_PX}px ${family}`;
  pen.font = font;
  const widest = Math.max(1, ...labels.map((label) => pen.measureText(label).width));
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
  return { width: widest / PROBE_PX, ink: Math.max(1, ...inks) / PROBE_PX ** 2 };
}

// The most pixels that the text inside an element inks in any one field, as it is laid out now.
export function densestField(parent) {
  const { data, width, height } = drawn(parent);
  const [columns, rows] = [width / BLOCK_PX, height / BLOCK_PX];
  // Each entry becomes the ink above and to the left of a block's corner.
  const sums = new Int32Array((columns + 1) * (rows + 1));
  const at = (column, row) => row * (columns + 1) + column;
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      if (data[4 * (y * width + x) + 3]) sums[at(Math.floor(x / BLOCK_PX) + 1, Math.floor(y / BLOCK_PX) + 1)]++;
    }
  }
  // One block more, since a field need not start at a block's corner.
  const [across, down] = [FIELD.width, FIELD.height].map((px) => Math.ceil(px / BLOCK_PX) + 1);
  let most = 0;
  for (let row = 1; row <= rows; row++) {
    for (let column = 1; column <= columns; column++) {
      sums[at(column, row)] += sums[at(column - 1, row)] + sums[at(column, row - 1)] - sums[at(column - 1, row - 1)];
      const [left, top] = [Math.max(0, column - across), Math.max(0, row - down)];
      most = Math.max(most, sums[at(column, row)] - sums[at(left, row)] - sums[at(column, top)] + sums[at(left, top)]);
    }
  }
  return most;
}

// Each character is drawn where the browser has put it, so wrapped lines count as they stand.
function drawn(parent) {
  const box = parent.getBoundingClientRect();
  const [width, height] = [box.width, box.height].map((px) => BLOCK_PX * Math.ceil(px / BLOCK_PX));
  const pen = newPen(width, height);
  const texts = document.createTreeWalker(parent, NodeFilter.SHOW_TEXT);
  const range = new Range();
  while (texts.nextNode()) {
    const { fontWeight, fontSize, fontFamily } = getComputedStyle(texts.currentNode.parentElement);
    pen.font = `${fontWeight} ${fontSize} ${fontFamily}`;
    let offset = 0;
    for (const character of texts.currentNode.data) {
      range.setStart(texts.currentNode, offset);
      range.setEnd(texts.currentNode, (offset += character.length));
      const { left, top } = [...range.getClientRects()].at(-1) ?? box;
      pen.fillText(character, left - box.left, top - box.top + pen.measureText(character).fontBoundingBoxAscent);
    }
  }
  return pen.getImageData(0, 0, width, height);
}
