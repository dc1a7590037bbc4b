// A canvas with a title, axes and a colour bar. Positions are in CSS pixels, margins in ems.
import { element } from "../dom.js";
import { BACKGROUND, DIM, TEXT, VIRIDIS_PIXELS, VIRIDIS_STOPS, WHITE } from "./colours.js";
import { ticks } from "./numbers.js";

const TOP_EMS = 2.1;
const BOTTOM_EMS = 1.8;
const EMS_PER_X_TICK = 5;
const EMS_PER_Y_TICK = 1.7;
const LONGEST_ROW_NAME = 14;
const LAST_SHADE = VIRIDIS_PIXELS.length - 1;
export const LINE_EMS = 1.3;  // the height of a line of text

export class Plot {
  /** Where the data go: `x`, `y`, `w` and `h`. Set by `begin`. */
  box = null;
  /** The values at the edges of the box: `x0`, `x1`, `y0` and `y1`. Set by `scales`. */
  domain = null;
  /** The size of the font. */
  em = 0;
  #size = null;
  #legendEnd = 0;
  #pixels = null;
  #imageCanvas = element("canvas", {});

  constructor(parent, name, kind) {
    this.canvas = element("canvas", {});
    this.canvas.dataset.name = name;
    this.canvas.dataset.kind = kind;
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", `${name}: ${kind}`);
    this.context = this.canvas.getContext("2d", { alpha: false });
    this.figure = parent.appendChild(element("figure", {}, this.canvas));
    const observer = new ResizeObserver(([entry]) => {
      this.#size = entry.contentRect;
      this.em = parseFloat(getComputedStyle(this.figure).fontSize);
    });
    observer.observe(this.figure);
  }

  /** Clear it, lay it out and write its heading. False if it is not on show. */
  begin({ title, detail = "", left = 4.2, right = 2 }) {
    if (!this.#size?.width) return false;
    const { context, em } = this;
    const { width, height } = this.#size;
    this.#erase();
    const x = Math.round(left * em);
    const y = Math.round(TOP_EMS * em);
    const w = Math.round(width - x - right * em);
    const h = Math.round(height - y - BOTTOM_EMS * em);
    this.box = { x, y, w, h };
    this.#legendEnd = 0.7 * em;
    context.font = `600 ${em}px system-ui, sans-serif`;
    this.legend(title, TEXT);
    context.font = `${0.92 * em}px system-ui, sans-serif`;
    this.legend(detail, DIM);
    return true;
  }

  #erase() {
    const { context, canvas } = this;
    const { width, height } = this.#size;
    const pixelsAcross = Math.round(width * devicePixelRatio);
    const pixelsDown = Math.round(height * devicePixelRatio);
    if (canvas.width !== pixelsAcross || canvas.height !== pixelsDown) {
      canvas.width = pixelsAcross;
      canvas.height = pixelsDown;
    }
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.fillStyle = BACKGROUND;
    context.fillRect(0, 0, width, height);
  }

  /** How long the heading is so far. */
  get headingEms() {
    return this.#legendEnd / this.em;
  }

