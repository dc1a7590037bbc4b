# Beside the amplifier: reduces the stream LFP to gamma power, for pair_trigger on another computer.
nodes:
  lfp:   {type: lsl_in, name: LFP}
  spec:  {type: spectrogram, input: lfp, window: 0.3, step: 0.05, half_bandwidth: 10, fmax: 100}
  gamma: {type: band_power, input: spec, scale: log, bands: {gamma: [30, 90]}}
  out:   {type: lsl_out, input: gamma, name: Gamma}
