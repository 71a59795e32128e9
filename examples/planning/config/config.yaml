# Planning fieldwork: which kind of extra effort buys the most precision?
# Each scenario varies one setting of a three-week season at a site with 50,000 birds.

seed: 1

models:
  constant: {}

simulations:
  effort:
    replicates: 200
    fit: [constant]
    scenarios:
      days_sampled:
        {occasions: 21, size: 300, retention: 0.9, detection: 0.2, total_size: 50000, scanned: 1000,
         vary: {sampled: [6, 11, 16, 21]}}
      detection:
        {occasions: 21, size: 300, retention: 0.9, total_size: 50000, scanned: 1000,
         vary: {detection: [0.1, 0.2, 0.3, 0.5]}}
      birds_marked:
        {occasions: 21, retention: 0.9, detection: 0.2, total_size: 50000, scanned: 1000,
         vary: {size: [100, 300, 600, 1200]}}
      birds_scanned:
        {occasions: 21, size: 300, retention: 0.9, detection: 0.2, total_size: 50000,
         vary: {scanned: [250, 1000, 2000, 4000]}}
