// A bar for the newest value of each channel.
import { lineColour } from "../drawing/colours.js";
import { cellRange, extremes } from "../drawing/numbers.js";
import { Panel } from "./bases/panel.js";

export class Bars extends Panel {
  static kind = "bars";
  static reduction = "newestOfAll";

  static fits(stream) {
    return stream.axes.length === 0;
  }

  draw() {
    const { plot, rows: [values] } = this;
    if (!plot.begin({ title: this.stream.name }) || !values) return;
    plot.scales(cellRange(values.length), this.range.follow(extremes([0, ...values])));
    plot.yAxis(this.unit);
    values.forEach((value, i) => {
      const style = { colour: lineColour(i), width: 20 };
      plot.rule([plot.x(i), plot.y(0)], [plot.x(i), plot.y(value)], style);
      plot.xLabel(this.channels[i], i);
    });
  }
}
