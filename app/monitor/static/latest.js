// Panels of the present moment: all channels by band, and the 2d cepstrum.
import { decibels, DIM, Plot, Range } from "./plot.js";

class Latest {
  constructor(parent, about, kind) {
    this.about = about;
    this.plot = new Plot(parent, about.name, kind);
    this.clear();
  }

  clear() { Object.assign(this, { row: null, mean: null, count: 0, range: new Range() }); }

  /** Keep how far `row` is from its own recent mean. */
  follow(row) {
    const share = 1 / Math.min(++this.count, 200);
    this.mean = row.map((value, i) => {
      const mean = this.mean?.[i];
      return !Number.isFinite(mean) ? value : Number.isFinite(value) ? mean + share * (value - mean) : mean;
    });
    this.row = row.map((value, i) => value - this.mean[i]);
  }
}

export class Overview extends Latest {
  constructor(parent, about, choose) {
    super(parent, about, "overview");
    this.spectral = about.kind === "spectrogram";
    this.bands = this.spectral ? about.bands : Object.values(about.axes)[0].map(String);
    this.plot.canvas.onclick = ({ offsetY }) => {
      const { y, h } = this.plot.box, channel = Math.floor((offsetY - y) / h * about.channels.length);
      if (channel >= 0 && channel < about.channels.length) choose(channel);
    };
  }

  add(times, [row]) { this.follow(this.spectral ? row.map(power => power > 0 ? decibels(power) : NaN) : row); }

  draw(view) {
    const { plot, row, bands } = this, { channels, name } = this.about, count = channels.length;
    if (!plot.begin(name, "each channel, against its mean", 4.2, 4.6) || !row) return;
    const size = this.spectral ? 6 : this.range.follow(0, Math.max(...row.filter(Number.isFinite).map(Math.abs)))[1];
    plot.scales([-0.5, bands.length - 0.5], [count - 0.5, -0.5]);
    plot.image(bands.length, count, band => channels.map((_, c) => row[(count - 1 - c) * bands.length + band]), [-size, size]);
    plot.rowNames(channels);
    const { x, y, w, h } = plot.box;
    bands.forEach((band, i) => plot.text(band, plot.x(i), y + h + 0.9 * plot.em, "center", DIM, w / bands.length - 3));
    plot.colourBar([-size, size], this.spectral ? "dB" : "");
    const chosen = plot.y(Math.min(view.channel, count - 1));
    plot.rule(x - 4, chosen, x + 6, chosen, "#fff", [], 3);
  }
}

export class Cepstrum extends Latest {
  constructor(parent, about) { super(parent, about, "cepstrum"); }
  add(times, [row]) { this.follow(row); }

  draw() {
    const { plot, row } = this, { phi, tau } = this.about.axes;
    if (!plot.begin(this.about.name, "2d cepstrum, less its mean", 4.2, 4.6) || !row) return;
    const sizes = phi.map((_, p) => tau.map((_, q) => Math.hypot(row[p * tau.length + q], row[(phi.length + p) * tau.length + q])));
    const edges = (values, scale) => [-0.5, values.length - 0.5].map(i => i * scale * (values[1] ?? 1));
    const colours = this.range.follow(0, Math.max(...sizes.flat()));
    plot.scales(edges(phi, 1), edges(tau, 1000));
    plot.image(phi.length, tau.length, p => sizes[p], colours);
    plot.xAxis("Hz");
    plot.yAxis("ms");
    plot.colourBar(colours, "");
  }
}
