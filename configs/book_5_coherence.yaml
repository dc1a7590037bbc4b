# Kramer and Eden, chapter 5: two electrodes share a strong rhythm, but are coherent in a weak one.
nodes:
  e1:        {type: file_in, path: Ch5-ECoG-1.mat, variable: E1, rate: 500, trials: true, channel_names: [E1]}
  e2:        {type: file_in, path: Ch5-ECoG-1.mat, variable: E2, rate: 500, trials: true, channel_names: [E2]}
  auto:      {type: covariance, input: {x: e1, events: e1.events}, max_lag: 0.2}
  cross:     {type: covariance, input: {x: e1, y: e2, events: e1.events}, max_lag: 0.2, shift_predictor: true}
  spectrum:  {type: spectrum, input: {signal: e1, events: e1.events}, window: 1, taper: rectangular, fmax: 50}
  coherence: {type: coherence, input: {x: e1, y: e2, events: e1.events}, window: 1, taper: rectangular,
              fmax: 50, interval: jackknife, correction: frequencies,
              cross_spectrum: true, transfer: true, phase_bins: 20}
  out:       {type: npz_out, input: coherence, path: coherence.npz}
