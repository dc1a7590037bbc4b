# Kramer and Eden, chapter 4: what a taper uncovers.
nodes:
  ecog:       {type: file_in, path: Ch4-ECoG-1.mat, variable: ECoG, rate: 500}
  untapered:  {type: spectrum, input: ecog, window: 1, taper: rectangular, fmax: 100}
  hann:       {type: spectrum, input: ecog, window: 1, taper: hann, fmax: 100}
  multitaper: {type: spectrum, input: ecog, window: 1, time_bandwidth: 3, fmax: 100}
  out:        {type: npz_out, input: multitaper, path: spectrum.npz}
