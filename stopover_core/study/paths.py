"""Where the workflow and a study's results lie. Results' paths are relative to the study."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the Snakefile and the examples within the package; a checkout, beside it.
IS_CHECKOUT = not (_PACKAGE / "bundle").is_dir()
BUNDLE = _PACKAGE.parent if IS_CHECKOUT else _PACKAGE / "bundle"

SNAKEFILE = BUNDLE / "Snakefile"

RESULTS = Path("results")
REPORT = RESULTS / "report.html"
DOCUMENT = RESULTS / "report.docx"
RECORD = RESULTS / "run.json"
TABLES = RESULTS / "tables"
FIGURES = RESULTS / "figures"
PREVIOUS = RESULTS / "previous"
LOGS = RESULTS / "logs"
STORE = RESULTS / "store"
FITS = STORE / "fits"
COMPILED = "results/store/compiled/done"  # says that the compile cache has this study's models
RUNS = Path(".snakemake/stopover")  # what each call of Snakemake prepares, of no lasting value

TABLE_NAMES = (
    "answer",
    "seasons",
    "gof",
    "models",
    "estimates",
    "daily",
    "coefficients",
    "components",
    "given_count",
    "waves",
    "checks",
    "predictive",
    "birds",
    "overlap",
    "curves",
    "stays",
    "diagnostics",
    "moves",
    "loo",
    "cleaning",
    "trends",
    "shrunken",
    "trend_notes",
    "bias",
    "joint",
    "returns",
    "thresholds",
    "sites",
    "sites_daily",
    "movement",
    "contrasts",
    "what_if",
    "present",
)

# A job's output lists what it has put in the store, or found there. `job` ends in a hash of all
# that those things are computed from, so a listing that exists is current.
OUTPUTS = {
    "clean_data": "results/store/cleaned/{job}.json",
    "check_fit": "results/store/gof/{job}.json",
    "fit_ml": "results/store/ml/{job}.json",
    "fit_bayes": "results/store/bayes/{job}.json",
    "fit_joint": "results/store/joint/{job}.json",
    "draw_season": "results/store/figures/{job}.json",
    "simulate_batch": "results/store/batches/{job}.json",
}
FITTING = ("fit_ml", "fit_bayes", "fit_joint")
