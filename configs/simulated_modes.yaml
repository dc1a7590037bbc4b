# The pattern that 32 channels share: in time, which denoises them, and by frequency.
nodes:
  rig:    {type: simulator, task: theta, channel_count: 32}
  modes:  {type: svd, input: rig.lfp, modes: 2}
  shared: {type: global_coherence, input: rig.lfp, window: 1, step: 0.25, fmax: 60}
  out:    {type: npz_out, input: shared, path: global_coherence.npz}
