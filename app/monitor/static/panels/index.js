// Every type of panel, a line each. `bases/panel.js` says what one declares.
// The panels of one stream stand in the alphabetical order of these names.
export { Cepstrum } from "./cepstrum.js";
export { Curve } from "./curve.js";
export { CurveSet } from "./curve_set.js";
export { Heat } from "./heat.js";
export { Lines } from "./lines.js";
export { Overview } from "./overview.js";
export { Raster } from "./raster.js";
export { ResultMap } from "./result_map.js";
export { Scores } from "./scores.js";
export { Spectrogram } from "./spectrogram.js";
export { SpectrumOverview } from "./spectrum_overview.js";
export { Table } from "./table.js";
export { Traces } from "./traces.js";
export { Trials } from "./trials.js";
