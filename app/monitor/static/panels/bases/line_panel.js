// The base of the panels that draw lines against time.
import { lineColour, WHITE } from "../../drawing/colours.js";
import { extremes, padded } from "../../drawing/numbers.js";
import { TimedPanel } from "./timed_panel.js";

/** Each row holds every line's minimum, then every line's maximum. */
export class LinePanel extends TimedPanel {
  /** A name for each line. */
  get names() {
    return [];
  }

  get levels() {
    return this.view.levels.get(this.stream.name) ?? [];
  }

  levelColour(index) {
    return WHITE;
  }

  /** The least and the greatest value of a line. */
  rangeOf(line) {
    const count = this.names.length;
    let low = Infinity;
    let high = -Infinity;
    for (const row of this.rows) {
      if (row[line] < low) low = row[line];
      if (row[line + count] > high) high = row[line + count];
    }
    return [low, high];
  }

  /** Draw a line as a zigzag between its extremes. `y` gives the position of a value. */
  stroke(line, y) {
    const { plot, times, rows, longestStep } = this;
    const count = this.names.length;
    plot.clipped(context => {
      context.strokeStyle = lineColour(line);
      context.lineWidth = 1;
      context.beginPath();
      let drawnUntil = -Infinity;
      rows.forEach((row, i) => {
        const low = row[line];
        const high = row[line + count];
        if (!Number.isFinite(low + high)) {
          drawnUntil = -Infinity;
          return;
        }
        const x = plot.x(times[i]);
        const [from, to] = i % 2 ? [high, low] : [low, high];
        if (times[i] - drawnUntil > longestStep) context.moveTo(x, y(from));
        else context.lineTo(x, y(from));
        if (from !== to) context.lineTo(x, y(to));
        drawnUntil = times[i];
      });
      context.stroke();
    });
  }

  /** All lines and levels on one scale. */
  paint(timeRange) {
    const { plot, names, levels } = this;
    const limits = extremes([...names.flatMap((_, line) => this.rangeOf(line)), ...levels]);
    plot.scales(timeRange, padded(this.range.follow(limits), 0.06));
    plot.yAxis();
    this.markGaps();
    names.forEach((name, line) => {
      plot.legend(name, lineColour(line));
      this.stroke(line, value => plot.y(value));
    });
    levels.forEach((level, index) => {
      if (level === null) return;
      plot.level(level, this.levelColour(index));
      if (index === 0) plot.text("threshold", plot.box.x + plot.box.w + 4, plot.y(level));
    });
  }
}
