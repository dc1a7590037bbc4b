# Triggers on hippocampal ripples, as early as it can.
# For a rig, put an lsl_in in place of the simulator, and remove `armed`.
nodes:
  lfp:      {type: simulator, task: ripples, speed: 1}
  clean:    {type: blank, input: lfp, limit: 2000, jump: 400, flat: 0.02, after: 0.1}
  band:     {type: filter, input: clean, low: 130, high: 250}
  size:     {type: envelope, input: band, window: 0.01}
  ripple:   {type: threshold, input: size, label: ripple, baseline: running, calibration: 3,
             level: 3, release: 1, min_duration: 0.004, quorum: 2}
  gate:     {type: trigger, input: ripple, armed: true, refractory: 0.2, max_per_minute: 120, max_age: 0.03}
  triggers: {type: lsl_out, input: gate, name: Triggers, values: true}
  log:      {type: csv_out, input: gate.decisions, path: decisions.csv}
