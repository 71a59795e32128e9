"""Reversible jump over the numbers of classes and waves, with Hamiltonian moves between jumps."""

import math
from functools import partial

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from stopover_core.array_types import Floats
from stopover_core.config.models import Model
from stopover_core.config.priors import MAX_CLASSES, MAX_WAVES, parse_prior
from stopover_core.design.layout import LOCATION, LOW, SCALE
from stopover_core.design.transform import bounded
from stopover_core.inference.chains import Chain, Progress, Ticker, in_threads
from stopover_core.inference.jump.moves import MOVE_NAMES, SHIFT_WAVE, Family
from stopover_core.inference.jump.steps import ByClasses, class_steps, hamiltonian_step, wave_steps
from stopover_core.inference.modes import Mode
from stopover_core.inference.objectives import Objective, curvature_at
from stopover_core.inference.optimise import maximise
from stopover_core.kernels.arrays import Buffers
from stopover_core.model.joint import Joint
from stopover_core.model.starts import starting_point, unconstrain
from stopover_core.model.stratum import StratumModel
from stopover_core.parts.entry import Entry
from stopover_core.parts.heterogeneity import Heterogeneity
from stopover_core.seeds import derive_seed

_ACCEPTANCE = 0.7
_SWEEPS = 2  # per draw kept
_CLASS_TRIES, _WAVE_TRIES = 10, 200  # per sweep


def count_prior(model: Model, kind: str) -> Floats:
    """The log prior of each count of `classes` or `waves`, with −inf at 0 and at the end."""
    counts = np.arange((MAX_CLASSES if kind == "classes" else MAX_WAVES) + 2)
    family, first, second = parse_prior(getattr(model.priors, kind))
    if (fixed := getattr(model, kind)) != "auto":
        log_prior = np.where(counts == fixed, 0.0, -np.inf)
    elif family == "uniform":
        log_prior = np.where((counts >= first) & (counts <= second), 0.0, -np.inf)
    else:
        log_prior = counts * math.log(first) - gammaln(counts)
    log_prior[[0, -1]] = -np.inf
    return log_prior - logsumexp(log_prior)


def family_of(stratum: StratumModel, kind: str) -> Family:
    layout = stratum.layout
    waves_from = layout.shared + layout.class_block
    table = (
        layout.table[waves_from:] if kind == "waves" else layout.table[layout.shared : waves_from]
    )
    newborn = np.ones((len(table), 2))
    for column in range(1, len(table)):
        # A logistic with the mean and variance of the prior on the unconstrained scale.
        x = np.linspace(-15, 15, 601)
        if table[column, LOW] == -np.inf:
            x = table[column, LOCATION] + table[column, SCALE] * x
        weight = softmax([bounded(table, column, value, True)[2] for value in x])
        mean = weight @ x
        newborn[column] = mean, math.sqrt(3 * weight @ (x - mean) ** 2) / math.pi
    alpha = (stratum[Entry] if kind == "waves" else stratum[Heterogeneity]).concentration
    return Family(table, count_prior(stratum.model, kind), alpha, newborn, kind == "waves")


def _compensation(stratum: StratumModel) -> Floats:
    """(class column, shared parameter): the shared coefficients that add up to a centred column."""
    layout = stratum.layout
    result = np.zeros((layout.class_block, layout.shared))
    for offset in (column for column in stratum.design.columns if column.role == "class_offset"):
        own = stratum.design.columns_of(offset.part)
        shared = [c for c in own if not (c.per_class or c.penalty or c.role == "offset")]
        basis = np.array([column.values.ravel() for column in shared]).T
        weights = np.linalg.lstsq(basis, offset.values.ravel(), rcond=None)[0]
        result[offset.index, [column.index for column in shared]] = weights
    return result


