# Kramer and Eden, chapter 8: a retinal neuron in low and in high light.
# The book centres its 50 ms bins on 0, 0.05, ... 30 s, hence this start and stop.
nodes:
  low:        {type: file_in, path: Ch8-spikes-1.mat, kind: spikes, variable: SpikesLow, start: -0.025, stop: 30.025}
  high:       {type: file_in, path: Ch8-spikes-1.mat, kind: spikes, variable: SpikesHigh, start: -0.025, stop: 30.025}
  low_stats:  {type: spike_stats, input: low}
  high_stats: {type: spike_stats, input: {spikes: high, versus: low}, rates_from: intervals, test: pooled, step: 60}
  counts:     {type: covariance, input: low, bin_rate: 20, window: 30.05, max_lag: 1}
  out:        {type: csv_out, input: low_stats, path: low_light.csv}
