# Firing rates and spike spectra of a simulated minute, written to files.
nodes:
  task:    {type: simulator, duration: 60}
  rate:    {type: spike_rate, input: task.spikes, window: 0.3, step: 0.01}
  spec:    {type: spectrogram, input: task.spikes, window: 0.5, step: 0.05, time_bandwidth: 2, fmax: 100}
  rates:   {type: csv_out, input: rate, path: rates.csv}
  spectra: {type: npz_out, input: spec, path: spike_spectra.npz}
