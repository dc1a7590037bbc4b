# Beta bursts in short windows: as they come, and pooled over trials.
nodes:
  rig:    {type: simulator, task: beta, channel_count: 2}
  slow:   {type: decimate, input: rig.lfp, rate: 200}
  model:  {type: amvar, input: slow, window: 0.25, step: 0.025, order: 4, pairs: [[0, 1]], fmax: 60}
  trials: {type: amvar, input: {signal: slow, events: rig.events}, start: -0.3, stop: 0.8, window: 0.1,
           step: 0.025, order: 4, fmax: 60, preprocess: false}
  bursts: {type: bursts, input: model, band: [15, 27], prominence: 12}
  out:    {type: csv_out, input: bursts, path: bursts.csv}
