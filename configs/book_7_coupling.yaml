# Kramer and Eden, chapter 7: theta phase modulates 100 Hz amplitude.
# `pac` has the book's short filters, its bins, and its interval, which is too narrow and brings a warning.
nodes:
  lfp:      {type: file_in, path: Ch7-LFP-1.mat, variable: LFP, rate: 1000}
  spectrum: {type: spectrum, input: lfp, window: 100, taper: hann, fmax: 20}
  pac:      {type: pac, input: lfp, phase_band: [5, 7], amplitude_band: [80, 120], length: 0.1,
             bin_width: 0.1, cluster: 0, step: 20}
  grid:     {type: comodulogram, input: lfp, step: 20}
  out:      {type: csv_out, input: pac.summary, path: coupling.csv}
