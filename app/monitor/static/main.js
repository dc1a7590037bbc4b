// Joins the connection, the panels, the sidebar and the controls.
import { Board } from "./board.js";
import { Connection } from "./connection.js";
import { byId } from "./dom.js";
import { showEvents } from "./sidebar/events.js";
import { showHealth } from "./sidebar/health.js";
import { forgetSettings, showSettings } from "./sidebar/settings.js";
import { showStatus } from "./status.js";

const STATUS_MS = 250;

let health = { nodes: [], stalled: [] };
let mayControl = false;
let hasLiveSource = false;
let isPaused = false;

const connection = new Connection({ onFrame, onMessage, onClose: updateStatus });
const board = new Board(message => connection.send(message));

function onFrame(frame) {
  showEvents(frame.events, hasLiveSource);
  if (!isPaused) board.take(frame);
}

function onMessage(message) {
  if (message.hello) onHello(message.hello);
  if (message.health) onHealth(message.health);
  if ("done" in message) showReply("", "");
  if (message.refused) showReply(message.refused, "bad");
  updateStatus();
}

function onHello({ title, control, live, streams }) {
  mayControl = control;
  hasLiveSource = live;
  byId("title").textContent = title;
  document.title = `${title} · Spectrode`;
  forgetSettings();
  board.build(streams);
  if (!mayControl) {
    showReply("Viewing only. The link that Spectrode printed gives control.", "warn");
  }
}

function onHealth(report) {
  health = report;
  board.view.levels = new Map(Object.entries(health.levels));
  showHealth(health);
  showSettings(health.nodes, mayControl, sendCommand);
}

function updateStatus() {
  const isLost = connection.isLost;
  showStatus({ health, isLost, hasStarted: !board.isEmpty, isPaused, mayControl });
}

function showReply(text, mood) {
  byId("reply").textContent = text;
  byId("reply").className = mood;
}

/** @returns {boolean} Whether it was sent. */
function sendCommand(command) {
  const isSent = connection.send({ command });
  if (!isSent) showReply("Not sent: no connection.", "bad");
  return isSent;
}

byId("channel").onchange = ({ target }) => board.chooseChannel(target.selectedIndex);

byId("span").onchange = ({ target }) => {
  board.view.span = Number(target.value);
  board.restart();
};

for (const end of Object.keys(board.view.colourLimits)) {
  byId(end).oninput = ({ target }) => {
    board.view.colourLimits[end] = target.value === "" ? null : Number(target.value);
    board.redraw();
  };
}

byId("pause").onclick = ({ target }) => {
  isPaused = !isPaused;
  target.textContent = isPaused ? "Resume view" : "Pause view";
  if (!isPaused) board.restart();  // what was not kept must not look like a gap
  updateStatus();
};

byId("arm").onclick = ({ target }) => {
  sendCommand(target.getAttribute("aria-checked") === "true" ? "disarm" : "arm");
};

byId("note").onsubmit = event => {
  event.preventDefault();
  const [field] = event.target.elements;
  if (!field.value.trim()) return;
  if (sendCommand(`note ${field.value}`)) field.value = "";
};

addEventListener("resize", () => board.redraw());
setInterval(updateStatus, STATUS_MS);
