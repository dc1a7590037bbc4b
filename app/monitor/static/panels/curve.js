// The latest result along its one axis: a curve for each label, with its interval and threshold.
import { lineColour, ZERO_LINE } from "../drawing/colours.js";
import { decibels, drawable, extremes, finite, padded } from "../drawing/numbers.js";
import { isNamed } from "../stream.js";
import { phrases } from "./bases/panel.js";
import { cellNames, ResultPanel, unitOf } from "./bases/result_panel.js";
import { Lines } from "./lines.js";
import { Table } from "./table.js";

const BAND_OPACITY = "40";  // as the last digits of a colour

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
    const { plot, parts } = this;
    const [axis] = this.layout.axes;
    if (!this.begin(this.#remark(axis))) return;
    const xs = isNamed(axis) ? [...axis.values.keys()] : axis.values;
    const band = this.#band();
    const levels = finite(parts.level?.flat() ?? []);
    plot.scales([xs[0], xs.at(-1)], this.#valueRange(band, levels));
    if (isNamed(axis)) this.columnNames(cellNames(axis));
    else plot.xAxis(unitOf(axis));
    plot.yAxis();
    this.#writeLegend();
    plot.clipped(() => {
      this.#drawZeroLines(axis);
      parts.value.forEach((row, label) => {
        if (band) this.#fillBetween(xs, band.lower[label], band.upper[label], lineColour(label));
        this.#stroke(xs, row, lineColour(label));
      });
      for (const level of levels) plot.level(level);
    });
  }

  #remark(axis) {
    const hasOwnBand = this.layout.intervalFactors && !this.parts.lowerBound;
    return phrases(unitOf(axis) ? "" : `by ${axis.name}`, hasOwnBand ? "95% band" : "");
  }

  /** The `lower` and `upper` bounds, from other ports or by fixed factors. Null without any. */
  #band() {
    const { value, lowerBound, upperBound } = this.parts;
    if (lowerBound && upperBound) return { lower: lowerBound, upper: upperBound };
    if (!this.layout.intervalFactors) return null;
    const shifted = shift => value.map(row => row.map(level => level + shift));
    const [lower, upper] = this.layout.intervalFactors.map(decibels).map(shifted);
    return { lower, upper };
  }

  /** A band of few trials must not squash its curve, so it gets the curve's height at most. */
  #valueRange(band, levels) {
    const [low, high] = extremes([...this.parts.value.flat(), ...levels]);
    const [bandLow, bandHigh] = extremes(band ? [band.lower, band.upper].flat(2) : []);
    const room = high - low;
    const limits = [
      Math.min(low, Math.max(bandLow, low - room)),
      Math.max(high, Math.min(bandHigh, high + room)),
    ];
    return padded(this.stream.rate ? this.range.follow(limits) : drawable(limits), 0.04);
  }

  #writeLegend() {
    const { value, trialCount } = this.parts;
    for (const label of value.keys()) {
      const trials = trialCount ? `${trialCount[label][0] || 0} trials` : "";
      const words = [this.layout.labels[label], trials].filter(Boolean).join(": ");
      if (words) this.plot.legend(words, lineColour(label));
    }
  }

  #drawZeroLines(axis) {
    const { plot } = this;
    const { y, h } = plot.box;
    const style = { colour: ZERO_LINE };
    plot.ruleAcross(0, style);
    if (axis.name === "lag") plot.rule([plot.x(0), y], [plot.x(0), y + h], style);
  }

  #fillBetween(xs, lower, upper, colour) {
    const { plot } = this;
    const { context } = plot;
    context.fillStyle = colour + BAND_OPACITY;
    context.beginPath();
    for (let i = 1; i < xs.length; i++) {
      if (!Number.isFinite(lower[i - 1] + upper[i - 1] + lower[i] + upper[i])) continue;
      const left = plot.x(xs[i - 1]);
      const right = plot.x(xs[i]);
      context.moveTo(left, plot.y(lower[i - 1]));
      context.lineTo(right, plot.y(lower[i]));
      context.lineTo(right, plot.y(upper[i]));
      context.lineTo(left, plot.y(upper[i - 1]));
    }
    context.fill();
  }

  #stroke(xs, values, colour) {
    const { plot } = this;
    const { context } = plot;
    context.strokeStyle = colour;
    context.lineWidth = 1.5;
    context.beginPath();
    values.forEach((value, i) => {
      if (!Number.isFinite(value)) return;
      if (Number.isFinite(values[i - 1])) context.lineTo(plot.x(xs[i]), plot.y(value));
      else context.moveTo(plot.x(xs[i]), plot.y(value));
    });
    context.stroke();
  }
}
