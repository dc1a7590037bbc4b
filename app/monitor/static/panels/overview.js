// All channels by band, each against its own recent mean. A click chooses a channel.
import { WHITE } from "../drawing/colours.js";
import { cellRange, finite } from "../drawing/numbers.js";
import { ChangePanel } from "./bases/change_panel.js";
import { Lines } from "./lines.js";

export class Overview extends ChangePanel {
  static kind = "overview";
  static reduction = "newestOfAll";

  static fits(stream) {
    return stream.hasAxes("band") && Lines.fits(stream);
  }

  colourUnit = "";

  constructor(stream, board) {
    super(stream, board);
    this.plot.canvas.onclick = ({ offsetY }) => {
      const { y, h } = this.plot.box;
      const channel = Math.floor((offsetY - y) / h * this.channels.length);
      if (channel >= 0 && channel < this.channels.length) board.chooseChannel(channel);
    };
  }

  get bands() {
    return this.stream.axes[0].values.map(String);
  }

  /** The change that gets the brightest colour. */
  largestChange() {
    const [, largest] = this.range.follow([0, Math.max(...finite(this.change).map(Math.abs))]);
    return largest;
  }

  /** It shows every channel, so its means stay good. */
  restart() {}

  draw() {
    if (!this.begin("each channel, against its mean")) return;
    const { plot, change, bands, channels } = this;
    const largest = this.largestChange();
    const colours = [-largest, largest];
    const column = band => channels.map((_, i) => change[i * bands.length + band]).reverse();
    plot.scales(cellRange(bands.length), cellRange(channels.length).reverse());
    plot.image({ columns: bands.length, rows: channels.length, column, colours });
    plot.rowNames(channels);
    bands.forEach((band, i) => plot.xLabel(band, i, plot.box.w / bands.length - 3));
    plot.colourBar(colours, this.colourUnit);
    this.#markChosenChannel();
  }

  #markChosenChannel() {
    const { plot } = this;
    const y = plot.y(this.channel);
    plot.rule([plot.box.x - 4, y], [plot.box.x + 6, y], { colour: WHITE, width: 3 });
  }
}
