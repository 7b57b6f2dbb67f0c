"""Every value that tunes the search. None affects what is acceptable or proven, only what is found how soon.

Temperatures and penalties are on the scale of the energy, where 0.01 is a change of 1% in the objective. A
`Span` is a range to draw from, log-uniformly unless it says otherwise, or the first and last value of a run.
"""

from typing import NamedTuple

Span = tuple[float, float]


class Mix(NamedTuple):
    """The share of moves of each kind. The others slide a link drawn at random."""

    restore: float = 0.0
    """Put a changed link back to its current weight."""
    jump: float = 0.0
    """Of the moves on a random link: set any weight, even one that ties."""
    repair: float = 0.4
    """Nudge a link that takes part in a violation or a tie, while there are any."""
    hot: float = 0.15
    """Raise a hot link."""
    divert: float = 0.25
    """Take one demand off a hot link."""
    shortest: float = 0.05
    longest: float = 1.2
    """A move's reach, as a share of the link's weight plus the typical one."""
    typical_weight: float = 0.0
    """Set for each run, to the median of its first weights."""


class SplitMix(NamedTuple):
    """The moves on DAGs. Those of no named kind change a link drawn at random."""

    divert: float = 0.35
    """The share that take one destination's traffic off a hot link, by a step to a breakpoint."""
    restore: float = 0.08
    """The share that put a changed link back."""
    retune: float = 0.85
    """Where changes count, the chance that the link drawn is one that is changed already."""
    swap: float = 0.15
    """The chance that a move beyond the number of changes aimed at also puts back a link drawn at random."""
    swap_loss: float = 0.4
    most_swaps: int = 10
    """Unless such a move loses this many temperatures, it is tried with up to so many links put back."""
    breakpoint: float = 0.2
    """The chance that a link drawn at random goes to a breakpoint, and not by a random step."""
    tie: float = 0.6
    """The chance of stopping on a breakpoint, which splits the traffic, and not one unit from it."""
    upstream: float = 0.6
    downstream: float = 0.4
    """The chances that a diversion starts one more hop before the hot link, or changes a link one more on."""
    balance: float = 0.03
    lower: float = 0.4
    """The shares of diversions that tie several next hops at once, or lower a weight. The rest raise one."""
    bundle: float = 0.5
    """The chance that parallel links of one weight move together."""
    untie: float = 0.6
    """Where more paths tie than a router may use, the chance of a move that changes a tied path."""
    untie_draws: int = 2
    untie_downstream: float = 0.65
    nudge: float = 0.75
    """Such a move draws so many links in search of a changed one, each with this chance of lying a further
    hop along the path, and has this chance of a very small step."""
    hopeless: float = 0.001
    repairs_per_look: int = 2
    """A move is given up if its energy, looked at after every so many DAGs, is this far above the limit."""
    steps: Mix = Mix()
    """The reach of a random step."""


class Annealing(NamedTuple):
    """One kind of annealing run."""

    first_temperature: Span
    cooling: float
    """The first temperature over the last."""
    sharpness: Span
    """Of the smooth peak, first and last. At 100, a link 1% below the peak counts 1/e as much."""
    most_moves_per_link: int


