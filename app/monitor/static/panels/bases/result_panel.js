// The base of the panels that show a stream's latest result.
import { decibelsOrNaN, short } from "../../drawing/numbers.js";
import { Panel, phrases } from "./panel.js";

const AXIS_UNITS = new Map([["lag", "s"], ["interval", "s"], ["phase", "rad"]]);
const EMS_PER_COLUMN_NAME = 4.5;
const LONGEST_COLUMN_NAME = 9;

export function unitOf({ name }) {
  return name.endsWith("frequency") ? "Hz" : AXIS_UNITS.get(name) ?? "";
}

/** Names for the cells 0, 1, ... along an axis. */
export function cellNames(axis) {
  const withUnit = value => `${short(value)} ${unitOf(axis)}`.trim();
  return axis.values.map(value => typeof value === "string" ? value : withUnit(value));
}

/**
 * Its `parts` are `value`, and what other ports add: each `Part` of `engine/display.py`.
 * Each has a row for each label. Powers are in decibels.
 */
export class ResultPanel extends Panel {
  /** The latest row of a regular stream stands beside that stream's panel against time. */
  static section(stream) {
    return stream.rate ? "latest" : "timed";
  }

  constructor(stream, board) {
    super(stream, board);
    this.plot.figure.className = "result";
  }

  clear() {
    super.clear();
    this.parts = {};
  }

  take({ part, rows }) {
    const isPower = this.stream.isPower && part !== "trialCount";
    this.parts[part] = rows.map(row => isPower ? Array.from(row, decibelsOrNaN) : Array.from(row));
  }

  /** The unit of what is drawn. */
  get shownUnit() {
    const { unit } = this;
    if (this.stream.isPower) return unit ? `dB re ${unit}` : "dB";
    return unit === "1" ? "" : unit;
  }

  /** Clear the plot and write its heading. False if there is nothing to draw. */
  begin(remark, margins = {}) {
    const { plot } = this;
    const channel = this.layout.axes.length ? this.channels[this.channel] : "";
    const detail = phrases(channel, this.shownUnit, remark);
    if (!plot.begin({ title: this.stream.name, detail, ...margins })) return false;
    if (this.parts.value?.some(row => row.some(Number.isFinite))) return true;
    const { x, y, w, h } = plot.box;
    plot.text("no estimate yet", x + w / 2, y + h / 2, { align: "center" });
    return false;
  }

  /** Names for the columns 0, 1, ..., as many as fit. */
  columnNames(names) {
    const { plot } = this;
    const stride = Math.ceil(names.length * EMS_PER_COLUMN_NAME * plot.em / plot.box.w);
    for (let column = 0; column < names.length; column += stride) {
      plot.xLabel(names[column].slice(0, LONGEST_COLUMN_NAME), column);
    }
  }
}