  /** Add words to the heading. */
  legend(words, colour) {
    this.text(words, this.#legendEnd, this.em, { colour });
    this.#legendEnd += this.context.measureText(words).width + 0.8 * this.em;
  }

  text(words, x, y, { align = "left", colour = DIM, maxWidth } = {}) {
    const { context } = this;
    context.fillStyle = colour;
    context.textAlign = align;
    context.textBaseline = "middle";
    context.fillText(words, x, y, maxWidth);
  }

  /** Set the values from left to right, and from bottom to top. */
  scales([x0, x1], [y0, y1]) {
    this.domain = { x0, x1, y0, y1 };
    this.canvas.axes = { ...this.box, ...this.domain };  // for programs that read the picture
  }

  /** The position of a value across. */
  x(value) {
    const { box, domain } = this;
    return box.x + (value - domain.x0) / (domain.x1 - domain.x0) * box.w;
  }

  /** The position of a value upwards. */
  y(value) {
    const { box, domain } = this;
    return box.y + box.h - (value - domain.y0) / (domain.y1 - domain.y0) * box.h;
  }

  /** Write below the box, at a value across. */
  xLabel(words, value, maxWidth) {
    const y = this.box.y + this.box.h + 0.9 * this.em;
    this.text(words, this.x(value), y, { align: "center", maxWidth });
  }

  /** Write to the left of the box, at a value upwards. */
  yLabel(words, value) {
    this.text(words, this.box.x - 5, this.y(value), { align: "right", maxWidth: this.box.x - 8 });
  }

  /** Its numbers count from `origin`. */
  xAxis(unit, origin = 0) {
    const { x0, x1 } = this.domain;
    const most = this.box.w / this.em / EMS_PER_X_TICK;
    for (const tick of ticks([x0 - origin, x1 - origin], most)) {
      this.xLabel(`${tick} ${unit}`, tick + origin);
    }
  }

  yAxis(unit = "") {
    const { y0, y1 } = this.domain;
    for (const tick of this.#ticksUpwards([y0, y1])) this.yLabel(`${tick} ${unit}`.trim(), tick);
  }

  #ticksUpwards(range) {
    return ticks(range, this.box.h / this.em / EMS_PER_Y_TICK);
  }

  /** Names for the rows 0, 1, ..., as many as fit. */
  rowNames(names) {
    const stride = Math.ceil(names.length * LINE_EMS * this.em / this.box.h);
    for (let row = 0; row < names.length; row += stride) {
      this.yLabel(names[row].slice(0, LONGEST_ROW_NAME), row);
    }
  }

  /** Call `draw(context)`, and let nothing of it show outside the box. */
  clipped(draw) {
    const { context, box } = this;
    context.save();
    context.beginPath();
    context.rect(box.x, box.y, box.w, box.h);
    context.clip();
    draw(context);
    context.restore();
  }

  /** A straight line between two positions. */
  rule([x0, y0], [x1, y1], { colour, dashes = [], width = 1 }) {
    const { context } = this;
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.setLineDash(dashes);
    context.beginPath();
    context.moveTo(x0, y0);
    context.lineTo(x1, y1);
    context.stroke();
    context.setLineDash([]);
  }

  /** A rule from side to side, at a value. */
  ruleAcross(value, style) {
    const { x, w } = this.box;
    this.rule([x, this.y(value)], [x + w, this.y(value)], style);
  }

  /** The dashed rule of a threshold. */
  level(value, colour = WHITE) {
    this.ruleAcross(value, { colour, dashes: [6, 4] });
  }

  /**
   * Fill the box with cells, coloured over the range `colours`. NaN stays empty.
   * `column(i)` gives that column's values from the bottom up, or nothing.
   */
  image({ columns, rows, column, colours: [low, high] }) {
    const cells = this.#emptyCells(columns, rows);
    const gain = LAST_SHADE / (high - low);
    for (let i = 0; i < columns; i++) {
      const values = column(i);
      if (!values) continue;
      for (let row = 0; row < rows; row++) {
        if (Number.isNaN(values[row])) continue;
        const shade = Math.max(0, Math.min(LAST_SHADE, (values[row] - low) * gain | 0));
        cells[(rows - 1 - row) * columns + i] = VIRIDIS_PIXELS[shade];
      }
    }
    const { x, y, w, h } = this.box;
    this.#imageCanvas.getContext("2d").putImageData(this.#pixels, 0, 0);
    this.context.imageSmoothingEnabled = false;
    this.context.drawImage(this.#imageCanvas, x, y, w, h);
  }

  #emptyCells(columns, rows) {
    if (this.#pixels?.width !== columns || this.#pixels?.height !== rows) {
      this.#pixels = new ImageData(columns, rows);
      this.#imageCanvas.width = columns;
      this.#imageCanvas.height = rows;
    }
    return new Uint32Array(this.#pixels.data.buffer).fill(0);
  }

  colourBar([low, high], unit = "") {
    const { context, em } = this;
    const { y, h } = this.box;
    const x = this.box.x + this.box.w + 0.5 * em;
    const gradient = context.createLinearGradient(0, y + h, 0, y);
    VIRIDIS_STOPS.forEach((stop, i) => {
      gradient.addColorStop(i / (VIRIDIS_STOPS.length - 1), `rgb(${stop})`);
    });
    context.fillStyle = gradient;
    context.fillRect(x, y, 0.7 * em, h);
    for (const tick of this.#ticksUpwards([low, high])) {
      const height = (tick - low) / (high - low) * h;
      this.text(`${tick} ${unit}`, x + em, y + h - height, { maxWidth: 3.3 * em });
    }
  }
}
