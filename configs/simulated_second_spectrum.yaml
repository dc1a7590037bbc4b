# Gamma comes and goes with the trials, about 0.3 times a second. The first result takes 30 s.
nodes:
  task: {type: simulator, directions: 1}
  spec: {type: spectrogram, input: task.lfp, window: 0.3, step: 0.1, half_bandwidth: 10, fmax: 200}
  slow: {type: second_spectrum, input: spec, band: [40, 80], window: 30, step: 1, fmax: 2, interval: jackknife}
  out:  {type: npz_out, input: slow, path: second_spectrum.npz}
