# Kramer and Eden, chapter 6: an evoked response under mains shows only after filtering.
nodes:
  eeg:      {type: file_in, path: Ch6-EEG-1.mat, variable: EEG, rate: 1000, trials: true}
  causal:   {type: filter, input: eeg, high: 30, design: fir, length: 0.1}
  spectrum: {type: spectrum, input: {signal: eeg, events: eeg.events}, window: 1, taper: hann, fmax: 100}
  raw:      {type: erp, input: {signal: eeg, events: eeg.events}, stop: 1}
  trials:   {type: epochs, input: {signal: eeg, events: eeg.events}, stop: 1, high: 30, length: 0.1}
  filtered: {type: erp, input: {signal: eeg, events: eeg.events}, stop: 1, high: 30, length: 0.1}
  out:      {type: npz_out, input: filtered, path: erp.npz}
