# A SIMULATED season, stored as format 1 wrote it. Never regenerate: add a folder for a new format.
data: {encounters: birds.csv, scans: scans.csv, occasions: days.csv}
models:
  fuel: {entry: ~1, retention: ~condition, detection: ~rain, condition: {value: mass}}
  sampled: {method: bayes, entry: ~1, chains: 2, draws: 50}
