// Says whether the picture is live, and whether the run is armed.
import { byId, setText } from "./dom.js";

/**
 * @typedef {object} Situation
 * @property {import("./sidebar/health.js").Health} health
 * @property {boolean} isLost Whether the connection is.
 * @property {boolean} hasStarted Whether the pipeline has.
 * @property {boolean} isPaused Whether the view is.
 * @property {boolean} mayControl
 */

/** @param {Situation} situation */
export function showStatus(situation) {
  const { health, isLost, mayControl } = situation;
  const { state, warning } = judge(situation);
  const broken = isLost ? [] : health.nodes.filter(node => node.isBroken);
  const warnings = [warning, ...broken.map(node => `${node.name}: ${node.state}`)];
  document.body.dataset.state = state;
  setText("state", state);
  setText("banner", warnings.filter(Boolean).join(" · "));

  showArming(health.nodes.filter(node => node.isGate), isLost);
  for (const control of [byId("arm"), ...byId("note").elements]) {
    control.disabled = isLost || !mayControl;
  }
}

function judge({ health, isLost, hasStarted, isPaused }) {
  const notLive = "This picture is not live.";
  if (isLost) return { state: "disconnected", warning: `No connection to Spectrode. ${notLive}` };
  const awaited = health.nodes.filter(node => node.isWaiting).map(node => node.name).join(", ");
  if (!hasStarted) {
    return { state: "waiting", warning: `Waiting for ${awaited || "the pipeline to start"}` };
  }
  if (health.stalled.length) {
    return { state: "stalled", warning: `No data from ${health.stalled.join(", ")}. ${notLive}` };
  }
  if (isPaused) {
    return { state: "paused", warning: "The view is paused. The pipeline and its triggers go on." };
  }
  return { state: "live", warning: awaited && `Waiting for ${awaited}` };
}

function showArming(gates, isLost) {
  const isArmed = gates.some(gate => gate.isArmed);
  const words = isArmed ? "ARMED · disarm" : "DISARMED · arm";
  byId("arm").hidden = !gates.length;
  byId("arm").setAttribute("aria-checked", isArmed);
  setText("arm", isLost ? "UNKNOWN" : words);
}
