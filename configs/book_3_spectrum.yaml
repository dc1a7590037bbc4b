# Kramer and Eden, chapter 3: autocovariance, spectrum, the 60 Hz line and a spectrogram.
nodes:
  eeg:         {type: file_in, path: Ch3-EEG-1.mat, variable: EEG, rate: 1000}
  covariance:  {type: covariance, input: eeg, window: 2, max_lag: 0.1}
  spectrum:    {type: spectrum, input: eeg, window: 2, taper: rectangular, fmax: 100}
  line:        {type: lines, input: eeg, window: 2, fundamental: 60, count: 1, fmax: 100}
  spectrogram: {type: spectrum, input: eeg, window: 1, step: 0.05, taper: hamming, fmax: 70}
  out:         {type: npz_out, input: spectrum, path: spectrum.npz}
