// The connection, the controls, and what state the page says that it is in.
import { Cepstrum, Overview } from "./latest.js";
import { byId, element, forgetSettings, showEvents, showHealth, showSettings } from "./sidebar.js";
import { STILLS } from "./stills.js";
import { TIMED } from "./timed.js";

const SILENCE = 1500;  // ms without a frame, after which the connection counts as lost
const QUIET_PORTS = /\.(active|confidence|phase_error|reshaped|f_ratio|temporal|values|serial|shift_predictor)$/;
const isQuiet = ({ name, kind, units, channels }) => QUIET_PORTS.test(name) || (name.endsWith(".fit") && channels[0] === "order")
  || (kind === "traces" && name.endsWith(".amplitude")) || (units?.[0] === "rad" && ["heat", "lines"].includes(kind));

let socket, heard = -Infinity, health = null, mayControl = false, live = false, paused = false, streams = new Map();
const view = {
  channel: 0, span: 10, now: 0, low: null, high: null, events: [], hidden: new Set(), timeless: new Set(),
  levels(stream) {
    const [name, port] = stream.split("."), node = health?.nodes.find(node => node.name === name);
    return port === "value" && node?.type === "threshold" ? [node.settings.level] : node?.levels ?? [];
  },
};

const send = content => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(content));
const command = text => send({ command: text }) === false && reply("Not sent: no connection.", "bad");
const tellView = () => send({ channel: view.channel, span: view.span, hidden: [...view.hidden] });
const panels = () => [...streams.values()].flatMap(parts => Object.values(parts).flat());
const reply = (text, className) => Object.assign(byId("reply"), { textContent: text, className });

function choose(channel) {
  view.channel = byId("channel").selectedIndex = channel;
  panels().forEach(panel => panel instanceof Overview || panel.clear());
  tellView();
}

function build({ title, control, live: onClock, panels: described }) {
  [mayControl, live] = [control, onClock];
  byId("title").textContent = title;
  document.title = `${title} · Spectrode`;
  for (const id of ["timed", "latest", "toggles"]) byId(id).replaceChildren();
  forgetSettings();
  const known = streams;
  streams = new Map();
  view.events = [];
  for (const about of described.filter(about => about.kind !== "events")) {
    const parts = { rows: [], overview: [], latest: [], still: [] }, side = byId("latest");
    if (about.kind === "cepstrum") parts.latest.push(new Cepstrum(side, about));
    else if (about.kind !== "still") parts.rows.push(new TIMED[about.kind](byId("timed"), about));
    if (about.still) parts.still.push(new STILLS[about.still.kind](about.rate ? side : byId("timed"), about.name, about.still));
    if (about.rate === 0) view.timeless.add(about.name);
    if (about.bands?.length > 1 || (about.kind === "lines" && about.axes.band)) parts.overview.push(new Overview(side, about, choose));
    streams.set(about.name, parts);
    if (!known.has(about.name) && isQuiet(about)) view.hidden.add(about.name);
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: !view.hidden.has(about.name) });
    box.onchange = () => {
      view.hidden[box.checked ? "delete" : "add"](about.name);
      Object.values(parts).flat().forEach(panel => { panel.plot.figure.hidden = !box.checked; panel.clear(); });
      tellView();
    };
    box.onchange();
    byId("toggles").append(element("label", "", box, ` ${about.name}`));
  }
  // Each position is named by the first stream that reaches it.
  const widest = described.map(about => (about.still ?? about).channels).reduce((a, b) => a.concat(b.slice(a.length)), []);
  byId("channel").replaceChildren(...widest.map(name => element("option", "", name)));
  choose(Math.max(0, Math.min(view.channel, widest.length - 1)));
}

