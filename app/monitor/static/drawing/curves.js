// Curves with their bands, on a plot whose scales are set.
import { DIM, WHITE, ZERO_LINE } from "./colours.js";
import { extremes } from "./numbers.js";

/**
 * The values, the bounds and each of the dashed `levels` have a number for each of the `xs`.
 * @typedef {{xs: number[], values: number[], colour: string,
 *   lower?: number[], upper?: number[], levels?: number[][]}} Curve
 */

export const MARGIN_SHARE = 0.04;  // of the range of values, above and below it
const BAND_OPACITY = "40";  // as the last digits of a colour
const FARTHEST_HEIGHTS = 100;  // of the box; a canvas drops shapes that reach much further
const LEVEL_DASHES = [6, 4];

/** A band of few trials must not squash its curve, so it gets the curve's height at most. */
export function valueLimits(curves, levels = []) {
  const all = (...parts) => parts.flatMap(part => curves.map(curve => curve[part] ?? [])).flat(2);
  const [low, high] = extremes([...all("values", "levels"), ...levels]);
  const [bandLow, bandHigh] = extremes(all("lower", "upper"));
  const room = high - low;
  return [
    Math.min(low, Math.max(bandLow, low - room)),
    Math.max(high, Math.min(bandHigh, high + room)),
  ];
}

/** @param {string} reference A `Reference` of `engine/display.py`. */
export function drawReference(plot, reference) {
  if (reference === "diagonal") {
    const { x0, x1 } = plot.domain;
    const style = { colour: DIM, dashes: LEVEL_DASHES };
    plot.rule([plot.x(x0), plot.y(x0)], [plot.x(x1), plot.y(x1)], style);
  } else {
    plot.ruleAcross(reference === "one" ? 1 : 0, { colour: ZERO_LINE });
  }
}

/** @param {Curve[]} curves */
export function drawCurves(plot, curves) {
  for (const curve of curves) {
    if (curve.lower && curve.upper) fillBand(plot, curve);
  }
  for (const { xs, values, colour, levels = [] } of curves) {
    stroke(plot, xs, values, { colour, width: 1.5, dashes: [] });
    const dashed = { colour: curves.length > 1 ? colour : WHITE, width: 1, dashes: LEVEL_DASHES };
    for (const level of levels) stroke(plot, xs, level, dashed);
  }
}

function fillBand(plot, { xs, lower, upper, colour }) {
  const { context, domain } = plot;
  const ceiling = domain.y1 + FARTHEST_HEIGHTS * (domain.y1 - domain.y0);
  const y = value => plot.y(Math.min(value, ceiling));
  context.fillStyle = colour + BAND_OPACITY;
  context.beginPath();
  for (let i = 1; i < xs.length; i++) {
    const corners = [lower[i - 1], lower[i], upper[i], upper[i - 1]].map(y);
    if (!corners.every(Number.isFinite)) continue;
    const left = plot.x(xs[i - 1]);
    const right = plot.x(xs[i]);
    context.moveTo(left, corners[0]);
    context.lineTo(right, corners[1]);
    context.lineTo(right, corners[2]);
    context.lineTo(left, corners[3]);
  }
  context.fill();
}

function stroke(plot, xs, values, { colour, width, dashes }) {
  const { context } = plot;
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.setLineDash(dashes);
  context.beginPath();
  values.forEach((value, i) => {
    if (!Number.isFinite(value)) return;
    if (Number.isFinite(values[i - 1])) context.lineTo(plot.x(xs[i]), plot.y(value));
    else context.moveTo(plot.x(xs[i]), plot.y(value));
  });
  context.stroke();
  context.setLineDash([]);
}
