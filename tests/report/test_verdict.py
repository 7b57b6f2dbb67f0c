"""`verdicts.txt` holds the verdict for each branch of its wording. Other tests assert on the decision.

After a change of wording, `python -m tests.report.test_verdict` writes the file anew.
"""

from pathlib import Path

from tests.report.plans import NOW, triangle_plan
from uspr_core.domain.catalogue.decision import ties_must_go
from uspr_core.domain.decision import Decision, Excess, Floor, Harm, LinkUtilization, Refusal, Rule
from uspr_core.domain.plan import Change, CounterCheck, Maintenance, Replay
from uspr_core.domain.policy import Policy
from uspr_core.domain.solution import Solution
from uspr_core.domain.topology.elements import Element
from uspr_core.report.verdict import verdict

GOLDEN = Path(__file__).with_name("verdicts.txt")

UNSPLIT = Floor(links=("a-b",), utilization=0.95, proof="whole_demand", demand=("a", "b"))
CIRCUIT = Element(kind="link", name="a-b", links=("a-b", "b-a"))
DRAIN, RESTORE = (Maintenance(action=action, elements=(CIRCUIT,)) for action in ("drain", "restore"))
ELSEWHERE = Change(link="a-c", source="a", target="c", old=10, new=5)
HARM = Harm(
    link="a-d",
    rule="failure",
    mbps=80,
    deployed_mbps=0,
    utilization=1.6,
    deployed_utilization=0,
    failure=CIRCUIT,
    at=NOW,
)
STUB = Floor(links=("s-a",), utilization=0.97, proof="cut")
UPLINKS = Floor(links=("t-a", "t-b"), utilization=0.96, proof="cut", failure=CIRCUIT)
IN_AN_HOUR = UPLINKS.model_copy(update={"at": NOW})
LOCKED = Floor(links=("u-a",), utilization=0.95, proof="locks")
WHOLE = [
    Floor(links=(f"{source}-a",), utilization=share, proof="whole_demand", demand=(source, "a"))
    for source, share in (("v", 0.94), ("w", 0.93))
]
ABOVE = [LinkUtilization(link="a-c", utilization=0.2), LinkUtilization(link="c-b", utilization=0.18)]
NO_WEIGHTS = Solution(
    status="unknown", objective="peak", seconds=1, reason="It took 2 changes at the fewest."
)
TARGET, LOW_TARGET = {"target_utilization": 0.85}, {"target_utilization": 0.1}
BEHIND_A_STUB = {"stuck": [STUB], "deployed_value": 0.97, "value": 0.97}


def change(policy=None, plan=None, evidence=None, before=0.8, after=0.2, **decided):
    """A case that departs from the triangle's plan in these fields of its policy, itself and its decision."""
    figures = {"deployed_score": before, "deployed_value": before, "score": after, "value": after}
    figures["lowered"] = before, after
    decision = Decision(**{"reason": "gain", "changes": 1, "hottest_link": "a-c", **figures, **decided})
    return plan or {}, {"policy": Policy(**policy or {}), "decision": decision, **(evidence or {})}


def no_change(reason, policy=None, plan=None, **decided):
    return change(policy, {"changes": (), **(plan or {})}, after=0.8, reason=reason, changes=0, **decided)


def little_gain(best, policy=None, **decided):
    return no_change("little_gain", policy, best_score=best, best_gain=1 - best / 0.8, **decided)


def refused(policy=None, **why):
    return no_change("refused", policy, refused=Refusal(changes=120, score=0.2, **why))


def excess(left, links, proofs=(), peak=0.97, **fields):
    today = {"deployed_sum": 0.7, "deployed_links": 3, "deployed_peak": 1.2}
    return Excess(**today, sum=left, links=links, peak=peak, proofs=proofs, **fields)


def must_change(**fields):
    return change(reason="must_change", must_change=ties_must_go(2), **fields)


def window(before, after, **fields):
    replay = Replay(timestamps=(NOW, NOW), before=(0.1, before), after=(0.1, after))
    return change(evidence={"replay": replay}, **fields)


def estimate(basis, *gains):
    return {"counters": CounterCheck(traffic=basis, misfit=0, links=(), gains=gains)}


def maintenance(work, count=1, **plan):
    return change(plan={"maintenance": work, **plan}, reason="maintenance", changes=count)


