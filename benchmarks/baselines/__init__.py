"""The paper's baselines, from their own packages and with the settings in its appendix.

Each is called like a peer and searches the unit cube. One that recommends something other than its best
single result leaves that in `Trace.means`. The packages are in the `baselines` extra; HEBO's is not.
"""

from collections.abc import Callable

from benchmarks.baselines.bayesian import gp_ucb, saasbo
from benchmarks.baselines.hebo_client import hebo
from benchmarks.baselines.lipschitz import hoo, lipo, stosoo
from benchmarks.peers import Trace
from benchmarks.tasks import Task
from benchmarks.turbo import turbo

BASELINES: dict[str, Callable[[Task, int, int], Trace]] = {
    "hoo": hoo,
    "stosoo": stosoo,
    "lipo": lipo,
    "turbo": turbo,
    "gp_ucb": gp_ucb,
    "hebo": hebo,
    "saasbo": saasbo,
}
