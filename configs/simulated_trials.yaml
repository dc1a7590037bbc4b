# Is this unit tuned, and is there an evoked response? Answers after each simulated saccade.
nodes:
  task:   {type: simulator}
  rates:  {type: psth, input: {spikes: task.spikes, events: task.events}, labels: [left, right],
           start: -2, stop: 0.5, bin_width: 0.1}
  evoked: {type: erp, input: {signal: task.lfp, events: task.events}, start: -0.5, stop: 0.5,
           baseline: [-0.5, -0.3], high: 30, reject: 1000}
  tuning:
    type: glm
    input: {spikes: task.spikes, events: task.events}
    start: -2
    stop: 0.5
    terms:
      memory: {basis: period, range: [-1.2, -0.2]}
      right:  {basis: label, label: right, during: memory}
  out:    {type: npz_out, input: rates, path: psth.npz}
