"""Where the workflow and a study's results lie. Results' paths are relative to the study."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the Snakefile and the examples within the package; a checkout, beside it.
IS_CHECKOUT = not (_PACKAGE / "bundle").is_dir()
BUNDLE = _PACKAGE.parent if IS_CHECKOUT else _PACKAGE / "bundle"

RESULTS = Path("results")
REPORT = RESULTS / "report.html"
RECORD = RESULTS / "run.json"
TABLES = RESULTS / "tables"
FIGURES = RESULTS / "figures"
LOGS = RESULTS / "logs"
STORE = RESULTS / "store"
FITS = STORE / "fits"

# The tables that can be asked of Snakemake by name. The others are written along with them.
MAIN_TABLES = (
    "seasons",
    "cleaning",
    "gof",
    "models",
    "estimates",
    "daily",
    "coefficients",
    "components",
    "checks",
    "bias",
    "trends",
)

# What each rule's jobs write. `job` ends in a hash of all that the output is computed from, so an
# output that exists is current, whatever the files' dates and whether or not .snakemake survives.
OUTPUTS = {
    "check_fit": "results/store/gof/{job}.parquet",
    "fit_ml": "results/store/ml/{job}.json",
    "fit_bayes": "results/store/bayes/{job}.json",
    "draw_season": "results/store/figures/{job}",
    "simulate_batch": "results/store/batches/{job}.parquet",
}
