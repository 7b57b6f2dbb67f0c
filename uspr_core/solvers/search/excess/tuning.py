"""The values that tune the search for a target. Energies are in utilisation, summed over the links."""

from typing import NamedTuple

from uspr_core.solvers.search.tuning import Span, SplitMix


class ExcessTuning(NamedTuple):
    # The moves
    divert: float = 0.8
    """The share that take traffic off a link that costs or is harmed, in the state that makes it so."""
    batch: int = 4
    """So many of those are drawn for one link, since its failure must be routed first."""
    patience: float = 0.2
    """A link is drawn less often by this share for each time that nothing came of it, as with a stuck one."""
    restore: float = 0.3
    """The share that put a change back, while there are more than the run aims at."""
    planes: float = 0.75
    directions: float = 0.15
    """The chances that a move is also made in the other plane, and in the other direction."""
    mix: SplitMix = SplitMix(divert=0.1, restore=0.3, retune=0.8, swap=0.0, breakpoint=0.4, lower=0.3)
    """Of the other moves, and the shapes of all."""

    # The energy
    softness: float = 0.05
    """A link starts to count at this share below its level, so that it is not filled to the brim."""
    member_step: float = 0.6
    """The share of a member's price that is saved only once the whole member is."""
    near: float = 0.1
    """A state is watched once it takes a link within this share of its level or its ceiling."""
    first_hours_near: float = 0.0
    """A search starts with the hours in which links are within this share of them today."""
    change_cost: float = 0.004
    harm_cost: Span = (0.5, 50.0)
    intact_harm: float = 1e-9
    """The most harm that a move may add with nothing failed. Weights that lie behind more have no rollout."""
    rise: float = 1.3
    fall: float = 0.85
    """After each slice a penalty is multiplied by one of these, as its rule is broken or not."""

    # The runs
    temperature: Span = (0.01, 0.25)
    """At the start, as a share of the mean cost of the links that have one today."""
    cooling: float = 10.0
    moves_per_change: Span = (30.0, 600.0)
    """The length of the first run and of the longest, for each change that it aims at."""
    slices: int = 40
    from_today: float = 0.15
    """The share of runs that start from today's weights, and not from the best with a few changes less."""
    runs_per_smaller_aim: int = 4
    """While runs find nothing, one in so many looks for the same gain with fewer changes."""
    fruitless_runs: int = 60
