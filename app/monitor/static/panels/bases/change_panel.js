// The base of the panels that show how far the newest row is from its own recent mean.
import { Panel } from "./panel.js";

const MEMORY = 200;  // rows that the mean remembers

export class ChangePanel extends Panel {
  clear() {
    super.clear();
    this.change = null;
    this.mean = null;
    this.count = 0;
  }

  take({ rows: [row] }) {
    this.count += 1;
    const weight = 1 / Math.min(this.count, MEMORY);
    this.mean = row.map((value, i) => {
      const mean = this.mean?.[i];
      if (!Number.isFinite(mean)) return value;
      return Number.isFinite(value) ? mean + weight * (value - mean) : mean;
    });
    this.change = row.map((value, i) => value - this.mean[i]);
  }

  /** Clear the plot and write its heading. False if there is nothing to draw. */
  begin(detail) {
    return this.plot.begin({ title: this.stream.name, detail, right: 4.6 }) && this.change !== null;
  }
}
