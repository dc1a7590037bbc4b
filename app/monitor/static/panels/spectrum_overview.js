// The overview of a spectrogram: all channels by classical band, in decibels.
import { decibelsOrNaN } from "../drawing/numbers.js";
import { Overview } from "./overview.js";

const LARGEST_DECIBELS = 6;

export class SpectrumOverview extends Overview {
  static reduction = "newestBandPowers";

  static fits(stream, { bands }) {
    return stream.isPower && bands.length > 1;
  }

  colourUnit = "dB";

  get bands() {
    return this.layout.bands;
  }

  largestChange() {
    return LARGEST_DECIBELS;
  }

  take({ rows }) {
    super.take({ rows: rows.map(row => row.map(decibelsOrNaN)) });
  }
}
