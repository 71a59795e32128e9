# SIMULATED seasons, stored as format 2 wrote them. Never regenerate: add a folder for a new format.
data: {encounters: birds.csv, scans: scans.csv, split_by: [sex]}
models:
  shared: {across: [seasons, groups], entry: ~first, retention: ~sex, detection: "~(1 | season)"}
  sampled: {across: seasons, method: bayes, entry: ~1, chains: 2, draws: 20}
