# Theta coherence between the fields, and of the units with one field.
nodes:
  rig:    {type: simulator, task: theta}
  fields: {type: coherence, input: rig.lfp, pairs: [[lfp0, "*"]], window: 1, step: 0.25, pool: 8, fmax: 60}
  locked: {type: coherence, input: {x: rig.spikes, y: rig.lfp}, pairs: [["*", lfp0]], window: 1, step: 0.25,
           pool: 24, fmax: 60, interval: jackknife, correction: frequencies}
  out:    {type: npz_out, input: fields, path: coherence.npz}
