// Panels against time: traces, scores, bands, spectrograms and rasters.
import { decibels, DIM, PALETTE, Plot, Range, short } from "./plot.js";

const TRACES = 6, LEFT = 5.5, RIGHT = 5;

export function eventColour({ port, label }) {
  const decided = { fired: "#ff5d52", sham: "#d2a8ff", suppressed: "#6e7781" };
  if (port.endsWith(".decisions") && Object.hasOwn(decided, label)) return decided[label];
  return ["set", "note", "refused"].includes(port) ? "#f0b429" : "#ffffff";
}

class Timed {
  constructor(parent, about) {
    this.about = about;
    this.plot = new Plot(parent, about.name, about.kind);
    this.clear();
  }

  clear() { Object.assign(this, { times: [], rows: [], range: new Range() }); }

  add(times, rows, view) {
    this.times.push(...times);
    this.rows.push(...rows);
    const old = this.times.findIndex(time => time > this.times.at(-1) - 1.1 * view.span - 1);
    if (old > 0) { this.times.splice(0, old); this.rows.splice(0, old); }
  }

  channel(view) { return Math.min(view.channel, this.about.channels.length - 1); }

  /** Rows further apart than this have a gap between them. */
  reach(view) { return 2.5 * Math.max(1 / this.about.rate, view.span / 600); }

  draw(view) {
    const { plot } = this;
    if (!plot.begin(this.about.name, this.detail(view), LEFT, RIGHT)) return;
    this.paint(view, [view.now - view.span, view.now]);
    plot.xAxis("s", view.now);
    const { y, h } = plot.box;
    const events = view.events.filter(event => event.time >= view.now - view.span);
    const tall = events.length > 40 ? 0.6 * plot.em : h;  // so many would hide the data
    plot.clipped(context => {
      for (const event of events) {
        const x = plot.x(event.time), fired = event.label === "fired";
        context.globalAlpha = fired ? 1 : 0.6;
        plot.rule(x, y, x, y + tall, eventColour(event), fired || tall < h ? [] : [3, 3], fired ? 2 : 1);
      }
    });
  }

  /** A red band wherever rows are missing or all NaN. */
  markGaps(view) {
    const { plot, times, rows } = this, reach = this.reach(view), { y, h } = plot.box;
    plot.clipped(context => {
      context.fillStyle = "#5c2024";
      for (let i = 1; i < times.length; i++)
        if (times[i] - times[i - 1] > reach || rows[i].every(Number.isNaN))
          context.fillRect(plot.x(times[i - 1]), y, Math.max(2, plot.x(times[i]) - plot.x(times[i - 1])), h);
    });
  }
}

/** Each row holds every line's minimum, then every line's maximum. */
class Lines extends Timed {
  names(view) { return Object.values(this.about.axes)[0].map(String); }
  detail(view) { return [this.about.channels[this.channel(view)], this.about.units[this.channel(view)]].filter(Boolean).join(", "); }
  levels(view) { return view.levels(this.about.name); }

  extremes(line, count) {
    let low = Infinity, high = -Infinity;
    for (const row of this.rows) {
      if (row[line] < low) low = row[line];
      if (row[line + count] > high) high = row[line + count];
    }
    return [low, high];
  }

  stroke(view, line, count, y, colour) {
    const { plot, times, rows } = this, reach = this.reach(view);
    plot.clipped(context => {
      Object.assign(context, { strokeStyle: colour, lineWidth: 1 });
      context.beginPath();
      let last = -Infinity;
      rows.forEach((row, i) => {
        const x = plot.x(times[i]), low = row[line], high = row[line + count];
        if (!Number.isFinite(low + high)) { last = -Infinity; return; }
        context[times[i] - last > reach ? "moveTo" : "lineTo"](x, y(i % 2 ? high : low));
        if (high !== low) context.lineTo(x, y(i % 2 ? low : high));
        last = times[i];
      });
      context.stroke();
    });
  }

  paint(view, window) {
    const { plot } = this, names = this.names(view), levels = this.levels(view);
    const all = [...names.flatMap((_, line) => this.extremes(line, names.length)), ...levels].filter(Number.isFinite);
    const [low, high] = this.range.follow(Math.min(...all), Math.max(...all)), margin = 0.06 * (high - low);
    plot.scales(window, [low - margin, high + margin]);
    plot.yAxis();
    this.markGaps(view);
    const colour = line => PALETTE[line % PALETTE.length], { x, w } = plot.box;
    names.forEach((name, line) => {
      plot.legend(name, colour(line));
      this.stroke(view, line, names.length, plot.y, colour(line));
    });
    levels.forEach((level, line) => {
      if (level === null) return;
      plot.rule(x, plot.y(level), x + w, plot.y(level), this.about.kind === "scores" ? colour(line) : "#fff", [6, 4]);
      if (!line) plot.text("threshold", x + w + 4, plot.y(level), "left");
    });
  }
}

