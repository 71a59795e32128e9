# Table 3 of Lok et al. (2019): what ignoring two classes of birds does to the estimates.

seed: 1

models:
  constant: {entry: ~time, retention: ~1, detection: ~1}

simulations:
  table3:
    replicates: 1000
    fit: [constant]
    scenarios:
      "1": {occasions: 15, size: 500, share: [0.2, 0.8], retention: [0.7, 0.7], detection: [0.8, 0.2]}
      "2": {occasions: 15, size: 500, share: [0.2, 0.8], retention: [0.7, 0.7], detection: [0.2, 0.8]}
      "3": {occasions: 15, size: 500, share: [0.2, 0.8], retention: [0.9, 0.5], detection: [0.5, 0.5]}
      "4": {occasions: 15, size: 500, share: [0.2, 0.8], retention: [0.5, 0.9], detection: [0.5, 0.5]}
      "5": {occasions: 15, size: 500, share: [0.2, 0.8], retention: [0.9, 0.5], detection: [0.8, 0.2]}
      "6": {occasions: 15, size: 500, share: [0.2, 0.8], retention: [0.5, 0.9], detection: [0.2, 0.8]}
      "7": {occasions: 15, size: 500, share: [0.2, 0.8], retention: [0.9, 0.5], detection: [0.2, 0.8]}
      "8": {occasions: 15, size: 500, share: [0.2, 0.8], retention: [0.5, 0.9], detection: [0.8, 0.2]}
      "9": {occasions: 15, size: 500, share: [0.36, 0.64], retention: [0.96, 0.96], detection: [0.4, 0.15]}
      "10": {occasions: 15, size: 500, share: [0.36, 0.64], retention: [0.92, 0.98], detection: [0.4, 0.15]}
