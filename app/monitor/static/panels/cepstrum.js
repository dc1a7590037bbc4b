// The size of each coefficient of the 2d cepstrum, less its recent mean.
import { cellRange } from "../drawing/numbers.js";
import { ChangePanel } from "./bases/change_panel.js";
import { Heat } from "./heat.js";

export class Cepstrum extends ChangePanel {
  static kind = "cepstrum";
  static reduction = "newestOfChannel";
  static replaces = [Heat];

  static fits(stream) {
    return stream.hasAxes("part", "phi", "tau");
  }

  draw() {
    if (!this.begin("2d cepstrum, less its mean")) return;
    const { plot, change } = this;
    const [, phi, tau] = this.stream.axes.map(axis => axis.values);
    const real = (p, t) => change[p * tau.length + t];
    const imaginary = (p, t) => change[(phi.length + p) * tau.length + t];
    const sizes = phi.map((_, p) => tau.map((_, t) => Math.hypot(real(p, t), imaginary(p, t))));
    const colours = this.range.follow([0, Math.max(...sizes.flat())]);
    plot.scales(edges(phi, 1), edges(tau, 1000));
    plot.image({ columns: phi.length, rows: tau.length, column: p => sizes[p], colours });
    plot.xAxis("Hz");
    plot.yAxis("ms");
    plot.colourBar(colours);
  }
}

/** The range of an axis that starts at 0 and has even steps, times `scale`. */
function edges(values, scale) {
  const step = values[1] ?? 1;
  return cellRange(values.length).map(index => index * scale * step);
}
