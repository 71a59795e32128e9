# The SIMULATED example in section 4 of Wu et al. (2021): 3,000 birds over 138 days. Body
# condition drives departure, and covariates and a spline drive arrival and capture.

data:
  encounters: resources/captures.csv
  occasions: resources/days.csv

seed: 1

models:
  fuel_ml:
    condition: {value: fat, start: season}
    entry: ~entry1 + entry2 + entry3
    retention: ~condition
    detection: "~capture1 + capture2 + capture3 + s(Time, knots=10)"
  fuel: {method: bayes, like: fuel_ml}
