// A canvas with a title, axes and a colour bar.

export const PALETTE = ["#58a6ff", "#ffa657", "#56d364", "#d2a8ff", "#ff7b72", "#39c5cf", "#e3b341", "#f778ba"];
export const DIM = "#98a3b3";

// Steps of Matplotlib's viridis, which is even in perceived lightness.
const STEPS = [[68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37]];
const COLOURS = Uint32Array.from({ length: 256 }, (_, index) => {
  const at = index / 255.001 * (STEPS.length - 1), step = Math.floor(at);
  const [r, g, b] = STEPS[step].map((value, c) => value + (STEPS[step + 1][c] - value) * (at - step));
  return 255 << 24 | b << 16 | g << 8 | r;
});

export const decibels = power => 10 * Math.log10(Math.max(power, 1e-38));
export const short = value => String(+value.toPrecision(3));

function ticks(low, high, most) {
  const rough = (high - low) / Math.max(most, 1), unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find(factor => factor * unit >= rough), first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return count > 0 && count < 50 ? Array.from({ length: count }, (_, i) => +((first + i) * step).toPrecision(6)) : [];
}

/** A range that follows its data smoothly, so that an axis does not flicker. */
export class Range {
  follow(low, high) {
    if (Number.isFinite(low) && Number.isFinite(high)) {
      if (low === high) [low, high] = [low - 0.5, high + 0.5];
      this.low = this.low === undefined ? low : Math.min(low, this.low + 0.1 * (low - this.low));
      this.high = this.high === undefined ? high : Math.max(high, this.high + 0.1 * (high - this.high));
    }
    return [this.low ?? 0, this.high ?? 1];
  }
}

export class Plot {
  constructor(parent, name, kind) {
    this.figure = parent.appendChild(document.createElement("figure"));
    this.canvas = this.figure.appendChild(document.createElement("canvas"));
    Object.assign(this.canvas.dataset, { name, kind });
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", `${name}: ${kind}`);
    this.context = this.canvas.getContext("2d", { alpha: false });
    this.buffer = document.createElement("canvas");
    new ResizeObserver(([entry]) => {
      this.size = entry.contentRect;
      this.em = parseFloat(getComputedStyle(this.figure).fontSize);
    }).observe(this.figure);
  }

  /** Clear it and lay it out, with margins in ems. False if it is not on show. */
  begin(title, detail, left, right) {
    if (!this.size?.width) return false;
    const { width, height } = this.size, { context, canvas, em } = this, scale = devicePixelRatio;
    const pixels = [Math.round(width * scale), Math.round(height * scale)];
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    context.setTransform(scale, 0, 0, scale, 0, 0);
    context.fillStyle = "#161b22";
    context.fillRect(0, 0, width, height);
    const [x, y] = [left * em, 2.1 * em].map(Math.round);
    this.box = { x, y, w: Math.round(width - x - right * em), h: Math.round(height - y - 1.8 * em) };
    context.font = `600 ${em}px system-ui, sans-serif`;
    this.cursor = 0.7 * em;
    this.legend(title, "#e3e8ef");
    context.font = `${0.92 * em}px system-ui, sans-serif`;
    this.legend(detail, DIM);
    return true;
  }

  legend(words, colour) {
    this.text(words, this.cursor, this.em, "left", colour);
    this.cursor += this.context.measureText(words).width + 0.8 * this.em;
  }

  text(words, x, y, align, colour = DIM, most = undefined) {
    Object.assign(this.context, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
    this.context.fillText(words, x, y, most);
  }

  scales([x0, x1], [y0, y1]) {
    const { x, y, w, h } = this.box;
    this.domain = { x0, x1, y0, y1 };
    this.x = value => x + (value - x0) / (x1 - x0) * w;
    this.y = value => y + h - (value - y0) / (y1 - y0) * h;
    this.canvas.axes = { ...this.box, ...this.domain };
  }

  xAxis(unit, origin = 0) {
    const { x0, x1 } = this.domain, { y, w, h } = this.box;
    for (const tick of ticks(x0 - origin, x1 - origin, w / this.em / 5))
      this.text(`${tick} ${unit}`, this.x(tick + origin), y + h + 0.9 * this.em, "center");
  }

  yAxis(unit = "") {
    for (const tick of ticks(this.domain.y0, this.domain.y1, this.box.h / this.em / 1.7))
      this.text(`${tick} ${unit}`.trim(), this.box.x - 5, this.y(tick), "right", DIM, this.box.x - 8);
  }

  /** Names for the rows 0, 1, ..., as many as fit. */
  rowNames(names) {
    const every = Math.ceil(names.length * 1.3 * this.em / this.box.h);
    for (let row = 0; row < names.length; row += every)
      this.text(names[row].slice(0, 14), this.box.x - 5, this.y(row), "right", DIM, this.box.x - 8);
  }

  clipped(draw) {
    const { context, box } = this;
    context.save();
    context.beginPath();
    context.rect(box.x, box.y, box.w, box.h);
    context.clip();
    draw(context);
    context.restore();
  }

  rule(x0, y0, x1, y1, colour, dashes = [], width = 1) {
    const { context } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: width });
    context.setLineDash(dashes);
    context.beginPath();
    context.moveTo(x0, y0);
    context.lineTo(x1, y1);
    context.stroke();
    context.setLineDash([]);
  }

  /** Fill the box. `column(i)` gives that column's values from the bottom up, or nothing. */
  image(columns, rows, column, [low, high]) {
    if (this.pixels?.width !== columns || this.pixels?.height !== rows) {
      this.pixels = new ImageData(columns, rows);
      Object.assign(this.buffer, { width: columns, height: rows });
    }
    const words = new Uint32Array(this.pixels.data.buffer).fill(0), gain = 255 / (high - low);
    for (let i = 0; i < columns; i++) {
      const values = column(i);
      for (let row = 0; values && row < rows; row++)
        if (values[row] === values[row])
          words[(rows - 1 - row) * columns + i] = COLOURS[Math.max(0, Math.min(255, (values[row] - low) * gain | 0))];
    }
    this.buffer.getContext("2d").putImageData(this.pixels, 0, 0);
    this.context.imageSmoothingEnabled = false;
    this.context.drawImage(this.buffer, this.box.x, this.box.y, this.box.w, this.box.h);
  }

  colourBar([low, high], unit) {
    const { context, em } = this, { y, h } = this.box, x = this.box.x + this.box.w + 0.5 * em;
    context.fillStyle = context.createLinearGradient(0, y + h, 0, y);
    STEPS.forEach((step, i) => context.fillStyle.addColorStop(i / (STEPS.length - 1), `rgb(${step})`));
    context.fillRect(x, y, 0.7 * em, h);
    for (const tick of ticks(low, high, h / em / 1.7))
      this.text(`${tick} ${unit}`, x + em, y + h - (tick - low) / (high - low) * h, "left", DIM, 3.3 * em);
  }
}
