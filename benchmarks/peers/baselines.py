"""The paper's baselines, from their own packages and with the settings in its appendix.

Each is called like those in `samplers`. One that recommends something other than its best
single result leaves that in `Trace.means`. The packages are in the `baselines` extra; HEBO's is not.
"""

from collections.abc import Callable

from benchmarks.peers.bayesian import gp_ucb, saasbo
from benchmarks.peers.hebo import hebo
from benchmarks.peers.lipschitz import hoo, lipo, stosoo
from benchmarks.peers.samplers import Trace
from benchmarks.peers.turbo import turbo
from benchmarks.tasks.catalogue import Task

BASELINES: dict[str, Callable[[Task, int, int], Trace]] = {
    "hoo": hoo,
    "stosoo": stosoo,
    "lipo": lipo,
    "turbo": turbo,
    "gp_ucb": gp_ucb,
    "hebo": hebo,
    "saasbo": saasbo,
}
