// The WebSocket to Spectrode. It reconnects by itself.
import { decodeFrame } from "./frames.js";

const MOST_SILENCE_MS = 1500;
const RETRY_MS = 500;

export class Connection {
  #socket;
  #heardAt = -Infinity;
  #handlers;

  /** @param {{onFrame: Function, onMessage: Function, onClose: Function}} handlers */
  constructor(handlers) {
    this.#handlers = handlers;
    this.#connect();
  }

  get isLost() {
    return performance.now() - this.#heardAt > MOST_SILENCE_MS;
  }

  /** @returns {boolean} Whether it was sent. */
  send(content) {
    if (this.#socket.readyState !== WebSocket.OPEN) return false;
    this.#socket.send(JSON.stringify(content));
    return true;
  }

  #connect() {
    this.#socket = new WebSocket(`ws://${location.host}/ws${location.search}`);
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onmessage = ({ data }) => {
      this.#heardAt = performance.now();
      if (typeof data === "string") this.#handlers.onMessage(JSON.parse(data));
      else this.#handlers.onFrame(decodeFrame(data));
    };
    this.#socket.onclose = () => {
      this.#heardAt = -Infinity;
      this.#handlers.onClose();
      setTimeout(() => this.#connect(), RETRY_MS);
    };
  }
}
