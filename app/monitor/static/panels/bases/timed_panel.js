// The base of the panels against time.
import { EVENT_STYLES, GAP } from "../../drawing/colours.js";
import { Panel } from "./panel.js";

export const COLUMNS = 600;  // about how many rows the server sends for one span
const MOST_TALL_EVENTS = 40;  // more would hide the data, and become ticks

/** It keeps the `times` and `rows` of the span. A subclass gives `detail` and `paint`. */
export class TimedPanel extends Panel {
  static section() {
    return "timed";
  }

  /** The words after the title. */
  get detail() {
    return "";
  }

  /** Set the scales, with `timeRange` across, and draw the rows. */
  paint(timeRange) {}

  clear() {
    super.clear();
    this.times = [];
  }

  take({ times, rows }) {
    this.times.push(...times);
    this.rows.push(...rows);
    const oldest = this.times.at(-1) - 1.1 * this.view.span - 1;
    const tooOld = this.times.findIndex(time => time > oldest);
    this.times.splice(0, tooOld);
    this.rows.splice(0, tooOld);
  }

  /** Rows further apart than this have a gap between them. */
  get longestStep() {
    return 2.5 * Math.max(1 / this.stream.rate, this.view.span / COLUMNS);
  }

  draw() {
    const { plot } = this;
    const { now, span } = this.view;
    if (!plot.begin({ title: this.stream.name, detail: this.detail, left: 5.5, right: 5 })) return;
    this.paint([now - span, now]);
    plot.xAxis("s", now);
    this.#markEvents(this.view.events.filter(event => event.time >= now - span));
  }

  #markEvents(events) {
    const { plot } = this;
    const { y, h } = plot.box;
    const height = events.length > MOST_TALL_EVENTS ? 0.6 * plot.em : h;
    plot.clipped(context => {
      for (const event of events) {
        const { colour, isBold } = EVENT_STYLES[event.style];
        const x = plot.x(event.time);
        const dashes = isBold || height < h ? [] : [3, 3];
        context.globalAlpha = isBold ? 1 : 0.6;
        plot.rule([x, y], [x, y + height], { colour, dashes, width: isBold ? 2 : 1 });
      }
    });
  }

  /** A red band wherever rows are missing or all NaN. */
  markGaps() {
    const { plot, times, rows, longestStep } = this;
    plot.clipped(context => {
      context.fillStyle = GAP;
      for (let i = 1; i < times.length; i++) {
        const isGap = times[i] - times[i - 1] > longestStep || rows[i].every(Number.isNaN);
        if (!isGap) continue;
        const left = plot.x(times[i - 1]);
        context.fillRect(left, plot.box.y, Math.max(2, plot.x(times[i]) - left), plot.box.h);
      }
    });
  }
}
