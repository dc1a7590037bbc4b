// A few channels of a plain signal, from the chosen one on.
import { DIM } from "../drawing/colours.js";
import { cellRange, short } from "../drawing/numbers.js";
import { LinePanel } from "./bases/line_panel.js";

export class Traces extends LinePanel {
  static kind = "traces";
  static reduction = "neighbourExtremes";

  get #first() {
    return Math.max(0, Math.min(this.view.channel, this.channels.length - this.layout.count));
  }

  /** Of something for each channel, that for the channels on show. */
  #shown(perChannel) {
    return perChannel.slice(this.#first, this.#first + this.layout.count);
  }

  get names() {
    return this.#shown(this.channels);
  }

  get detail() {
    const units = new Set(this.#shown(this.stream.units));
    units.delete("1");
    return [...units].join(", ");
  }

  /** They are laid over each other where their height means something, and else stacked. */
  paint(timeRange) {
    const areRatios = this.stream.units[0] === "1";
    if (this.names.length === 1 || areRatios || this.levels.length) super.paint(timeRange);
    else this.#paintStacked(timeRange);
  }

  #paintStacked(timeRange) {
    const { plot, names } = this;
    const ranges = names.map((_, line) => this.rangeOf(line));
    const [, spacing] = this.range.follow([0, medianSize(ranges)]);
    plot.scales(timeRange, cellRange(names.length).reverse());
    plot.rowNames(names);
    this.markGaps();
    ranges.forEach(([low, high], line) => {
      const middle = (low + high) / 2;
      this.stroke(line, value => plot.y(line - (value - middle) / spacing));
    });
    this.#drawScaleBar(spacing);
  }

  #drawScaleBar(size) {
    const { plot } = this;
    const x = plot.box.x + plot.box.w + 6;
    const words = `${short(size)} ${this.stream.units[this.#first]}`;
    plot.rule([x, plot.y(-0.5)], [x, plot.y(0.5)], { colour: DIM, width: 2 });
    plot.text(words, x + 4, plot.y(0), { maxWidth: 4 * plot.em });
  }
}

/** Of the ranges that are not empty. */
function medianSize(ranges) {
  const sizes = ranges.map(([low, high]) => high - low).filter(size => size > 0);
  sizes.sort((a, b) => a - b);
  return sizes[Math.floor(sizes.length / 2)];
}
