# Kramer and Eden, chapter 10: a subthalamic neuron is rhythmic while a movement is planned.
nodes:
  cell:     {type: file_in, path: Ch10-spikes-1.mat, kind: spikes, variable: train, rate: 1000, trials: true,
             onset: 1, label_variable: direction}
  psth:     {type: psth, input: {spikes: cell, events: cell.events}, start: -1, stop: 1, labels: [0, 1], bin_width: 0.1}
  planning: {type: spectrum, input: {signal: cell, events: cell.events}, start: -1, window: 1, time_bandwidth: 4, nfft: 1024}
  moving:   {type: spectrum, input: {signal: cell, events: cell.events}, window: 1, time_bandwidth: 4, nfft: 1024}
  sliding:  {type: spectrum, input: {signal: cell, events: cell.events}, start: -1, stop: 1, window: 0.5,
             time_bandwidth: 2, fmax: 50}
  model:
    type: glm
    input: {spikes: cell, events: cell.events}
    start: -1
    stop: 1
    step: 50
    terms:
      move:   {basis: period, range: [0, 1]}
      right:  {basis: label, label: 1}
      before: {basis: history, span: 0.07, smooth: 0.01, outside: move}
      after:  {basis: history, span: 0.07, smooth: 0.01, during: move}
  order:    # how far back the history reaches while planning
    type: glm
    input: {spikes: cell, events: cell.events}
    start: -1
    stop: 0
    step: 50
    terms:
      right: {basis: label, label: 1}
      past:  {basis: history, span: 0.1, aic: compare}
  out:      {type: csv_out, input: model, path: coefficients.csv}
