// Gives each stream its panels, and each panel its numbers.
import { byId, element } from "./dom.js";
import * as PANEL_TYPES from "./panels/index.js";
import { Stream } from "./stream.js";
import { View } from "./view.js";

/** Every type of panel that fits, less those that one of them replaces. */
function panelTypesFor(stream) {
  const fitting = Object.values(PANEL_TYPES).filter(type => {
    const layout = stream.layouts[type.reduction];
    return layout !== undefined && type.fits(stream, layout);
  });
  const replaced = fitting.flatMap(type => type.replaces);
  return fitting.filter(type => !replaced.includes(type));
}

export class Board {
  view = new View();
  /** The panels of each stream, by its name. */
  #panels = new Map();
  /** The names of the streams that are not on show. */
  #hidden = new Set();
  #isDrawDue = false;
  #send;

  /** @param {Function} send Takes a message for the server. */
  constructor(send) {
    this.#send = send;
  }

  get isEmpty() {
    return this.#panels.size === 0;
  }

  get #allPanels() {
    return [...this.#panels.values()].flat();
  }

  /** Start afresh with these streams. Those that were here before stay hidden or shown. */
  build(descriptions) {
    for (const id of ["timed", "latest", "toggles"]) byId(id).replaceChildren();
    const known = this.#panels;
    this.#panels = new Map();
    this.view.events = [];
    const streams = descriptions.map(description => new Stream(description));
    for (const stream of streams) {
      const types = panelTypesFor(stream);
      const isMinor = stream.startsHidden || types.some(type => type.isMinor(stream));
      if (isMinor && !known.has(stream.name)) this.#hidden.add(stream.name);
      this.#panels.set(stream.name, types.map(type => new type(stream, this)));
      this.#addToggle(stream.name);
    }
    this.#offerChannels(streams);
  }

  #addToggle(name) {
    const box = element("input", { type: "checkbox", checked: !this.#hidden.has(name) });
    box.onchange = () => {
      this.#setShown(name, box.checked);
      this.#tellView();
    };
    this.#setShown(name, box.checked);
    byId("toggles").append(element("label", {}, box, ` ${name}`));
  }

  #setShown(name, isShown) {
    if (isShown) this.#hidden.delete(name);
    else this.#hidden.add(name);
    for (const panel of this.#panels.get(name)) {
      panel.plot.figure.hidden = !isShown;
      panel.clear();
    }
  }

  /** Each position is named by the first stream that reaches it. */
  #offerChannels(streams) {
    let names = [];
    for (const stream of streams) {
      const regrouped = this.#panels.get(stream.name).find(panel => panel.layout.channels);
      const { channels } = regrouped ?? stream;
      names = names.concat(channels.slice(names.length));
    }
    byId("channel").replaceChildren(...names.map(name => element("option", {}, name)));
    this.chooseChannel(Math.max(0, Math.min(this.view.channel, names.length - 1)));
  }

  chooseChannel(channel) {
    this.view.channel = channel;
    byId("channel").selectedIndex = channel;
    this.restart();
  }

  /** Let the panels fill anew, as they must when the view has changed. */
  restart() {
    for (const panel of this.#allPanels) panel.restart();
    this.#tellView();
  }

  #tellView() {
    const wanted = [...this.#panels]
      .filter(([name]) => !this.#hidden.has(name))
      .map(([name, panels]) => [name, panels.map(panel => panel.constructor.reduction)]);
    const { channel, span } = this.view;
    this.#send({ channel, span, wanted: Object.fromEntries(wanted) });
  }

  take(frame) {
    this.view.advance(frame);
    if (frame.channel === this.view.channel) frame.pieces.forEach(piece => this.#handOut(piece));
    this.redraw();
  }

  #handOut(piece) {
    for (const panel of this.#panels.get(piece.stream) ?? []) {
      if (panel.constructor.reduction === piece.reduction) panel.take(piece);
    }
  }

  redraw() {
    if (this.#isDrawDue) return;
    this.#isDrawDue = true;
    requestAnimationFrame(() => {
      this.#isDrawDue = false;
      for (const panel of this.#allPanels) panel.draw();
    });
  }
}
