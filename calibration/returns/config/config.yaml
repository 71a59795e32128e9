# Do survival and skipping come out right, also when a bird's ease of detection lasts for life?
#     stopover run calibration/returns --cores 2

seed: 1

models:
  ml: &alike {across: seasons, entry: ~first, returns: {skipping: markov}}
  bayes: {<<: *alike, method: bayes, chains: 2, draws: 600}
  differing: {<<: *alike, detection: "~(1 | bird)", nodes: 9}

simulations:
  ml:
    replicates: 200
    fit: [ml]
    scenarios: &true
      alike: &birds
        {seasons: 8, occasions: 6, size: 200, retention: 0.8, detection: 0.3,
         returns: &rates {survival: 0.8, after_present: 0.6, after_absent: 0.7}}
  bayes: {replicates: 50, fit: [bayes], scenarios: *true}
  lasting:
    replicates: 100
    fit: [differing]
    scenarios:
      anew: &varied {<<: *birds, random: {detection: {bird: 0.8}}}
      for_life: {<<: *varied, returns: {<<: *rates, lasting: 1}}
