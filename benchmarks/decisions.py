"""Plans on small seeded networks, against the referee and brute force: `python -m benchmarks.decisions`."""

import argparse
from collections import Counter, defaultdict

from benchmarks.contestants import outside
from benchmarks.solvers import table
from tests.planning.refereed_plans import trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    arguments, referee = parser.parse_args(), outside("tools", "referee")
    kinds, tested, failing = Counter[str](), Counter[str](), defaultdict(list)
    for seed in range(arguments.first, arguments.first + arguments.seeds):
        kind, claims = trial(referee, seed)
        kinds[kind] += 1
        for claim, holds in claims.items():
            tested[claim] += holds is not None
            if holds is False:
                failing[claim].append(seed)
    print(", ".join(f"{count} {kind}" for kind, count in kinds.most_common()))
    rows = ([claim, count, count - len(failing[claim]), failing[claim]] for claim, count in tested.items())
    print(table(["Claim", "Tested", "Held", "Seeds that fail"], rows))


if __name__ == "__main__":
    main()
