# Finds drifting mains by the F-test, and removes it.
nodes:
  rig:   {type: simulator, mains: 100}
  found: {type: lines, input: rig.lfp, count: 2, fmax: 200}
  clean: {type: remove_lines, input: rig.lfp, frequency: 60, harmonics: 3}
  after: {type: spectrogram, input: clean, window: 2, step: 0.5, fmax: 200}
  out:   {type: csv_out, input: found.frequency, path: lines.csv}
