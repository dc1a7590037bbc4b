# Kramer and Eden, chapter 11: spikes lock to a weak 45 Hz rhythm, and hardly to the strong 10 Hz one.
nodes:
  lfp:       {type: file_in, path: Ch11-spikes-LFP-1.mat, variable: y, rate: 1000, trials: true}
  cell:      {type: file_in, path: Ch11-spikes-LFP-1.mat, kind: spikes, variable: n, rate: 1000, trials: true}
  averages:  {type: spike_field, input: {spikes: cell, signal: lfp}, band: [44, 46], length: 0.1}
  coherence: {type: coherence, input: {x: cell, y: lfp, events: lfp.events}, window: 1, fmax: 100}
  half:      {type: thin, input: cell, keep: 0.5}
  thinned:   {type: coherence, input: {x: half, y: lfp, events: lfp.events}, window: 1, fmax: 100}
  model:
    type: glm
    input: {spikes: cell, events: lfp.events, lfp: lfp}
    stop: 1
    step: 25
    terms:
      gamma: {basis: phase, input: lfp, band: [44, 46], length: 0.1}
  out:       {type: npz_out, input: coherence, path: coherence.npz}
