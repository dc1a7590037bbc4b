# Stands in for an amplifier: a simulated memory-saccade task on three LSL streams.
nodes:
  task:     {type: simulator, seed: 2, speed: 1}
  lfp:      {type: lsl_out, input: task.lfp, name: LFP}
  spikes:   {type: lsl_out, input: task.spikes, name: Spikes}
  saccades: {type: lsl_out, input: task.events, name: Saccades}
