// The entries of the chosen channel against time, in colour. It fits whatever has axes.
import { COLUMNS, TimedPanel } from "./bases/timed_panel.js";

const SAMPLED_ROWS = 20;  // about so many set the range of the colours
const DARKEST_QUANTILE = 0.05;
const BRIGHTEST_QUANTILE = 0.998;
const NO_POWER_DECIBELS = -370;  // below this, a power was zero

export class Heat extends TimedPanel {
  static kind = "heat";
  static reduction = "channelMaxima";

  static fits(stream) {
    return stream.axes.length > 0;
  }

  /** Phases wrap around, which makes a restless picture. */
  static isMinor(stream) {
    return stream.units[0] === "rad";
  }

  colourUnit = "";
  #squeezedRows = new WeakMap();

  get detail() {
    const axisNames = this.stream.axes.map(axis => axis.name);
    return `${this.channels[this.channel]}, by ${axisNames.join(" and ")}`;
  }

  /** The values at the two ends of the colour bar. */
  colourRange() {
    const stride = Math.ceil(this.rows.length / SAMPLED_ROWS);
    const values = this.rows.filter((_, i) => i % stride === 0).flatMap(row => [...row]);
    const sorted = Float32Array.from(values)
      .filter(value => Number.isFinite(value) && value > NO_POWER_DECIBELS)
      .sort();
    const quantile = share => sorted[Math.floor(share * sorted.length)];
    return this.range.follow([quantile(DARKEST_QUANTILE), quantile(BRIGHTEST_QUANTILE)]);
  }

  paint(timeRange) {
    const { plot } = this;
    const colours = this.colourRange();
    plot.scales(timeRange, this.#entryRange());
    plot.yAxis(this.#entryUnit());
    this.markGaps();
    if (this.rows.length && plot.box.w > 0) this.#paintRows(timeRange[0], colours);
    plot.colourBar(colours, this.colourUnit);
  }

  /** In the values of the only axis, if they are numbers. Otherwise the entries are counted. */
  #entryRange() {
    const { axes } = this.stream;
    const count = this.rows[0]?.length ?? axes[0].values.length;
    const [first, second] = axes[0].values;
    const isNumeric = axes.length === 1 && typeof first === "number";
    const start = isNumeric ? first : 0;
    const step = isNumeric ? second - first : 1;
    return [start - step / 2, start + (count - 0.5) * step];
  }

  #entryUnit() {
    const axisNames = this.stream.axes.map(axis => axis.name);
    if (axisNames.includes("frequency")) return "Hz";
    return axisNames.includes("lag") ? "s" : "";
  }

  #paintRows(startTime, colours) {
    const { plot, times, rows, longestStep } = this;
    const columns = Math.min(plot.box.w, COLUMNS);
    const cells = Math.min(rows[0].length, Math.max(1, plot.box.h));
    let next = 0;  // the columns are asked for from left to right
    const column = index => {
      const time = startTime + (index + 0.5) / columns * this.view.span;
      while (next < times.length - 1 && times[next] < time) next++;
      const isNear = Math.abs(times[next] - time) < longestStep / 2;
      return isNear ? this.#squeezed(rows[next], cells) : null;
    };
    plot.image({ columns, rows: cells, column, colours });
  }

  #squeezed(row, count) {
    if (count === row.length) return row;
    if (this.#squeezedRows.get(row)?.length !== count) {
      this.#squeezedRows.set(row, maximaInCells(row, count));
    }
    return this.#squeezedRows.get(row);
  }
}

/** The largest value in each of `count` cells, so that no narrow line falls between two pixels. */
function maximaInCells(row, count) {
  const cells = new Float32Array(count).fill(NaN);
  row.forEach((value, i) => {
    const cell = Math.floor((i + 0.5) * count / row.length);
    if (!(cells[cell] >= value)) cells[cell] = value;
  });
  return cells;
}
