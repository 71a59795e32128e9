"""The memory in which a stratum's density is evaluated, so that a gradient allocates nothing."""

from stopover_core._glue.bundles import Bundle
from stopover_core.array_types import Cube, Floats
from stopover_core.design.transform import Coordinates
from stopover_core.kernels.likelihood import Likelihood
from stopover_core.parts.condition.drift import ConditionLink
from stopover_core.parts.counts import CountsLink
from stopover_core.parts.detection import DetectionLink
from stopover_core.parts.entry import EntryLink
from stopover_core.parts.heterogeneity import HeterogeneityLink
from stopover_core.parts.misreads import MisreadsLink
from stopover_core.parts.retention import RetentionLink
from stopover_core.parts.returns.between_seasons import ReturnsLink
from stopover_core.parts.size import SizeLink
from stopover_core.parts.traits import TraitsLink
from stopover_core.parts.whereabouts.movement import MovementLink


class Workspace(Bundle):
    """For one number of classes and one thread. It holds what followed from the last point."""

    at: Coordinates
    likelihood: Likelihood
    first_detection: Floats  # (T,): the chance that a bird is present, not yet recorded, and seen
    d_first_detection: Floats
    d_detection: Cube  # (S · STATES, G, T): the gradient for its logit
    losses: Floats  # (T,): the share of the birds seen on each occasion that are removed
    power: float  # of the likelihood: 0 leaves the prior, for checking samplers
    # The parts' links. One that is absent is false.
    size: SizeLink
    entry: EntryLink
    retention: RetentionLink
    detection: DetectionLink
    heterogeneity: HeterogeneityLink
    traits: TraitsLink = TraitsLink.absent()
    misreads: MisreadsLink = MisreadsLink.absent()
    counts: CountsLink = CountsLink.absent()
    returns: ReturnsLink = ReturnsLink.absent()
    condition: ConditionLink = ConditionLink.absent()
    movement: MovementLink = MovementLink.absent()
    outsiders: Likelihood = Likelihood.absent()  # see `parts.whereabouts.tags`
