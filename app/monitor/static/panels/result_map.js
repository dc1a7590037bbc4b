// The latest result over its two axes, in colour. The maps of several labels stand side by side.
import { cellRange, drawable, finite } from "../drawing/numbers.js";
import { cellNames, ResultPanel } from "./bases/result_panel.js";

const DARKEST_POWER_QUANTILE = 0.02;  // in decibels, a few values lie far below the rest

export class ResultMap extends ResultPanel {
  static kind = "map";
  static reduction = "thinnedResult";

  static fits(stream) {
    return stream.axes.length === 2;
  }

  draw() {
    const { axes: [across, up], labels } = this.layout;
    const remark = [`${up.name} by ${across.name}`, labels.join(" | ")].filter(Boolean).join(": ");
    if (!this.begin(remark, { left: 4.6, right: 4.6 })) return;
    const { plot, parts: { value: maps } } = this;
    const width = across.values.length;
    const rows = up.values.length;
    const columns = maps.length * width;
    const colours = this.#colourRange();
    const column = index => {
      const start = index % width * rows;
      return maps[Math.floor(index / width)].slice(start, start + rows);
    };
    plot.scales(cellRange(columns), cellRange(rows));
    plot.image({ columns, rows, column, colours });
    this.columnNames(maps.flatMap(() => cellNames(across)));
    plot.rowNames(cellNames(up));
    plot.colourBar(colours);
  }

  #colourRange() {
    const sorted = Float64Array.from(finite(this.parts.value.flat())).sort();
    const darkest = this.stream.isPower ? Math.floor(DARKEST_POWER_QUANTILE * sorted.length) : 0;
    return drawable([sorted[darkest], sorted.at(-1)]);
  }
}
