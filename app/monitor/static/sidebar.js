// The pipeline's health, its events and its settings. All text goes in as text, never as HTML.
import { eventColour } from "./timed.js";

export const byId = id => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

const GOOD = ["running", "recording", "disarmed"], QUIET = ["new", "done"];
const BAD = ["failed", "cut off", "stalled", "reconnecting", "DISK FULL", "armed"];
const bytes = size => size < 1e9 ? `${(size / 1e6).toFixed(1)} MB` : `${(size / 1e9).toFixed(1)} GB`;

export function showHealth({ nodes, channels }) {
  byId("nodes").tBodies[0].replaceChildren(...nodes.map(node => {
    const mood = BAD.includes(node.state) ? "bad" : GOOD.includes(node.state) ? "good" : QUIET.includes(node.state) ? "" : "warn";
    const lost = [node.dropped && node.dropped, node.gaps && `${node.gaps} gaps`, node.late && `${node.late} late`].filter(Boolean);
    const from = node.inputs.length ? `← ${[...new Set(node.inputs)].join(", ")}` : node.type;
    return element("tr", "",
      Object.assign(element("td", "", `${node.name} `, element("small", "", from)), { title: `${node.type} ${from}` }),
      element("td", mood, node.state),
      element("td", "", node.rate.toFixed(node.rate < 10 ? 1 : 0)),
      element("td", node.load > 0.5 ? "bad" : "", node.inputs.length ? `${(100 * node.load).toFixed(1)}%` : ""),
      element("td", "", node.latency[0] === null ? "" : node.latency.map(s => (1000 * s).toFixed(s < 0.01 ? 1 : 0)).join(" / ")),
      element("td", lost.length ? "bad" : "", lost.join(", ") || "0"));
  }));
  const findings = nodes.filter(node => node.disk).map(({ disk }) =>
    element("li", disk.free < 2e9 ? "bad" : "", `Recording: ${bytes(disk.size)}, with ${bytes(disk.free)} free`));
  for (const [stream, faults] of Object.entries(channels)) {
    for (const [fault, names] of Object.entries(faults))
      findings.push(element("li", "warn", `${stream}: ${names.length} ${fault}: ${names.slice(0, 8).join(", ")}${names.length > 8 ? ", …" : ""}`));
    if (!Object.keys(faults).length) findings.push(element("li", "good", `${stream}: no flat, clipped or mains-ridden channel`));
  }
  byId("findings").replaceChildren(...findings);
}

/** A live stream's clock means nothing to people, so its events get the time of day. */
export function showEvents(events, live) {
  const list = byId("events");
  for (const event of events) {
    const label = element("span", "", ` ${event.label}${event.reason ? `: ${event.reason}` : ""} `);
    label.style.color = event.label === "suppressed" ? "" : eventColour(event);
    const when = live ? new Date().toTimeString().slice(0, 8) : `${event.time.toFixed(2)} s`;
    list.prepend(element("li", "", element("small", "", when), label, element("small", "", event.port)));
  }
  while (list.children.length > 100) list.lastChild.remove();
}

const fields = new Map();

export function forgetSettings() {
  fields.clear();
  byId("settings").replaceChildren();
}

export function showSettings(nodes, enabled, command) {
  for (const { name, settings } of nodes) {
    const keys = Object.keys(settings).filter(key => key !== "armed");
    if (keys.length && !fields.has(`${name}.${keys[0]}`)) {
      const labels = keys.map(key => {
        const input = Object.assign(document.createElement("input"), { name: `${name}.${key}`, placeholder: "none" });
        input.type = typeof settings[key] === "boolean" ? "checkbox" : "text";
        input.onchange = () => {
          command(`set ${input.name}=${input.type === "checkbox" ? input.checked : input.value}`);
          input.blur();
        };
        fields.set(input.name, input);
        return element("label", "", key, input);
      });
      const group = element("details", "", element("summary", "", `Settings of ${name}`), element("div", "", ...labels));
      group.open = keys.length < 6;
      byId("settings").append(group);
    }
    for (const key of keys) {
      const input = fields.get(`${name}.${key}`);
      input.disabled = !enabled;
      if (input !== document.activeElement) input[input.type === "checkbox" ? "checked" : "value"] = settings[key] ?? "";
    }
  }
}
