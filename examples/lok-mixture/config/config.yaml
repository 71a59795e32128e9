# Does a Bayesian mixture remove the two worst biases in Table 3 of Lok et al. (2019)?
# Like the paper, each scenario is judged on 50 data sets.

seed: 1

models:
  constant: {}
  two_both: {method: bayes, retention: ~mixture, detection: ~mixture, classes: 2, chains: 2}
  # The paper bounded size at three times the birds seen, which in scenario 5 is about 670.
  bounded: {method: bayes, like: two_both, chains: 2, priors: {size_max: 670}}
  reciprocal: {method: bayes, like: two_both, chains: 2, priors: {size: reciprocal}}

simulations:
  mixture:
    replicates: 50
    fit: [constant, two_both]
    scenarios:
      "1": {occasions: 15, size: 500, share: [0.2, 0.8], retention: [0.7, 0.7], detection: [0.8, 0.2]}
      "5": &fifth {occasions: 15, size: 500, share: [0.2, 0.8], retention: [0.9, 0.5], detection: [0.8, 0.2]}
  priors: {replicates: 50, fit: [two_both, bounded, reciprocal], scenarios: {"5": *fifth}}
