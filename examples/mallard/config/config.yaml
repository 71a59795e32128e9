# Eight SIMULATED autumns of trapped mallards. The truth is the 2011 estimates of Wu et al. (2021),
# but for a stronger bend in detection over the season.
# Each season's Bayesian fit takes about a minute on 2 cores, and a few run longer; remove `fuel` for a quick run.

data:
  encounters: resources/captures.csv  # with mass (g) and head length (mm) at each capture
  occasions: resources/days.csv       # with standardised weather

season: {start: "08-01", end: "12-16"}

seed: 1

models:
  fuel_ml:
    condition: {value: mass / head, start: season}
    entry: ~rain + crosswind + wind + temperature + pressure
    retention: ~condition
    detection: "~rain + crosswind + wind + temperature + pressure + s(Time, knots=15)"
  fuel: {method: bayes, like: fuel_ml}
