# Does the model recover the truth in section 4 of Wu et al. (2021), over repeated data sets?
# The paper's θ acts on departure, so retention has logit 1.8 (0.858) and slope -0.3.

seed: 1

models:
  fuel_ml:
    condition: {value: fat, start: season}
    entry: ~entry1 + entry2 + entry3
    retention: ~condition
    detection: "~capture1 + capture2 + capture3 + s(Time, knots=10)"

simulations:
  recovery:
    replicates: 20
    fit: [fuel_ml]
    scenarios:
      wu:
        occasions: 138
        size: 3000
        retention: 0.858149
        detection: 0.5
        condition: {mean: 0.2, rate: 0.19, variance: 0.36, start_variance: 1.37, start: season}
        covariates:
          {entry1: normal, entry2: normal, entry3: normal,
           capture1: normal, capture2: normal, capture3: normal}
        effects:
          entry: {entry1: 1.2, entry2: -0.8, entry3: 0.6}
          retention: {condition: -0.3}
          detection: {capture1: 1.0, capture2: -0.9, capture3: 0.6, "s(Time, knots=10)": 0.5}
