// The list of events, newest first.
import { byId, element } from "../dom.js";
import { EVENT_STYLES } from "../drawing/colours.js";

const MOST_LISTED = 100;

/** A live stream's clock means nothing to people, so its events get the time of day. */
export function showEvents(events, hasLiveSource) {
  const list = byId("events");
  for (const { time, label, reason, source, style } of events) {
    const when = hasLiveSource ? new Date().toTimeString().slice(0, 8) : `${time.toFixed(2)} s`;
    const what = element("span", {}, reason ? ` ${label}: ${reason} ` : ` ${label} `);
    const { colour, isTooDarkForText } = EVENT_STYLES[style];
    if (!isTooDarkForText) what.style.color = colour;
    list.prepend(element("li", {}, element("small", {}, when), what, element("small", {}, source)));
  }
  while (list.children.length > MOST_LISTED) list.lastChild.remove();
}
