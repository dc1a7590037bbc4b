# Predicts simulated saccades from fields and spikes together, and classifies them at known times.
#   spectrode train simulated_joint --events task.events --until 300
nodes:
  task:     {type: simulator, seed: 1, duration: 600}
  spec:     {type: spectrogram, input: task.lfp, window: 0.3, step: 0.05, half_bandwidth: 10, fmax: 200}
  lfp:      {type: cepstrum, input: spec, span: 1.0}
  rate:     {type: spike_rate, input: task.spikes, window: 0.3, step: 0.01}
  log_rate: {type: cepstrum, input: rate, span: 1.0}
  spikes:   {type: spectrogram, input: task.spikes, half_bandwidth: 10, fmin: 10, fmax: 200, normalize: true}
  shape:    {type: cepstrum, input: spikes, span: 1.0}
  features: {type: join, input: {lfp: lfp, rate: log_rate, shape: shape}}
  detector: {type: detector, input: features, model: joint.npz, lead: 0.2}
  classes:  {type: classifier, input: {scores: detector.score, events: task.events}}
  table:    {type: csv_out, input: classes, path: classes.csv}
