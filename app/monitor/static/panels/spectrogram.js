// The chosen channel's power by frequency against time, in decibels.
import { decibels } from "../drawing/numbers.js";
import { Heat } from "./heat.js";
import { Lines } from "./lines.js";

export class Spectrogram extends Heat {
  static kind = "spectrogram";
  static replaces = [Heat, Lines];

  static fits({ isPower, axes }, { mostEntries }) {
    if (!isPower || axes.length !== 1) return false;
    const frequencies = axes[0].values.length;
    return frequencies > 1 && frequencies <= mostEntries;
  }

  static isMinor() {
    return false;
  }

  colourUnit = "dB";

  get detail() {
    return `${this.channels[this.channel]}, dB re ${this.unit || "1"}`;
  }

  take({ times, rows }) {
    super.take({ times, rows: rows.map(row => row.map(decibels)) });
  }

  /** The user's limits count, unless they leave no range. */
  colourRange() {
    const automatic = super.colourRange();
    const low = this.view.colourLimits.low ?? automatic[0];
    const high = this.view.colourLimits.high ?? automatic[1];
    return low < high ? [low, high] : automatic;
  }
}
