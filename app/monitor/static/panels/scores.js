// A detector's score for each label, with its threshold in the same colour.
import { lineColour } from "../drawing/colours.js";
import { LinePanel } from "./bases/line_panel.js";
import { Traces } from "./traces.js";

export class Scores extends LinePanel {
  static kind = "scores";
  static reduction = "firstExtremes";
  static replaces = [Traces];

  static fits(stream) {
    return stream.isScores;
  }

  get names() {
    return this.channels.slice(0, this.layout.count);
  }

  get detail() {
    return "log-likelihood";
  }

  levelColour(index) {
    return lineColour(index);
  }
}
