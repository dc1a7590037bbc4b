// The description of a signal or of spikes, as `streams.py` sends it.

/** @typedef {{name: string, values: (number[] | string[])}} Axis */

export class Stream {
  /** A node's id, and the port's name if the node has several. */
  name = "";
  /** "signal" or "spikes". */
  kind = "";
  /** The names of the channels; of spikes, those of the units. */
  channels = [];
  /** Each channel's unit. "1" is a ratio, and "" unknown. */
  units = [];
  /** Rows per second; 0 if they are irregular, such as one per trial. */
  rate = 0;
  /** Seconds from the centre of what a row describes to the row's time. */
  delay = 0;
  /** @type {Axis[]} The axes after time and channel. */
  axes = [];
  /** Whether it is best seen in decibels. */
  isPower = false;
  /** Whether the first of its two axes names curves along the second. */
  isCurves = false;
  /** The line that its curves are compared with: "zero", "one" or "diagonal". */
  reference = "zero";
  /** Whether each channel is a detector's score for one label. */
  isScores = false;
  /** Whether each row is one trial. */
  isSingleTrials = false;
  /** Whether its node says that it is of minor interest. */
  startsHidden = false;
  /** The reductions that suit it, by name, each with what is needed to read its rows. */
  layouts = {};

  constructor(description) {
    Object.assign(this, description);
  }

  /** Whether its axes are these, in this order. */
  hasAxes(...names) {
    return this.axes.length === names.length && this.axes.every(({ name }, i) => name === names[i]);
  }
}

/** Whether the values along an axis are names, and not numbers. */
export const isNamed = axis => typeof axis.values[0] === "string";
