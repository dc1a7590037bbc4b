# Band power of a live stream, in decibels, as another LSL stream.
nodes:
  lfp:   {type: lsl_in, name: LFP}
  spec:  {type: spectrogram, input: lfp, window: 0.5, step: 0.05, half_bandwidth: 3, fmax: 90}
  power: {type: band_power, input: spec, scale: log, bands: {theta: [4, 10], beta: [13, 30], gamma: [30, 90]}}
  out:   {type: lsl_out, input: power, name: BandPower}