function takeFrame(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const { now, channel, stills, pieces, events } = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  // A trigger shows once, as its decision.
  const news = events.filter(event => !event.port.endsWith(".triggers"));
  showEvents(news, live);
  if (paused) return;
  view.now = now ?? view.now;
  view.events = [...view.events.filter(event => event.time > view.now - 300), ...news].slice(-2000);
  let at = 4 + length;
  for (const [name, part, count, width] of stills) {
    const rows = Array.from({ length: count }, (_, row) => new Float64Array(buffer, at + 8 * row * width, width));
    at += 8 * count * width;
    if (channel === view.channel) streams.get(name)?.still[0]?.set(part, rows);
  }
  for (const [name, part, count, width] of pieces) {
    const times = new Float64Array(buffer, at, count), values = new Float32Array(buffer, at + 8 * count, count * width);
    at += 8 * count + 8 * Math.ceil(count * width / 2);
    const rows = Array.from(times, (_, row) => values.slice(row * width, (row + 1) * width));
    if (channel === view.channel) streams.get(name)?.[part].forEach(panel => panel.add(times, rows, view));
  }
  redraw();
}

let drawing = false;
function redraw() {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => { drawing = false; panels().forEach(panel => panel.draw(view)); });
}

function showState() {
  const inState = (...states) => health?.nodes.filter(node => states.includes(node.state)).map(node => node.name) ?? [];
  const lost = performance.now() - heard > SILENCE, broken = inState("failed", "DISK FULL");
  const [state, banner] =
    lost ? ["disconnected", "No connection to Spectrode. This picture is not live."]
    : !streams.size ? ["waiting", `Waiting for ${inState("waiting").join(", ") || "the pipeline to start"}`]
    : health?.stalled.length ? ["stalled", `No data from ${health.stalled.join(", ")}. This picture is not live.`]
    : paused ? ["paused", "The view is paused. The pipeline and its triggers go on."]
    : ["live", ""];
  const trouble = broken.map(name => `${name}: ${health.nodes.find(node => node.name === name).state}`);
  const say = (id, text) => byId(id).textContent !== text && (byId(id).textContent = text);
  document.body.dataset.state = state;
  say("state", state);
  say("banner", [banner, ...lost ? [] : trouble].filter(Boolean).join(" · "));

  const gates = health?.nodes.filter(node => "armed" in node.settings) ?? [], armed = gates.some(node => node.settings.armed);
  Object.assign(byId("arm"), { hidden: !gates.length, disabled: lost || !mayControl });
  say("arm", lost ? "UNKNOWN" : armed ? "ARMED · disarm" : "DISARMED · arm");
  byId("arm").setAttribute("aria-checked", armed);
  for (const field of byId("note").elements) field.disabled = lost || !mayControl;
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/ws${location.search}`);
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => {
    heard = performance.now();
    if (typeof data !== "string") return takeFrame(data);
    const message = JSON.parse(data);
    if (message.hello) build(message.hello);
    if (message.hello && !mayControl) reply("Viewing only. The link that Spectrode printed gives control.", "warn");
    if (message.health) {
      showHealth(health = message.health);
      showSettings(health.nodes, mayControl, command);
    }
    if ("done" in message) reply("", "");
    if (message.refused) reply(message.refused, "bad");
    showState();
  };
  socket.onclose = () => { heard = -Infinity; showState(); setTimeout(connect, 500); };
}

byId("channel").onchange = event => choose(event.target.selectedIndex);
byId("span").onchange = event => { view.span = +event.target.value; choose(view.channel); };
for (const id of ["low", "high"])
  byId(id).oninput = ({ target }) => { view[id] = target.value === "" ? null : +target.value; redraw(); };
byId("pause").onclick = ({ target }) => {
  paused = !paused;
  target.textContent = paused ? "Resume view" : "Pause view";
  if (!paused) choose(view.channel);  // what was not kept must not look like a gap
  showState();
};
byId("arm").onclick = ({ target }) => command(target.getAttribute("aria-checked") === "true" ? "disarm" : "arm");
byId("note").onsubmit = event => {
  event.preventDefault();
  const [field] = event.target.elements;
  if (field.value.trim() && !command(`note ${field.value}`)) field.value = "";
};
addEventListener("resize", redraw);
setInterval(showState, 250);
connect();
