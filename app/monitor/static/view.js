// What all panels share.

const EVENT_SECONDS = 300;  // the longest span on offer
const MOST_EVENTS = 2000;

export class View {
  /** A position, which picks a channel in each stream. */
  channel = 0;
  /** Seconds across a panel against time. */
  span = 10;
  /** The stream time at the right edge of those panels. */
  now = 0;
  /** The decibels at each end of the colour bar; null where they follow the data. */
  colourLimits = { low: null, high: null };
  /** The recent events, each with its `time` and its `style`. */
  events = [];
  /** By stream, the levels that its node compares it with. One that is not finite is null. */
  levels = new Map();

  /** @param {{now: ?number, events: object[]}} frame */
  advance({ now, events }) {
    this.now = now ?? this.now;
    const recent = this.events.filter(event => event.time > this.now - EVENT_SECONDS);
    this.events = [...recent, ...events].slice(-MOST_EVENTS);
  }
}
