# A SIMULATED spring of sandpipers, with the design of Matechou et al. (2016): 11 days of
# mist-netting, 18 days of resighting and counting, and 9 days without fieldwork.
# The numbers of arrival waves and of classes are both estimated, which takes about a minute.

data:
  encounters: resources/encounters.csv
  occasions: resources/days.csv  # each day's type, count of unmarked birds, effort and location

seed: 1

models:
  flocks:
    method: bayes
    entry: {waves: auto}
    classes: auto
    retention: ~mixture + scale(Time) + scale(Age)
    detection: ~scale(effort) + location
    resighting: ~1
    priors:
      size: normal(55000, 10000)
      classes: 1 + poisson(1)
      waves: uniform(1, 20)
