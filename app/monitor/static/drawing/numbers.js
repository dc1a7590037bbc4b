// Arithmetic for plots.

const LEAST_POWER = 1e-38;
const MOST_TICKS = 49;
const ROUNDING = 1e-9;
const SHRINKING = 0.1;  // the share of its excess that a range loses at each drawing

export const decibels = power => 10 * Math.log10(Math.max(power, LEAST_POWER));
export const decibelsOrNaN = power => power > 0 ? decibels(power) : NaN;

/** As text, with three digits. */
export const short = value => String(Number(value.toPrecision(3)));

export const finite = values => values.filter(Number.isFinite);

/** The least and the greatest of the finite values. */
export function extremes(values) {
  let low = Infinity;
  let high = -Infinity;
  for (const value of finite(values)) {
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}

/** A range with this share of its size added at each end. */
export function padded([low, high], share) {
  const margin = share * (high - low);
  return [low - margin, high + margin];
}

/** The range that holds the cells 0, 1, ... of this count, each around its index. */
export const cellRange = count => [-0.5, count - 0.5];

/** Round numbers within a range, about `most` of them at most. */
export function ticks([low, high], most) {
  const leastStep = (high - low) / Math.max(most, 1);
  const decade = 10 ** Math.floor(Math.log10(leastStep));
  const step = decade * [1, 2, 5, 10].find(factor => factor * decade >= leastStep);
  const first = Math.ceil(low / step - ROUNDING);
  const count = Math.floor(high / step + ROUNDING) - first + 1;
  if (!(count > 0 && count <= MOST_TICKS)) return [];
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(6)));
}

/** A range that grows with its data at once and shrinks slowly, so an axis does not flicker. */
export class SmoothRange {
  #range = null;

  follow([low, high]) {
    if (Number.isFinite(low) && Number.isFinite(high)) {
      if (low === high) [low, high] = [low - 0.5, high + 0.5];
      const [oldLow, oldHigh] = this.#range ?? [low, high];
      this.#range = [
        Math.min(low, oldLow + SHRINKING * (low - oldLow)),
        Math.max(high, oldHigh + SHRINKING * (high - oldHigh)),
      ];
    }
    return this.#range ?? [0, 1];
  }
}

/** The range itself; or one that can be drawn, if it is empty or not finite. */
export const drawable = range => new SmoothRange().follow(range);
