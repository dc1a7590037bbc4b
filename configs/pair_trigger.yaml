# Beside the stimulator: triggers on the gamma power that pair_features sends. It starts disarmed.
nodes:
  gamma:    {type: lsl_in, name: Gamma}
  high:     {type: threshold, input: gamma, label: gamma, baseline: calibrated, calibration: 8, level: 1.5}
  gate:     {type: trigger, input: high, refractory: 0.5}
  triggers: {type: lsl_out, input: gate, name: Triggers}
