# Does the model recover the truth of the `sandpiper` example, over repeated data sets?
# The numbers of waves and classes are fixed at the true ones, which keeps a replicate short.

seed: 1

models:
  flocks:
    entry: {waves: 10}
    classes: 2
    retention: ~mixture + scale(Time) + scale(Age)
    detection: ~scale(effort) + marsh + pond
    resighting: ~1

simulations:
  recovery:
    replicates: 30
    fit: [flocks]
    scenarios:
      sandpiper:
        occasions: 38
        size: 60000
        types: [resight, capture, resight, none, capture, resight, resight, capture, none, resight,
                capture, resight, none, resight, capture, resight, none, capture, resight, resight,
                capture, none, resight, capture, resight, none, resight, capture, resight, none,
                capture, resight, resight, none, capture, resight, none, resight]
        counts: birds
        waves:
          - {mean: 1.0, sd: 2.0, share: 0.07}
          - {mean: 5.5, sd: 1.2, share: 0.08}
          - {mean: 9.5, sd: 1.0, share: 0.11}
          - {mean: 13.5, sd: 1.0, share: 0.09}
          - {mean: 17.5, sd: 0.8, share: 0.14}
          - {mean: 21.5, sd: 0.8, share: 0.12}
          - {mean: 25.0, sd: 0.7, share: 0.15}
          - {mean: 28.0, sd: 0.6, share: 0.10}
          - {mean: 31.5, sd: 0.7, share: 0.09}
          - {mean: 35.5, sd: 1.2, share: 0.05}
        share: [0.8, 0.2]
        retention: [0.3, 0.92]
        detection: 0.009
        resighting: 0.4
        covariates:  # net-hours, and two of the three netting locations
          effort: [0, 24, 0, 0, 36, 0, 0, 18, 0, 0, 42, 0, 0, 0, 30, 0, 0, 48, 0,
                   0, 27, 0, 0, 39, 0, 0, 0, 21, 0, 0, 45, 0, 0, 0, 33, 0, 0, 0]
          marsh: [0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0,
                  0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0]
          pond: [0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0,
                 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
        effects:
          retention: {scale(Time): -0.645, scale(Age): -0.145}
          detection: {scale(effort): 0.35, marsh: 0.3, pond: -0.4}
