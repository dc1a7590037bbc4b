# The model of simulated_detector on a live stream, with its detections as LSL markers.
nodes:
  lfp:      {type: lsl_in, name: LFP}
  spec:     {type: spectrogram, input: lfp, window: 0.3, step: 0.05, half_bandwidth: 10, fmax: 200}
  features: {type: cepstrum, input: spec, span: 1.0}
  detector: {type: detector, input: features, model: saccade.npz, lead: 0.2}
  markers:  {type: lsl_out, input: detector, name: Detections}
