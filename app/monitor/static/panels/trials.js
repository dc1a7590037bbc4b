// The latest trials of the chosen channel, stacked: in colour, or as a raster of spikes.
import { SPIKE } from "../drawing/colours.js";
import { drawable, extremes } from "../drawing/numbers.js";
import { ResultPanel } from "./bases/result_panel.js";
import { Curve } from "./curve.js";
import { Table } from "./table.js";

const FEWEST_ROWS = 10;

export class Trials extends ResultPanel {
  static kind = "trials";
  static reduction = "recentTrials";
  static replaces = [Curve, Table];

  draw() {
    if (!this.begin("the latest trials, newest on top")) return;
    const { plot, parts: { value: trials } } = this;
    const lags = this.layout.axes[0].values;
    const rows = Math.max(trials.length, FEWEST_ROWS);
    plot.scales([lags[0], lags.at(-1)], [0.5, rows + 0.5]);
    plot.xAxis("s");
    plot.yAxis();
    if (this.shownUnit === "spikes") this.#drawTicks(trials, lags, rows);
    else this.#drawColours(trials, lags, rows);
  }

  #drawColours(trials, lags, rows) {
    const column = lag => Array.from({ length: rows }, (_, trial) => trials[trial]?.[lag] ?? NaN);
    const colours = drawable(extremes(trials.flat()));
    this.plot.image({ columns: lags.length, rows, column, colours });
  }

  #drawTicks(trials, lags, rows) {
    const { plot } = this;
    const height = Math.max(1, 0.8 * plot.box.h / rows);
    plot.context.fillStyle = SPIKE;
    trials.forEach((counts, trial) => {
      const top = plot.y(trial + 1.4);  // the axis counts from 1
      counts.forEach((count, lag) => {
        if (count) plot.context.fillRect(plot.x(lags[lag]), top, 1, height);
      });
    });
  }
}
