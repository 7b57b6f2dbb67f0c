"""What a plan was made from, in enough detail to make it again."""

import json

from uspr_core.domain.plan import Action, Plan
from uspr_core.domain.wording import counted, moment
from uspr_core.report.proof import bound_grounds


def made_from(plan: Plan) -> dict[str, str]:
    evidence, effort, policy = plan.evidence, plan.evidence.effort, plan.evidence.policy
    settings = policy.model_dump(mode="json", exclude_defaults=True)
    threads = counted(effort.threads, "thread") if effort.threads else "every core"
    moves = f", at most {counted(effort.moves, 'move')}" if effort.moves else ""
    solving = f"Method {effort.method}, {threads}, seed {effort.seed}{moves}"
    if not (work := plan.maintenance):
        solving += f"; {evidence.best_found.seconds:.1f} s of the {effort.time_limit:g} s allowed"
    elif work.action is Action.DRAIN and (plan.overrides or {}).get("max_changes"):
        solving += f"; {effort.time_limit:g} s allowed, for the links that the drain does not name"
    else:
        solving = f"None: the plan {work}"
    shows_bound = evidence.best_found.bound_method and plan.excess is None
    return {
        "Topology": _topology(plan),
        **({"Left out": " ".join(evidence.topology.left_out)} if evidence.topology.left_out else {}),
        "Traffic": _traffic(plan),
        "Policy": "; ".join(
            f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in settings.items()
        )
        or "The defaults",
        "Solving": solving,
        **({"Proof": bound_grounds(evidence.best_found)} if shows_bound else {}),
        "Version": f"uspr {evidence.version}",
    }


def _topology(plan: Plan) -> str:
    network = plan.evidence.topology
    lans = len(network.lans())
    parts = [
        counted(len(network.routers) - lans, "router"),
        counted(len(network.first_rows()), "directed link"),
    ]
    parts += [counted(lans, "LAN")] if lans else []
    assumed = "" if network.deployed_weights() else "; inverse-capacity metrics assumed where none were given"
    return f"Snapshot {plan.snapshot}: {', '.join(parts)}; protocol {plan.evidence.protocol}{assumed}"


def _traffic(plan: Plan) -> str:
    if not plan.evidence.has_traffic:
        return "None, since the stored traffic cannot be used"
    policy, timestamps = plan.evidence.policy, plan.evidence.replay.timestamps
    text = counted(len(timestamps), "matrix", "matrices")
    if plan.counters and plan.is_estimated:
        text += f" ({plan.counters.traffic} by interface counters)"
    if times := [at for at in timestamps if at]:
        text += f" from {moment(min(times))}" + (f" to {moment(max(times))}" if len(times) > 1 else "")
    if len(timestamps) > 1:
        text += f"; planned on each demand at percentile {policy.percentile:g}"
    return text + (f", times {policy.growth:g} for growth" if policy.growth != 1 else "")
