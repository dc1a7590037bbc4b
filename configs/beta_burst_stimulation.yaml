# Triggers on beta bursts that last 50 ms, with a fifth of them as shams.
# For a rig, put an lsl_in in place of the simulator, and remove `armed`.
nodes:
  lfp:      {type: simulator, task: beta, speed: 1}
  clean:    {type: blank, input: lfp, limit: 2000, jump: 400, flat: 0.02, after: 0.2}
  band:     {type: filter, input: clean, low: 13, high: 30}
  size:     {type: envelope, input: band, window: 0.1}
  burst:    {type: threshold, input: size, label: burst, baseline: calibrated, calibration: 8,
             level: 1.5, release: 0.5, min_duration: 0.05, quorum: 2}
  gate:     {type: trigger, input: burst, armed: true, refractory: 0.5, max_per_minute: 60, sham_fraction: 0.2}
  triggers: {type: lsl_out, input: gate, name: Triggers, values: true}
  log:      {type: csv_out, input: gate.decisions, path: decisions.csv}
