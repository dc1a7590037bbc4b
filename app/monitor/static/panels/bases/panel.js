// What every panel declares and does.
import { byId } from "../../dom.js";
import { SmoothRange } from "../../drawing/numbers.js";
import { Plot } from "../../drawing/plot.js";

export class Panel {
  /** A word for it, which its canvas carries as `data-kind`. */
  static kind = "";

  /** The name of the reduction whose rows it draws: see `app/monitor/reductions/`. */
  static reduction = "";

  /** The types of panel that a stream does not get if it gets this one. */
  static replaces = [];

  /**
   * Whether a stream gets this panel. It is asked only about streams that its reduction suits.
   * @param {import("../../stream.js").Stream} stream
   * @param {object} layout What the reduction says about its rows.
   */
  static fits(stream, layout) {
    return true;
  }

  /** Whether this panel tells so little about a stream that the stream starts hidden. */
  static isMinor(stream) {
    return false;
  }

  /** The id of the section that it stands in: "timed" is wide, and "latest" narrow. */
  static section(stream) {
    return "latest";
  }

  constructor(stream, board) {
    const type = this.constructor;
    this.stream = stream;
    this.layout = stream.layouts[type.reduction];
    /** @type {import("../../view.js").View} */
    this.view = board.view;
    this.plot = new Plot(byId(type.section(stream)), stream.name, type.kind);
  }

  /** The names of the channels that the user chooses among. */
  get channels() {
    return this.layout.channels ?? this.stream.channels;
  }

  /** The index of the chosen channel. */
  get channel() {
    return Math.min(this.view.channel, this.channels.length - 1);
  }

  /** The unit of the chosen channel. */
  get unit() {
    return (this.layout.units ?? this.stream.units)[this.channel];
  }

  /** Forget all that it has taken. This is also called once before anything else. */
  clear() {
    this.rows = [];
    this.range = new SmoothRange();
  }

  /** The channel or the span has changed, or the view goes on after a pause. */
  restart() {
    this.clear();
  }

  /**
   * Unless a panel needs more, it keeps the `rows` of the latest piece.
   * @param {import("../../frames.js").Piece} piece
   */
  take(piece) {
    this.rows = piece.rows;
  }

  /** Called after each frame, whether it brought a piece or not. */
  draw() {}
}

/** The phrases that are not empty, with commas between them. */
export const phrases = (...texts) => texts.filter(Boolean).join(", ");
