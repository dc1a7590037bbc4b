# Triggers at the predicted time of a rightward saccade. Train it first:
#   spectrode train cepstral_detection --events lfp.events --until 300
# For a rig, put an lsl_in in place of the simulator, and remove `armed`.
nodes:
  lfp:      {type: simulator, speed: 1}
  spec:     {type: spectrogram, input: lfp, window: 0.3, step: 0.05, half_bandwidth: 10, fmax: 200}
  features: {type: cepstrum, input: spec, span: 1.0}
  detector: {type: detector, input: features, model: cepstral.npz, lead: 0.2}
  gate:     {type: trigger, input: detector, armed: true, labels: [right], delay: 0.15, max_per_minute: 30}
  triggers: {type: lsl_out, input: gate, name: Triggers, values: true}
  log:      {type: csv_out, input: gate.decisions, path: decisions.csv}
