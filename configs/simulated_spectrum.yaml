# Spectra with error bars: over the last second, and in the memory period of each saccade direction.
nodes:
  task:    {type: simulator}
  running: {type: spectrum, input: task.lfp, window: 0.5, step: 0.1, pool: 6, half_bandwidth: 6, fmax: 150,
            interval: jackknife}
  fields:  {type: spectrum, input: {signal: task.lfp, events: task.events}, labels: [left, right],
            start: -1.2, window: 1, half_bandwidth: 5, fmax: 150}
  units:   {type: spectrum, input: {signal: task.spikes, events: task.events}, labels: [left, right],
            start: -1.2, window: 1, half_bandwidth: 5, fmax: 150}
  out:     {type: npz_out, input: fields, path: spectra.npz}
