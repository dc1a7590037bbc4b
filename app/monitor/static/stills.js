// Panels of a port's latest row: a curve with its band, a map, a table, or a stack of trials.
import { decibels, DIM, PALETTE, Plot, Range, short } from "./plot.js";

const unitOf = axis => axis.endsWith("frequency") ? "Hz" : { lag: "s", interval: "s", phase: "rad" }[axis] ?? "";
const finite = values => values.filter(Number.isFinite);
const extremes = values => finite(values).reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);

class Still {
  constructor(parent, name, about) {
    Object.assign(this, { name, about, axes: Object.entries(about.axes) });
    this.plot = new Plot(parent, name, about.kind);
    this.plot.figure.className = "still";
    this.clear();
  }

  clear() { Object.assign(this, { parts: {}, range: new Range() }); }

  /** `part` is value, low, high, threshold or trials. There is a row for each label. */
  set(part, rows) {
    const inDecibels = this.about.decibels && part !== "trials";
    this.parts[part] = rows.map(row => [...row].map(v => !inDecibels ? v : v > 0 ? decibels(v) : NaN));
  }

  channel(view) { return Math.min(view.channel, this.about.channels.length - 1); }

  unit(view) {
    const unit = this.about.units[this.channel(view)];
    return this.about.decibels ? `dB${unit ? ` re ${unit}` : ""}` : unit === "1" ? "" : unit;
  }

  begin(view, more, left, right) {
    const channel = this.axes.length ? this.about.channels[this.channel(view)] : "";
    if (!this.plot.begin(this.name, [channel, this.unit(view), more].filter(Boolean).join(", "), left, right)) return false;
    const { x, y, w, h } = this.plot.box, known = this.parts.value?.some(row => row.some(Number.isFinite));
    if (!known) this.plot.text("no estimate yet", x + w / 2, y + h / 2, "center");
    return known;
  }

  /** Names or numbers for the cells 0, 1, ... along an axis. */
  cellNames([axis, values]) { return values.map(v => typeof v === "string" ? v : `${short(v)} ${unitOf(axis)}`.trim()); }

  columnNames(axis) {
    const { plot } = this, names = this.cellNames(axis), { y, w, h } = plot.box;
    for (let i = 0; i < names.length; i += Math.ceil(names.length * 4.5 * plot.em / w))
      plot.text(names[i].slice(0, 9), plot.x(i), y + h + 0.9 * plot.em, "center");
  }
}

class Curve extends Still {
  bands() {
    const { value, low, high } = this.parts, { factors } = this.about;
    if (low && high) return [low, high];
    return factors?.map(factor => value.map(row => row.map(v => v + decibels(factor))));
  }

  draw(view) {
    const { plot, parts, about } = this, [axis, values] = this.axes[0], named = typeof values[0] === "string";
    const more = [!unitOf(axis) && `by ${axis}`, about.factors && !parts.low && "95% band"].filter(Boolean).join(", ");
    if (!this.begin(view, more, 4.2, 2)) return;
    const xs = named ? [...values.keys()] : values, bands = this.bands(), levels = finite(parts.threshold?.flat() ?? []);
    // A band of few trials must not squash its curve.
    const [low, high] = extremes([...parts.value.flat(), ...levels]), [least, most] = extremes(bands?.flat(2) ?? []);
    const room = high - low, limits = [Math.min(low, Math.max(least, low - room)), Math.max(high, Math.min(most, high + room))];
    const [bottom, top] = view.timeless.has(this.name) ? new Range().follow(...limits) : this.range.follow(...limits);
    plot.scales([xs[0], xs.at(-1)], [bottom - 0.04 * (top - bottom), top + 0.04 * (top - bottom)]);
    named ? this.columnNames(this.axes[0]) : plot.xAxis(unitOf(axis));
    plot.yAxis();
    parts.value.forEach((_, label) => {
      const words = [about.labels[label], parts.trials && `${parts.trials[label][0] || 0} trials`].filter(Boolean);
      if (words.length) plot.legend(words.join(": "), PALETTE[label % PALETTE.length]);
    });
    const { x, y, w, h } = plot.box;
    plot.clipped(context => {
      plot.rule(x, plot.y(0), x + w, plot.y(0), "#39414d");
      if (axis === "lag") plot.rule(plot.x(0), y, plot.x(0), y + h, "#39414d");
      parts.value.forEach((row, label) => {
        const colour = PALETTE[label % PALETTE.length], [below, above] = bands?.map(band => band[label]) ?? [];
        Object.assign(context, { fillStyle: `${colour}40`, strokeStyle: colour, lineWidth: 1.5 });
        context.beginPath();
        for (let i = 1; below && i < xs.length; i++)
          if (Number.isFinite(below[i - 1] + above[i - 1] + below[i] + above[i]))
            [[i - 1, below], [i, below], [i, above], [i - 1, above]].forEach(([k, edge], corner) =>
              context[corner ? "lineTo" : "moveTo"](plot.x(xs[k]), plot.y(edge[k])));
        context.fill();
        context.beginPath();
        row.forEach((v, i) => Number.isFinite(v) && context[Number.isFinite(row[i - 1]) ? "lineTo" : "moveTo"](plot.x(xs[i]), plot.y(v)));
        context.stroke();
      });
      levels.forEach(level => plot.rule(x, plot.y(level), x + w, plot.y(level), "#fff", [6, 4]));
    });
  }
}

