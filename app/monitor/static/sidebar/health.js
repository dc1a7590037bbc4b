// The table of nodes, and the findings below it.
import { byId, element } from "../dom.js";

const HEAVY_LOAD = 0.5;
const LOW_DISK_BYTES = 2e9;
const MOST_NAMES = 8;

/**
 * @typedef {object} Health The report that `health.py` makes.
 * @property {object[]} nodes Each node's state, counters and live settings.
 * @property {string[]} stalled The sources' signals that have fallen silent.
 * @property {object} channels For each source's signal, its bad channels by fault.
 * @property {object} levels See `View.levels`.
 */

/** @param {Health} health */
export function showHealth({ nodes, channels }) {
  byId("nodes").tBodies[0].replaceChildren(...nodes.map(nodeRow));
  const onDisks = nodes.filter(node => node.disk).map(node => diskFinding(node.disk));
  const onChannels = Object.entries(channels).flatMap(entry => channelFindings(...entry));
  byId("findings").replaceChildren(...onDisks, ...onChannels);
}

const cell = (text, mood = "") => element("td", { className: mood }, text);
const finding = (text, mood) => element("li", { className: mood }, text);

function nodeRow(node) {
  const hasInput = node.inputs.length > 0;
  const origin = hasInput ? `← ${[...new Set(node.inputs)].join(", ")}` : node.type;
  const title = `${node.type} ${origin}`;
  const load = hasInput ? `${(100 * node.load).toFixed(1)}%` : "";
  const losses = lossesOf(node);
  return element(
    "tr",
    {},
    element("td", { title }, `${node.name} `, element("small", {}, origin)),
    cell(node.state, node.mood),
    cell(node.rate.toFixed(node.rate < 10 ? 1 : 0)),
    cell(load, node.load > HEAVY_LOAD ? "bad" : ""),
    cell(node.latency[0] === null ? "" : node.latency.map(milliseconds).join(" / ")),
    losses ? cell(losses, "bad") : cell("0"),
  );
}

function lossesOf({ dropped, gaps, late }) {
  const losses = [];
  if (dropped) losses.push(dropped);
  if (gaps) losses.push(`${gaps} gaps`);
  if (late) losses.push(`${late} late`);
  return losses.join(", ");
}

function milliseconds(seconds) {
  return (1000 * seconds).toFixed(seconds < 0.01 ? 1 : 0);
}

function bytes(count) {
  return count < 1e9 ? `${(count / 1e6).toFixed(1)} MB` : `${(count / 1e9).toFixed(1)} GB`;
}

function diskFinding({ size, free }) {
  const mood = free < LOW_DISK_BYTES ? "bad" : "";
  return finding(`Recording: ${bytes(size)}, with ${bytes(free)} free`, mood);
}

function channelFindings(stream, faults) {
  const findings = Object.entries(faults).map(([fault, names]) => {
    const listed = names.slice(0, MOST_NAMES).join(", ");
    const more = names.length > MOST_NAMES ? ", …" : "";
    return finding(`${stream}: ${names.length} ${fault}: ${listed}${more}`, "warn");
  });
  if (findings.length) return findings;
  return [finding(`${stream}: no flat, clipped or mains-ridden channel`, "good")];
}
