# Do the results depend on the spline's number of knots? The four choices of Wu et al. (2021),
# on the last season of the SIMULATED `mallard` example. Compare the models in estimates.csv.

data:
  encounters: resources/captures.csv
  occasions: resources/days.csv

season: {start: "08-01", end: "12-16"}

seed: 1

models:
  knots_10:
    condition: {value: mass / head, start: season}
    entry: ~rain + crosswind + wind + temperature + pressure
    retention: ~condition
    detection: "~rain + crosswind + wind + temperature + pressure + s(Time, knots=10)"
  knots_15:
    condition: {value: mass / head, start: season}
    entry: ~rain + crosswind + wind + temperature + pressure
    retention: ~condition
    detection: "~rain + crosswind + wind + temperature + pressure + s(Time, knots=15)"
  knots_20:
    condition: {value: mass / head, start: season}
    entry: ~rain + crosswind + wind + temperature + pressure
    retention: ~condition
    detection: "~rain + crosswind + wind + temperature + pressure + s(Time, knots=20)"
  knots_34:
    condition: {value: mass / head, start: season}
    entry: ~rain + crosswind + wind + temperature + pressure
    retention: ~condition
    detection: "~rain + crosswind + wind + temperature + pressure + s(Time, knots=34)"
