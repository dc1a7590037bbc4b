// The latest result along its one axis: a curve for each label, with its interval and threshold.
import { lineColour, ZERO_LINE } from "../drawing/colours.js";
import { drawCurves, drawReference, MARGIN_SHARE, valueLimits } from "../drawing/curves.js";
import { decibels, drawable, finite, padded } from "../drawing/numbers.js";
import { isNamed } from "../stream.js";
import { phrases } from "./bases/panel.js";
import { cellNames, ResultPanel, unitOf } from "./bases/result_panel.js";
import { Lines } from "./lines.js";
import { Table } from "./table.js";

export class Curve extends ResultPanel {
  static kind = "curve";
  static reduction = "thinnedResult";
  static replaces = [Table];

  /** Named values make a curve only in a regular stream that has too many for a line each. */
  static fits(stream) {
    const [axis] = stream.axes;
    if (stream.axes.length !== 1 || axis.values.length < 2) return false;
    return !isNamed(axis) || (stream.rate > 0 && !Lines.fits(stream));
  }

  draw() {
    const { plot } = this;
    const [axis] = this.layout.axes;
    if (!this.begin(this.#remark(axis))) return;
    const xs = isNamed(axis) ? [...axis.values.keys()] : axis.values;
    const curves = this.#curves(xs);
    const levels = this.#flatLevels();
    const limits = valueLimits(curves, levels);
    const upwards = this.stream.rate ? this.range.follow(limits) : drawable(limits);
    plot.scales([xs[0], xs.at(-1)], padded(upwards, MARGIN_SHARE));
    if (isNamed(axis)) this.columnNames(cellNames(axis));
    else plot.xAxis(unitOf(axis));
    plot.yAxis();
    this.#writeLegend();
    plot.clipped(() => {
      drawReference(plot, this.stream.reference);
      if (axis.name === "lag") this.#markZeroLag();
      drawCurves(plot, curves);
      for (const level of levels) plot.level(level);
    });
  }

  #remark(axis) {
    const hasOwnBand = this.#intervalFactors && !this.parts.lowerBound;
    return phrases(unitOf(axis) ? "" : `by ${axis.name}`, hasOwnBand ? "95% band" : "");
  }

  #curves(xs) {
    const band = this.#band();
    return this.parts.value.map((values, label) => ({
      xs,
      values,
      colour: lineColour(label),
      lower: band?.lower[label],
      upper: band?.upper[label],
      levels: this.#levelParts.map(rows => rows[label]).filter(row => row?.length > 1),
    }));
  }

  get #intervalFactors() {
    return this.stream.isPower ? this.layout.intervalFactors : null;
  }

  get #levelParts() {
    return [this.parts.level, this.parts.lowerLevel].filter(Boolean);
  }

  /** Those that are one number, and not a curve. */
  #flatLevels() {
    return finite(this.#levelParts.flat().filter(row => row.length === 1).flat());
  }

  /** The `lower` and `upper` bounds, from other ports or by fixed factors. Null without any. */
  #band() {
    const { value, lowerBound, upperBound } = this.parts;
    if (lowerBound && upperBound) return { lower: lowerBound, upper: upperBound };
    if (!this.#intervalFactors) return null;
    const shifted = shift => value.map(row => row.map(level => level + shift));
    const [lower, upper] = this.#intervalFactors.map(decibels).map(shifted);
    return { lower, upper };
  }

  #writeLegend() {
    const { value, trialCount } = this.parts;
    for (const label of value.keys()) {
      const trials = trialCount ? `${trialCount[label][0] || 0} trials` : "";
      const words = [this.layout.labels[label], trials].filter(Boolean).join(": ");
      if (words) this.plot.legend(words, lineColour(label));
    }
  }

  #markZeroLag() {
    const { plot } = this;
    const { y, h } = plot.box;
    plot.rule([plot.x(0), y], [plot.x(0), y + h], { colour: ZERO_LINE });
  }
}