class Scores extends Lines {
  names() { return this.about.channels.slice(0, 16); }
  detail() { return "log-likelihood"; }
}

/** Stacked on one scale; or laid over each other, for one channel, ratios or a threshold. */
class Traces extends Lines {
  first(view) { return Math.max(0, Math.min(view.channel, this.about.channels.length - TRACES)); }
  names(view) { return this.about.channels.slice(this.first(view), this.first(view) + TRACES); }
  detail(view) { return [...new Set(this.about.units.slice(this.first(view), this.first(view) + TRACES))].filter(unit => unit !== "1").join(", "); }

  paint(view, window) {
    const { plot } = this, names = this.names(view), count = names.length;
    if (count === 1 || this.about.units[0] === "1" || this.levels(view).length) return super.paint(view, window);
    const extremes = names.map((_, line) => this.extremes(line, count));
    const sizes = extremes.map(([low, high]) => high - low).filter(size => size > 0).sort((a, b) => a - b);
    const size = this.range.follow(0, sizes[sizes.length >> 1])[1];
    plot.scales(window, [count - 0.5, -0.5]);
    plot.rowNames(names);
    this.markGaps(view);
    extremes.forEach(([low, high], line) =>
      this.stroke(view, line, count, value => plot.y(line - (value - (low + high) / 2) / size), PALETTE[line]));
    const x = plot.box.x + plot.box.w + 6;
    plot.rule(x, plot.y(-0.5), x, plot.y(0.5), DIM, [], 2);
    plot.text(`${short(size)} ${this.about.units[this.first(view)]}`, x + 4, plot.y(0), "left", DIM, 4 * plot.em);
  }
}

/** The largest value in each of `count` cells, so that no narrow line falls between two pixels. */
function squeezed(row, count) {
  if (count === row.length) return row;
  if (row.squeezed?.length !== count) {
    const cells = row.squeezed = new Float32Array(count).fill(NaN);
    row.forEach((value, i) => {
      const cell = Math.floor((i + 0.5) * count / row.length);
      if (!(cells[cell] >= value)) cells[cell] = value;
    });
  }
  return row.squeezed;
}

class Heat extends Timed {
  unit = "";
  detail(view) { return `${this.about.channels[this.channel(view)]}, by ${Object.keys(this.about.axes).join(" and ")}`; }

  extent() {
    const axes = Object.values(this.about.axes), count = this.rows[0]?.length ?? axes[0].length, [first, second] = axes[0];
    const [start, step] = axes.length === 1 && typeof first === "number" ? [first, second - first] : [0, 1];
    return [start - step / 2, start + (count - 0.5) * step];
  }

  colours() {
    const every = Math.ceil(this.rows.length / 20);
    const sample = Float32Array.from(this.rows.filter((_, i) => i % every === 0).flatMap(row => [...row]))
      .filter(value => Number.isFinite(value) && value > -370).sort();
    return this.range.follow(sample[Math.floor(0.05 * sample.length)], sample[Math.floor(0.998 * sample.length)]);
  }

  paint(view, window) {
    const { plot, times, rows } = this, colours = this.colours(view), reach = this.reach(view);
    plot.scales(window, this.extent());
    plot.yAxis(this.about.axes.frequency ? "Hz" : this.about.axes.lag ? "s" : "");
    this.markGaps(view);
    const columns = Math.min(plot.box.w, 600), tall = Math.min(rows[0]?.length, Math.max(1, plot.box.h));
    let row = 0;
    if (rows.length && columns > 0) plot.image(columns, tall, column => {
      const time = window[0] + (column + 0.5) / columns * view.span;
      while (row < times.length - 1 && times[row] < time) row++;
      return Math.abs(times[row] - time) < reach / 2 ? squeezed(rows[row], tall) : null;
    }, colours);
    plot.colourBar(colours, this.unit);
  }
}

class Spectrogram extends Heat {
  unit = "dB";
  detail(view) { return `${this.about.channels[this.channel(view)]}, dB re ${this.about.units[this.channel(view)] || "1"}`; }
  add(times, rows, view) { super.add(times, rows.map(row => row.map(decibels)), view); }

  colours(view) {
    const [low, high] = super.colours(), chosen = [view.low ?? low, view.high ?? high];
    return chosen[0] < chosen[1] ? chosen : [low, high];
  }
}

class Raster extends Timed {
  detail() { return "spikes, by unit"; }

  paint(view, window) {
    const { plot } = this, units = this.about.channels, tall = Math.max(1, 0.7 * plot.box.h / units.length);
    plot.scales(window, [units.length - 0.5, -0.5]);
    plot.rowNames(units);
    plot.clipped(context => {
      context.fillStyle = "#c9d4e2";
      this.rows.forEach(([unit], i) => context.fillRect(plot.x(this.times[i]), plot.y(unit) - tall / 2, 1, tall));
    });
  }
}

export const TIMED = { traces: Traces, scores: Scores, lines: Lines, spectrogram: Spectrogram, heat: Heat, spikes: Raster };
