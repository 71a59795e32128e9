# The example study: eight SIMULATED springs of colour-marked knots at a staging site.
# To analyse your own birds, point `data` at your files and set the dates under `season`.
# Only `data.encounters` is required. Paths are relative to the study's folder.

# about: {site: My estuary, species: Red knot, flyway_population: 110000}  # the title, and thresholds

data:
  encounters: resources/sightings.csv  # one row per sighting: bird, date
  scans: resources/scans.csv           # one row per scan of a flock: date, marked, scanned
  occasions: resources/days.csv        # the days of fieldwork, and any covariates such as effort
  # census: resources/counts.csv       # counts of all birds at the site: date, count
  # columns: {bird: Flag code}         # for headers that are not recognised
  # split_by: [species]                # one analysis for each group

# The same window every year keeps size and stay comparable between years.
season:
  start: "05-10"
  end: "05-30"
  step: 1  # days pooled into one occasion

seed: 1

models:
  # The model that the report quotes. It fits all seasons together, and lets birds differ in how
  # easily they are seen and in how long they stay. `stopover check` prints it in full.
  pooled: {like: pooled}

  # The others are fitted to each season by itself. `constant` spells out the defaults.
  # `time` is a level for each occasion, `Time` a trend, and `mixture` a bird's hidden class.
  constant: {entry: ~time, retention: ~1, detection: ~1, method: ml}
  daily_p: {detection: ~time}
  daily_stay: {retention: ~time}
  daily_both: {retention: ~time, detection: ~time}

  # Two classes of birds, which differ in how easily they are seen, how long they stay, or both.
  two_p: {detection: ~time + mixture, classes: 2}
  two_stay: {retention: ~mixture, detection: ~time, classes: 2}
  two_both: {retention: ~mixture, detection: ~time + mixture, classes: 2}

  # Detection as a smooth curve over the season.
  smooth_p: {detection: "~s(Time, knots=6)"}

  # A Bayesian fit of whichever of these has that season's lowest AICc.
  final: {method: bayes, like: best}

# What would ignoring the two classes cost? Simulate each season from its `two_p` fit, and fit
# `daily_p` to the replicates. Raise `replicates` for figures that you mean to publish.
simulations:
  heterogeneity: {truth: two_p, fit: [daily_p], replicates: 25}
