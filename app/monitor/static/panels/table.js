// The latest result as named numbers, each with its interval.
import { TEXT } from "../drawing/colours.js";
import { short } from "../drawing/numbers.js";
import { LINE_EMS } from "../drawing/plot.js";
import { isNamed } from "../stream.js";
import { ResultPanel } from "./bases/result_panel.js";

const USUAL_LINES = 7;  // for more, the panel grows
const MARGIN_EMS = 3.2;

export class Table extends ResultPanel {
  static kind = "table";
  static reduction = "firstEntries";

  /** Of a regular stream, only a single number is shown so, since it makes no curve. */
  static fits({ rate, axes: [axis] }) {
    return !rate || (axis.values.length === 1 && !isNamed(axis));
  }

  draw() {
    if (!this.begin(this.layout.labels.join(" | "), { left: 0.8, right: 0.8 })) return;
    const { plot } = this;
    const cells = this.layout.axes.length ? this.#cellsAlongAxis() : this.#cellsByChannel();
    const mostColumns = this.parts.lowerBound || this.layout.labels.length ? 1 : 2;
    const lines = Math.ceil(cells.length / mostColumns);
    if (lines > USUAL_LINES) plot.figure.style.minHeight = `${LINE_EMS * lines + MARGIN_EMS}em`;

    const { x, y, w, h } = plot.box;
    const lineHeight = LINE_EMS * plot.em;
    const perColumn = Math.max(2, Math.floor(h / lineHeight) + 1);
    const columns = cells.length > perColumn ? mostColumns : 1;
    const width = w / columns;
    const maxWidth = 0.6 * width;
    atMost(cells, columns * perColumn).forEach(({ name, text }, i) => {
      const left = x + Math.floor(i / perColumn) * width;
      const middle = y + (i % perColumn + 0.4) * lineHeight;
      plot.text(name, left, middle, { maxWidth });
      plot.text(text, left + width - plot.em, middle, { align: "right", colour: TEXT, maxWidth });
    });
  }

  #cellsAlongAxis() {
    return this.layout.axes[0].values.map((name, i) => {
      const byLabel = this.parts.value.map((_, label) => this.#withInterval(label, i));
      return { name: String(name), text: byLabel.join(" | ") };
    });
  }

  #cellsByChannel() {
    const { labels, channels } = this.layout;
    return this.parts.value.map(([value], i) => ({
      name: labels.length ? labels[i % labels.length] : channels[i],
      text: asText(value),
    }));
  }

  #withInterval(label, i) {
    const { value, lowerBound, upperBound } = this.parts;
    const text = asText(value[label][i]);
    if (!lowerBound || !upperBound) return text;
    const bounds = [lowerBound[label][i], upperBound[label][i]];
    if (!bounds.some(Number.isFinite)) return text;
    const [low, high] = bounds.map(bound => (Number.isFinite(bound) ? short(bound) : "–"));
    return `${text}  [${low}, ${high}]`;
  }
}

/** If there are more cells than `count`, the last one that is shown says so. */
function atMost(cells, count) {
  if (cells.length <= count) return cells;
  const shown = cells.slice(0, count - 1);
  return [...shown, { name: `and ${cells.length - shown.length} more`, text: "" }];
}

function asText(value) {
  if (!Number.isFinite(value)) return "–";
  if (Number.isInteger(value)) return String(value);
  const size = Math.abs(value);
  if (size < 1e-3) return value.toExponential(2);
  return String(Number(value.toPrecision(size < 1e4 ? 4 : 6)));
}