CASES = {
    "A gain": change(),
    "A gain in the total load": change({"objective": "residual"}, before=200, after=100),
    "A gain after failures": change({"survive": ["links"]}),
    "A gain behind a stub": change(**BEHIND_A_STUB),
    "A gain down to a stub": change(before=1.25, stuck=[STUB], value=0.97),
    "A gain that leaves only stuck links": change(
        before=1.25, after=0, stuck=[STUB], value=0.97, hottest_link=None
    ),
    "A gain behind every kind of floor": change(**BEHIND_A_STUB | {"stuck": [STUB, UPLINKS, LOCKED, *WHOLE]}),
    "A gain with harm": change(plan={"harms": (HARM,)}, before=1.2),
    "The peak falls a little to its floor": change(**BEHIND_A_STUB | {"deployed_value": 0.98}),
    "A needed change with a gain": must_change(),
    "A needed change without a gain": must_change(after=0.8),
    "A needed change with a loss and harm": must_change(after=0.9, plan={"harms": (HARM,)}),
    "Nothing to gain": no_change("nothing_to_gain"),
    "Nothing to gain behind a stub": no_change("nothing_to_gain", score=0.3, **BEHIND_A_STUB),
    "Only stuck links": no_change("nothing_to_gain", score=0, hottest_link=None, **BEHIND_A_STUB),
    "Little gain, with a bound": little_gain(0.78, lower_bound=0.77),
    "Little gain, out of time": little_gain(0.78, {"paths": "split"}, ran_out_of_time=True),
    "No gain within a budget": little_gain(0.8, {"max_changes": 2}),
    "Ties beat unique paths": little_gain(0.9, evidence={"deployed_tied_demands": 3}),
    "Nothing found": no_change("nothing_found", {"max_changes": 0}),
    "Nothing found, with the solver's reason": no_change(
        "nothing_found", evidence={"best_found": NO_WEIGHTS}
    ),
    "Ties that are below the floor of unique paths": no_change("nothing_to_gain", score=0, hottest_link=None),
    "Nothing found in time": no_change("nothing_found", ran_out_of_time=True),
    "Refused for harm": refused(harms=[HARM]),
    "Refused for another estimate": refused(loss_on_other_estimate=0.12),
    "Refused for its rollout": refused(lacks_rollout=True),
    "Refused for its size": refused(),
    "A target is met": change(TARGET, target="met", excess=excess(0, 0, peak=0.7)),
    "A target is missed": change(LOW_TARGET, target="missed", above_target=ABOVE, excess=excess(0.18, 2)),
    "A target is proven out of reach": change(
        LOW_TARGET | {"survive": ["links"]},
        target="missed",
        above_target=ABOVE[:1],
        excess=excess(0.1, 1, [IN_AN_HOUR, STUB]),
    ),
    "A target needs capacity": change(TARGET, target="stuck", excess=excess(0.12, 1, [STUB])),
    "An overload is cured under a target": change(
        TARGET, target="missed", excess=excess(0.7, 3, peak=1.2, relieves_overload=True)
    ),
    "One demand misses the target": no_change(
        "nothing_to_gain", TARGET, target="stuck", stuck=[UNSPLIT], excess=excess(0.1, 1, [UNSPLIT])
    ),
    "A group of links misses the target": no_change(
        "nothing_to_gain", TARGET, target="stuck", stuck=[IN_AN_HOUR], excess=excess(0.22, 2, [IN_AN_HOUR])
    ),
    "No change is allowed for a target": no_change(
        "nothing_found", LOW_TARGET | {"max_changes": 0}, target="missed", excess=excess(0.18, 2)
    ),
    "A needed change under a target": must_change(policy=TARGET, target="met", excess=excess(0, 0, peak=0.7)),
    "A target is met today": no_change(
        "nothing_to_gain", TARGET, target="met", excess=excess(0, 0, peak=0.7)
    ),
    "Only locks miss the target": no_change(
        "nothing_to_gain", TARGET, target="stuck", excess=excess(0.1, 1, [LOCKED])
    ),
    "Nothing found for a target": no_change(
        "refused",
        LOW_TARGET | {"max_changes": 2},
        target="missed",
        above_target=ABOVE,
        excess=excess(0.18, 2),
        refused=Refusal(changes=2, score=0.1, harms=[HARM]),
    ),
    "Nothing found for a target in time": no_change(
        "nothing_found", LOW_TARGET, target="missed", excess=excess(0.18, 2), ran_out_of_time=True
    ),
    "The window gains enough": window(0.8, 0.3),
    "The window gains less": window(0.8, 0.6),
    "The window hardly gains": window(0.8, 0.79),
    "The window stays": window(0.95, 0.95),
    "The window stays at a stub": window(
        0.97, 0.97, plan={"deployed_peak_utilization": 0.97, "peak_utilization": 0.97}, **BEHIND_A_STUB
    ),
    "The window loses": window(0.8, 0.95),
    "An estimate": change(plan=estimate("estimated", 0.6, 0.7, 0.65)),
    "A corrected estimate without a change": no_change("nothing_to_gain", plan=estimate("corrected")),
    "A drain on an estimate": maintenance(DRAIN, **estimate("estimated", 0.6)),
    "A drain with harm": maintenance(DRAIN, harms=(HARM,), peak_utilization=0.9),
    "A drain that changes other links": maintenance(DRAIN, changes=(ELSEWHERE,)),
    "A drain of what is drained": maintenance(
        DRAIN, 0, changes=(), harms=(HARM.model_copy(update={"rule": Rule.DRAIN, "link": "a-b", "at": None}),)
    ),
    "A restore": maintenance(RESTORE, peak_utilization=0.8),
    "A restore of nothing": maintenance(RESTORE, 0, changes=()),
}


def verdicts():
    base = triangle_plan()
    for name, (fields, evidence) in CASES.items():
        plan = base.model_copy(update=fields | {"evidence": base.evidence.model_copy(update=evidence)})
        yield f"{name}:\n  {verdict(plan)}\n"


def test_every_verdict_reads_as_recorded():
    assert "".join(verdicts()) == GOLDEN.read_text()


if __name__ == "__main__":
    GOLDEN.write_text("".join(verdicts()))
