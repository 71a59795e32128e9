"""Why body mass overrules the recaptures of the blackpolls of Bon Portage. It needs ../shared."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import norm, rankdata

from stopover_core import Season, fit_together, read_data

CAPTURES = Path(__file__).parents[2] / "shared/data/blackpoll-novascotia/captures.csv"
SHARED = {"entry": "~first + scale(Date) + I(scale(Date)^2)", "retention": "~age"}
MASS = {"value": "mass"}


def without_skew(seasons: list[Season]) -> list[Season]:
    """First masses keep their order, mean and SD but become normal. Each bird keeps its gains."""
    firsts = [s.measurements["mass"][np.arange(len(s.first)), s.first] for s in seasons]
    old = np.concatenate(firsts)
    ranks = rankdata(old, nan_policy="omit") / (np.isfinite(old).sum() + 1)
    change = np.nan_to_num(norm.ppf(ranks, np.nanmean(old), np.nanstd(old)) - old)
    pieces = np.split(change, np.cumsum(list(map(len, firsts)))[:-1])
    return [
        replace(season, measurements={"mass": season.measurements["mass"] + own[:, None]})
        for season, own in zip(seasons, pieces, strict=True)
    ]


if __name__ == "__main__":
    keep, years = {"location": "ABO-BP", "age": ["HY", "AHY"]}, [1999, 2005, 2006, 2008]
    real = read_data(CAPTURES, keep=keep, split_by="age", years=years, measurements="mass").seasons
    means = dict.fromkeys(("mean", "arrival"), "~age + season + Date")
    for name, seasons, settings in (
        ("recaptures alone", real, {}),
        ("one process", real, {"condition": MASS}),
        ("means by age, season and date", real, {"condition": MASS | means}),
        ("one process, first masses made normal", without_skew(real), {"condition": MASS}),
        ("both of those", without_skew(real), {"condition": MASS | means}),
    ):
        fits = fit_together(seasons, **SHARED, **settings)
        effect = fits[-1].table("coefficients").query("part == 'retention' and term == 'age[HY]'")
        stays = {fit.group: fit.table("estimates").query("quantity == 'stay'") for fit in fits}
        warned = sum("overrule" in " ".join(fit.warnings) for fit in fits)
        print(
            f"{name}: effect {effect['estimate'].item():+.2f} (SE {effect['se'].item():.2f}); stay",
            *(f"{group} {row['estimate'].item():.1f}" for group, row in stays.items()),
            f"in {years[-1]}; {warned} of {len(fits)} warned",
            flush=True,
        )
