// The colours of the plots.

export const BACKGROUND = "#161b22";
export const TEXT = "#e3e8ef";
export const DIM = "#98a3b3";
export const WHITE = "#ffffff";
export const ZERO_LINE = "#39414d";
export const GAP = "#5c2024";
export const SPIKE = "#c9d4e2";

const PALETTE = [
  "#58a6ff", "#ffa657", "#56d364", "#d2a8ff", "#ff7b72", "#39c5cf", "#e3b341", "#f778ba",
];

/** The colour of the line with this index. */
export const lineColour = index => PALETTE[index % PALETTE.length];

/** For each `Emphasis` of `engine/display.py`, and for the entries of the journal. */
export const EVENT_STYLES = {
  plain: { colour: WHITE },
  strong: { colour: "#ff5d52", isBold: true },
  distinct: { colour: "#d2a8ff" },
  faint: { colour: "#6e7781", isTooDarkForText: true },
  journal: { colour: "#f0b429" },
};

/** Red, green and blue along Matplotlib's viridis, which is even in perceived lightness. */
export const VIRIDIS_STOPS = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];

/** 256 shades of viridis, as opaque pixels of an `ImageData`. */
export const VIRIDIS_PIXELS = Uint32Array.from({ length: 256 }, (_, shade) => {
  const position = shade / 255.001 * (VIRIDIS_STOPS.length - 1);  // always short of the last stop
  const stop = Math.floor(position);
  const next = VIRIDIS_STOPS[stop + 1];
  const blend = (value, i) => value + (next[i] - value) * (position - stop);
  const [red, green, blue] = VIRIDIS_STOPS[stop].map(blend);
  return 255 << 24 | blue << 16 | green << 8 | red;
});
