# Kramer and Eden, chapter 9: a place cell that fires in one direction of travel.
nodes:
  track:  {type: file_in, path: Ch9-spikes-1.mat, variable: X, clock: t, channel_names: [position], unit: cm}
  cell:   {type: file_in, path: Ch9-spikes-1.mat, kind: spikes, variable: spiketimes, start: 0.001, stop: 177.762}
  map:    {type: rate_map, input: {spikes: cell, position: track}, ranges: [[-5, 105]], bin_width: 10}
  place:
    type: glm
    input: {spikes: cell, track: track}
    step: 30
    terms:
      x: {basis: polynomial, input: track, degree: 2, range: [0, 100]}
  directed:
    type: glm
    input: {spikes: cell, track: track}
    step: 30
    terms:
      x:      {basis: polynomial, input: track, degree: 2, range: [0, 100]}
      rising: {basis: direction, input: track, at: 1}
  knots:    # how many bumps the field needs
    type: glm
    input: {spikes: cell, track: track}
    step: 180
    bin_rate: 50
    terms:
      x:      {basis: bumps, input: track, range: [40, 85], count: 8, aic: compare}
      rising: {basis: direction, input: track, at: 1}
  out:    {type: csv_out, input: directed.summary, path: place_field.csv}