/** With several labels, their maps stand side by side. */
class Grid extends Still {
  draw(view) {
    const { plot, parts, about } = this, [across, up] = this.axes, tall = up[1].length, wide = across[1].length;
    if (!this.begin(view, [`${up[0]} by ${across[0]}`, about.labels.join(" | ")].filter(Boolean).join(": "), 4.6, 4.6)) return;
    const count = parts.value.length, sorted = Float64Array.from(finite(parts.value.flat())).sort();
    const colours = new Range().follow(sorted[about.decibels ? Math.floor(0.02 * sorted.length) : 0], sorted.at(-1));
    plot.scales([-0.5, count * wide - 0.5], [-0.5, tall - 0.5]);
    plot.image(count * wide, tall, i => parts.value[Math.floor(i / wide)].slice(i % wide * tall, (i % wide + 1) * tall), colours);
    this.columnNames([across[0], parts.value.flatMap(() => across[1])]);
    plot.rowNames(this.cellNames(up));
    plot.colourBar(colours, "");
  }
}

class Trials extends Still {
  draw(view) {
    const { plot, parts: { value: rows } } = this, lags = this.axes[0][1];
    if (!this.begin(view, "the latest trials, newest on top", 4.2, 2)) return;
    const spikes = this.unit(view) === "spikes", tall = Math.max(rows.length, 10);
    plot.scales([lags[0], lags.at(-1)], [0.5, tall + 0.5]);
    plot.xAxis("s");
    plot.yAxis();
    if (!spikes) return plot.image(lags.length, tall, i => Array.from({ length: tall }, (_, trial) => rows[trial]?.[i] ?? NaN), new Range().follow(...extremes(rows.flat())));
    plot.context.fillStyle = "#c9d4e2";
    rows.forEach((row, trial) => row.forEach((count, i) =>
      count && plot.context.fillRect(plot.x(lags[i]), plot.y(trial + 1.4), 1, Math.max(1, 0.8 * plot.box.h / tall))));
  }
}

class Table extends Still {
  draw(view) {
    const { plot, parts, about } = this;
    if (!this.begin(view, about.labels.join(" | "), 0.8, 0.8)) return;
    const text = v => !Number.isFinite(v) ? "–" : Number.isInteger(v) ? String(v) : Math.abs(v) < 1e-3 ? v.toExponential(2) : String(+v.toPrecision(Math.abs(v) < 1e4 ? 4 : 6));
    const cell = (label, i) => text(parts.value[label][i]) + (parts.low && parts.high ? `  [${short(parts.low[label][i])}, ${short(parts.high[label][i])}]` : "");
    const entries = this.axes.length
      ? this.axes[0][1].map((name, i) => [name, parts.value.map((_, label) => cell(label, i)).join(" | ")])
      : parts.value.map(([v], i) => [about.labels.length ? about.labels[i % about.labels.length] : about.channels[i], text(v)]);
    const lines = parts.low ? entries.length : Math.ceil(entries.length / 2);
    if (lines > 7) plot.figure.style.minHeight = `${1.3 * lines + 3.2}em`;
    const { x, y, w, h } = plot.box, line = 1.3 * plot.em, fit = Math.max(2, Math.floor(h / line) + 1);
    const columns = entries.length > fit && !parts.low ? 2 : 1, shown = entries.slice(0, columns * fit), width = w / columns;
    if (entries.length > shown.length) shown[shown.length - 1] = [`and ${entries.length - shown.length + 1} more`, ""];
    shown.forEach(([name, value], i) => {
      const left = x + Math.floor(i / fit) * width, row = y + (i % fit + 0.4) * line;
      plot.text(String(name), left, row, "left", DIM, 0.6 * width);
      plot.text(value, left + width - plot.em, row, "right", "#e3e8ef", 0.6 * width);
    });
  }
}

export const STILLS = { curve: Curve, map: Grid, trials: Trials, table: Table };
