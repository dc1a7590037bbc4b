# Predicts simulated saccades from the LFP, 0.2 s ahead.
#   spectrode train simulated_detector --events task.events --until 300
#   spectrode evaluate simulated_detector --events task.events --since 300
nodes:
  task:     {type: simulator, seed: 1, duration: 600}
  spec:     {type: spectrogram, input: task.lfp, window: 0.3, step: 0.05, half_bandwidth: 10, fmax: 200}
  features: {type: cepstrum, input: spec, span: 1.0}
  detector: {type: detector, input: features, model: saccade.npz, lead: 0.2}
  table:    {type: csv_out, input: detector, path: detections.csv}
