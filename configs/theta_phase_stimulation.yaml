# Lands a stimulus, which takes 5 ms to come, on the trough of theta, and logs the phase it hit.
# For a rig, put an lsl_in in place of the simulator, and remove `armed`.
nodes:
  lfp:      {type: simulator, task: theta, speed: 1}
  site:     {type: select, input: lfp, channels: [0]}
  clean:    {type: blank, input: site, limit: 2000, jump: 400, flat: 0.02}
  theta:    {type: phase, input: clean, band: [5, 11], calibration: 10, target: 3.14, output_delay: 0.005}
  gate:     {type: trigger, input: theta.events, armed: true, refractory: 0.3, expiry: 0.01}
  triggers: {type: lsl_out, input: gate, name: Triggers, values: true}
  log:      {type: csv_out, input: gate.decisions, path: decisions.csv}
  check:    {type: phase_check, input: {signal: clean, events: gate}, band: [5, 11], output_delay: 0.005,
             thread: true}
  hits:     {type: csv_out, input: check, path: phases.csv}
