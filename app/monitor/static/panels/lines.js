// A line for each of the chosen channel's few entries, such as its bands.
import { LinePanel } from "./bases/line_panel.js";
import { phrases } from "./bases/panel.js";
import { Heat } from "./heat.js";

const MOST_LINES = 8;

export class Lines extends LinePanel {
  static kind = "lines";
  static reduction = "channelExtremes";
  static replaces = [Heat];
  static isMinor = Heat.isMinor;

  static fits({ axes }) {
    return axes.length === 1 && axes[0].values.length <= MOST_LINES;
  }

  get names() {
    return this.stream.axes[0].values.map(String);
  }

  get detail() {
    return phrases(this.channels[this.channel], this.unit);
  }
}
