"""The works that the methods cite."""

_REFERENCES = {
    "Burnham and Anderson 2002": "Burnham, K. P. and Anderson, D. R. (2002). Model selection and "
    "multimodel inference: a practical information-theoretic approach. Springer, New York.",
    "Frederiksen et al. 2001": "Frederiksen, M., Fox, A. D., Madsen, J. and Colhoun, K. (2001). "
    "Estimating the total number of birds using a staging site. Journal of Wildlife Management 65, "
    "282–289.",
    "Gimenez et al. 2018": "Gimenez, O., Lebreton, J.-D., Choquet, R. and Pradel, R. (2018). "
    "R2ucare: goodness-of-fit tests for capture–recapture models. Methods in Ecology and "
    "Evolution 9, 1749–1754.",
    "Green 1995": "Green, P. J. (1995). Reversible jump Markov chain Monte Carlo computation and "
    "Bayesian model determination. Biometrika 82, 711–732.",
    "Kendall and Bjorkland 2001": "Kendall, W. L. and Bjorkland, R. (2001). Using open robust "
    "design models to estimate temporary emigration from capture–recapture data. Biometrics 57, "
    "1113–1122.",
    "Lok et al. 2019": "Lok, T., Hassell, C. J., Piersma, T., Pradel, R. and Gimenez, O. (2019). "
    "Accounting for heterogeneity when estimating stopover duration, timing and population size "
    "of red knots along the Luannan Coast of Bohai Bay, China. Ecology and Evolution 9, 6176–6188.",
    "Lyons et al. 2016": "Lyons, J. E., Kendall, W. L., Royle, J. A., Converse, S. J., Andres, "
    "B. A. and Buchanan, J. B. (2016). Population size and stopover duration estimation using "
    "mark–resight data and Bayesian analysis of a superpopulation model. Biometrics 72, 262–271.",
    "Matechou et al. 2016": "Matechou, E., Nicholls, G. K., Morgan, B. J. T., Collazo, J. A. and "
    "Lyons, J. E. (2016). Bayesian analysis of Jolly–Seber type models: incorporating "
    "heterogeneity in arrival and departure. Environmental and Ecological Statistics. "
    "doi:10.1007/s10651-016-0352-0.",
    "Pledger et al. 2010": "Pledger, S., Pollock, K. H. and Norris, J. L. (2010). Open "
    "capture–recapture models with heterogeneity: II. Jolly–Seber model. Biometrics 66, 883–890.",
    "Schwarz and Arnason 1996": "Schwarz, C. J. and Arnason, A. N. (1996). A general methodology "
    "for the analysis of capture–recapture experiments in open populations. Biometrics 52, "
    "860–873.",
    "Tucker et al. 2019": "Tucker, A. M., McGowan, C. P., Robinson, R. A., Clark, J. A., Lyons, "
    "J. E., DeRose-Wilson, A., du Feu, R., Austin, G. E., Atkinson, P. W. and Clark, N. A. (2019). "
    "Effects of individual misidentification on estimates of survival in long-term mark–resight "
    "studies. The Condor 121, duy017.",
    "Wu et al. 2021": "Wu, G., Holan, S. H., Avril, A. and Waldenström, J. (2021). A Bayesian "
    "semiparametric Jolly–Seber model with individual heterogeneity: an application to migratory "
    "mallards at stopover. Annals of Applied Statistics.",
}


def references(paragraphs: list[str]) -> list[str]:
    return [full for short, full in _REFERENCES.items() if any(short in p for p in paragraphs)]
