// Reads the binary frames that `frames.py` writes.

const LENGTH_BYTES = 4;
const ALIGNMENT = 8;

/**
 * @typedef {object} Piece What one reduction has made of one stream.
 * @property {string} stream
 * @property {string} reduction
 * @property {string} part "value", or what another port adds: see `Part` in `engine/display.py`.
 * @property {Float64Array} times One for each row; none for a result.
 * @property {(Float32Array | Float64Array)[]} rows
 */

/**
 * @param {ArrayBuffer} buffer
 * @returns {{now: ?number, channel: number, events: object[], pieces: Piece[]}}
 */
export function decodeFrame(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, LENGTH_BYTES, length)));
  let offset = LENGTH_BYTES + length;

  function read(ArrayType, count) {
    const numbers = new ArrayType(buffer, offset, count);
    offset += ALIGNMENT * Math.ceil(numbers.byteLength / ALIGNMENT);
    return numbers;
  }

  const pieces = header.pieces.map(listing => {
    const { stream, reduction, part, timeCount, rowCount, width, bits } = listing;
    const times = read(Float64Array, timeCount);
    const numbers = read(bits === 64 ? Float64Array : Float32Array, rowCount * width);
    // Copies, so that a row that is kept does not keep the whole frame.
    const copyOfRow = (_, row) => numbers.slice(row * width, (row + 1) * width);
    return { stream, reduction, part, times, rows: Array.from({ length: rowCount }, copyOfRow) };
  });
  return { ...header, pieces };
}
