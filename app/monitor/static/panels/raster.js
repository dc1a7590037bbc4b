// A tick for each spike, in the row of its unit.
import { SPIKE } from "../drawing/colours.js";
import { cellRange } from "../drawing/numbers.js";
import { TimedPanel } from "./bases/timed_panel.js";

export class Raster extends TimedPanel {
  static kind = "spikes";
  static reduction = "spikeUnits";

  get detail() {
    return "spikes, by unit";
  }

  paint(timeRange) {
    const { plot, times, rows, channels: units } = this;
    const height = Math.max(1, 0.7 * plot.box.h / units.length);
    plot.scales(timeRange, cellRange(units.length).reverse());
    plot.rowNames(units);
    plot.clipped(context => {
      context.fillStyle = SPIKE;
      rows.forEach(([unit], i) => {
        context.fillRect(plot.x(times[i]), plot.y(unit) - height / 2, 1, height);
      });
    });
  }
}