class JumpSampler:
    """Chains that start from dispersed counts, and can be continued."""

    def __init__(self, mode: Mode, seed: int) -> None:
        [start] = mode.joint.strata
        self.joint = mode.joint.with_free_sds()
        self.stratum = self.joint.strata[0]
        self.chains = [
            JumpChain(start, self.stratum, np.random.default_rng(derive_seed(seed, "jump", chain)))
            for chain in range(start.model.chains)
        ]

    def sample(
        self, joint: Joint, draws: int, threads: int, progress: Progress | None
    ) -> list[Chain]:
        """Extend each chain to so many draws."""
        [stratum] = joint.strata
        count = len(self.chains)
        warm_up = max(stratum.model.chain_length // 3, 40)
        fresh = not self.chains[0].points or stratum is not self.stratum
        ticker = Ticker(
            count * (draws + (warm_up if fresh else -len(self.chains[0].points))), progress
        )
        self.stratum = stratum

        def run(chain: int) -> Chain:
            own = self.chains[chain]
            if fresh:
                own.begin(stratum, (chain + 0.5) / count, (0.618 * (chain + 1)) % 1)
                own.warm_up(warm_up, ticker)
            return own.extend(draws, ticker)

        return in_threads(run, count, threads)

    def close(self) -> None:
        """Nothing of it runs between calls."""


class JumpChain:
    """One chain."""

    def __init__(
        self, start: StratumModel, stratum: StratumModel, rng: np.random.Generator
    ) -> None:
        self.start, self.stratum, self.rng = start, stratum, rng
        self.families = {
            kind: family_of(stratum, kind)
            for kind in ("classes", "waves")
            if getattr(stratum.model, kind) == "auto" or (kind == "waves" and stratum.model.waves)
        }
        self.compensation = _compensation(stratum)
        # Counts make the posterior narrow and its ridges long, which takes longer strides.
        self.leaps = 100 if stratum.season.has_counts else 20
        self.points: list[Floats] = []
        self.counts: list[int] = []  # of classes

    def begin(self, stratum: StratumModel, *quantiles: float) -> None:
        """Climb from a random start with the counts at these quantiles of their priors."""
        counts = {"classes": stratum.model.classes, "waves": stratum.model.waves}
        for (kind, family), quantile in zip(
            sorted(self.families.items(), reverse=True), quantiles, strict=False
        ):
            counts[kind] = int(np.searchsorted(np.exp(family.log_count_prior).cumsum(), quantile))
        self.stratum, self.classes = stratum, int(counts["classes"])
        point = starting_point(self.start, self.classes, int(counts["waves"]), self.rng)
        density = partial(self.start.log_density, classes=self.classes)
        self.point = maximise(Objective.of(density, len(point)), point).point
        freed = unconstrain(stratum, self.start.values(self.point, self.classes), self.classes)
        for penalty in stratum.design.penalties:
            self.point[penalty.sd] = freed[penalty.sd]
        most = np.flatnonzero(np.isfinite(count_prior(stratum.model, "classes")))[-1]
        self.by_classes = ByClasses([stratum.new_workspace(g + 1, Buffers()) for g in range(most)])
        self.points, self.counts, self.step = [], [], 0.3

    def warm_up(self, draws: int, ticker: Ticker) -> None:
        """Learn the momentum's scales from the curvature along the way, and then the step."""
        self.tallies = {kind: np.zeros((len(MOVE_NAMES), 2), np.int64) for kind in self.families}
        curvatures = []
        for draw in range(draws):
            if draw % max(draws // 30, 1) == 0 and draw < 0.7 * draws:
                curvatures.append(self._curvature())
                shared, classes, waves = (
                    np.mean(each, axis=0)
                    for each in zip(*curvatures[len(curvatures) // 2 :], strict=True)
                )
                values, axes = np.linalg.eigh(shared)
                self.factor = np.ascontiguousarray(
                    (axes / np.sqrt(np.maximum(np.abs(values), 0.3))).T
                )
                self.class_scales, self.wave_scales = (
                    1 / np.sqrt(np.maximum(each, 0.3)) for each in (classes, waves)
                )
            for _ in range(_SWEEPS):
                self.step *= math.exp(
                    (self._sweep() - _ACCEPTANCE) * (0.2 if draw < 0.8 * draws else 0.03)
                )
            ticker.tick()
        self.accepted = 0.0
        for tally in self.tallies.values():
            tally.fill(0)

    def _curvature(self) -> tuple[Floats, Floats, Floats]:
        stratum, shared = self.stratum, self.stratum.layout.shared
        observed = curvature_at(partial(stratum.log_density, classes=self.classes), self.point)
        own = np.abs(np.diag(observed))
        waves = stratum.layout.wave_blocks(own, self.classes)
        return (
            observed[:shared, :shared],
            stratum.layout.class_blocks(own, self.classes).mean(axis=0),
            waves.sum(axis=0) / max(len(waves), 1),
        )

    def _sweep(self) -> float:
        """Each kind of move in turn; returns the Hamiltonian move's chance of acceptance."""
        workspaces, rng = self.by_classes.workspaces, self.rng
        waves = len(self.stratum.layout.wave_blocks(self.point, self.classes))
        scales = np.concatenate([self.class_scales] * self.classes + [self.wave_scales] * waves)
        # No one step suits every number and size of components, so it varies at random.
        step, leaps = (
            self.step * math.exp(rng.uniform(-1, 0.3)),
            int(rng.integers(self.leaps // 3, self.leaps + 1)),
        )
        self.point, chance = hamiltonian_step(
            workspaces[self.classes - 1], self.point, self.factor, scales, step, leaps, rng
        )
        if family := self.families.get("classes"):
            self.point, self.classes = class_steps(
                self.by_classes,
                self.point,
                self.classes,
                family,
                self.compensation,
                _CLASS_TRIES,
                self.tallies["classes"],
                rng,
            )
        if family := self.families.get("waves"):
            self.point = wave_steps(
                workspaces[self.classes - 1],
                self.point,
                family,
                _WAVE_TRIES,
                self.tallies["waves"],
                rng,
            )
        return chance

    def extend(self, draws: int, ticker: Ticker) -> Chain:
        while len(self.points) < draws:
            self.accepted += sum(self._sweep() for _ in range(_SWEEPS))
            self.points.append(self.point)
            self.counts.append(self.classes)
            ticker.tick()
        moves = {"hamiltonian": (draws * _SWEEPS, round(self.accepted))}
        for kind, tally in self.tallies.items():
            moves |= {
                f"{kind}: {name}": (int(row[0]), int(row[1]))
                for name, row in zip(MOVE_NAMES, tally, strict=True)
                if row[0]
                and (getattr(self.stratum.model, kind) == "auto" or name in MOVE_NAMES[SHIFT_WAVE:])
            }
        return Chain(list(self.points), list(self.counts), np.zeros(draws, dtype=bool), moves)