class Tuning(NamedTuple):
    # The kinds of run
    free: Annealing = Annealing((1.5e-3, 8e-3), 50, (13, 150), 2000)
    """For the best weights, with any number of changes."""
    free_split: Annealing = Annealing((3e-3, 2e-2), 40, (10, 250), 300)
    """The same where traffic may be split."""
    trees_for_split: Annealing = Annealing((5e-3, 1e-2), 10, (13, 50), 1400)
    from_trees: Annealing = Annealing((1e-3, 2e-3), 40, (60, 250), 300)
    """There, a run for unique paths, and the cool one that then looks for ties near its result."""
    sparing: Annealing = Annealing((1e-3, 3e-2), 20, (15, 100), 300)
    """For few changes."""
    sparing_split: Annealing = Annealing((6e-3, 3e-2), 20, (6, 180), 300)
    """The same where traffic may be split."""
    repair: Annealing = Annealing((0.25, 0.3), 1.5, (6, 6), 300)
    """For ties that a run has left. Removing one often makes another, so it is hot enough to allow that."""
    polish: Annealing = Annealing((3e-3, 3e-3), 30, (30, 80), 200)
    """For fewer ties and less load at the same value. Its temperature is divided by the number of links."""
    links_per_peak: float = 10
    """For the total load, temperatures are multiplied by this over the number of links."""

    # The lengths of runs
    first_moves_per_link: int = 20
    run_growth: float = 4
    """Each run is this many times as long as the last, so that there is an answer early."""
    first_run_share: float = 0.1
    sparing_run_share: float = 0.125
    """The most of the time that the first run takes, and that any run for few changes takes."""
    fruitless_runs: int = 150
    """The curve of value against changes is taken as complete after this many runs add nothing to it."""

    # Where runs start
    from_best: float = 0.4
    from_current: float = 0.1
    from_current_under_latency: float = 0.5
    """The chances, in turn, of starting from the best or the current weights, and not from fresh ones."""
    warm_start_cooling: float = 4
    """A run from another solver's weights starts this many times colder, to keep what is good in them."""
    first_tree_run: int = 4
    tree_handicap: float = 1.04
    tree_run_share: float = 0.5
    """With splitting, every other run from this one on starts from a run for unique paths, until such a start
    is this many times the best value. Each takes at most this share of the time left."""
    from_neighbour: float = 0.85
    """The chance that a run for few changes starts from the best weights with about as many."""
    stalls_per_repair: int = 8
    changes_to_spare: int = 10
    """Until some weights are acceptable, such runs go on from each other, and start afresh once so many have
    come no nearer. Each may add so many changes for free."""
    at_budget: float = 0.9
    """The chance that it aims at the whole change budget, and not at fewer changes."""
    below_budget_length: float = 0.25
    """A run that aims at fewer only fills in the curve, so it is cut to this share of its length."""
    most_changed_share: float = 0.7
    """Weights that change more of the links than this tell nothing about small plans."""
    knee_of_value: float = 0.04
    knee_of_gain: float = 0.1
    """The knee of the curve is above its best value by at most these shares of that value and of the gain."""
    at_knee: float = 0.8
    changes_beyond: int = 3
    about_knee: Span = (0.55, 3)
    """Without a budget, the chance that a run aims at the knee plus so many changes, times such a factor."""

    # Fresh weights
    roomy_weight: int = 2000
    """Large enough that ties are rare, and small enough that an OSPF link can become 30 times as heavy."""
    least_split_weight: int = 4
    """Where traffic may be split, the typical weight is drawn from this up. Small ones tie in many places."""
    speed_exponent: Span = (0.3, 0.9)
    """Fresh weights are the capacity to the minus this power, drawn uniformly."""
    pricing_rounds: int = 60
    pricing_share: float = 0.2
    most_pricing_seconds: float = 10
    """Hot links are then priced up for so many rounds, within this share of the run and this long."""
    pricing_step: float = 0.5
    hot_share: float = 0.9
    """In a round, log price grows by the step times (utilisation / peak - this). The step falls to 0."""

    # Within a run
    least_slices: int = 60
    least_slice_moves: int = 16
    slice_seconds: float = 0.05
    """A run is cut into slices, between which the temperature and the penalties are revised."""
    free_mix: Mix = Mix()
    sparing_mix: Mix = Mix(restore=0.1, longest=4.0)
    """Where changes count and paths are unique, one must do the work of several, so a move may go far."""
    free_split_mix: SplitMix = SplitMix(divert=0.5, breakpoint=0.8, tie=0.65)
    sparing_split_mix: SplitMix = SplitMix()
    sparing_unique_mix: SplitMix = SplitMix(tie=0.0, balance=0.0, bundle=0.0)
    """Plans with unique paths are searched on DAGs too, since routers split after a failure."""
    cramped_weight: int = 100
    cramped_jumps: float = 0.3
    """Below this typical weight there is little room between breakpoints, so this share of moves jumps."""
    load_share: float = 0.04
    """Short paths leave room for other traffic, so the total load counts this much beside the peak."""
    most_counted_changes: int = 1000
    """The best weights are kept for each number of changes up to this."""

    # Penalties
    overload_penalty: Span = (1.0, 100.0)
    violation_penalty: Span = (0.3, 1.0)
    change_penalty: Span = (0.01, 0.2)
    """Each one's first value and its highest."""
    penalty_rise: float = 1.6
    penalty_fall: float = 0.8
    """After each slice a penalty is multiplied by one of these, as its rule is broken or kept."""
    idle_tie_penalty: float = 1e-4
    polished_tie_penalty: float = 0.05
    """For a tie that no demand meets, during the search and during the polish."""

    # Failures
    watched_failures: Span = (3, 16)
    most_watched_pairs: int = 4_000_000
    """Moves are judged on as many of the worst failures as this many router pairs allow, within that span."""
    guarded_states: int = 12
    """A run for a harmless plan watches this many of the states that have lately ruled out weights."""
    guard_share: float = 0.25
    """The most of its time that such a search spends on trying its records on all failures."""
    threat_decay: float = 0.97
    """At each review, what is left of a failure's claim to be watched for having been bad before."""
    review_interval: float = 6
    """The time from one review of all the failures to the next, as a multiple of what one takes."""


TUNING = Tuning()
