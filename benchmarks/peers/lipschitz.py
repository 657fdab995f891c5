"""HOO and StoSOO from PyXAB, and LIPO from dlib."""

import math

import numpy as np

from benchmarks.peers.cube import Cube
from benchmarks.peers.samplers import Trace
from benchmarks.tasks.catalogue import Task


def hoo(task: Task, trials: int, seed: int) -> Trace:
    """Truncated HOO on a binary tree, with nu = 1 and rho = 0.5.

    PyXAB's `get_last_point` is only the next point that it would explore. This recommends the end of the
    most visited path instead.
    """
    from PyXAB.algos.HOO import T_HOO

    np.random.seed(seed)  # PyXAB picks the axis to split with it
    cube = Cube(task, seed)
    tree = T_HOO(nu=1, rho=0.5, rounds=trials, domain=[[0, 1]] * cube.dimension)
    for time in range(1, trials + 1):
        tree.receive_reward(time, cube(tree.pull(time)))
    node = tree.partition.get_root()
    while visited := [child for child in node.get_children() or () if child.get_visited_times()]:
        node = max(visited, key=lambda child: (child.get_visited_times(), child.get_mean_reward()))
    return cube.recommend(node.get_cpoint())


def stosoo(task: Task, trials: int, seed: int) -> Trace:
    """StoSOO with 3 children a node and a depth of at most 20.

    PyXAB's `get_last_point` picks among the deepest leaves, even unsampled ones. This recommends the best
    of the deepest nodes that were split, which have had all their samples.
    """
    from PyXAB.algos.StoSOO import StoSOO
    from PyXAB.partition.KaryPartition import KaryPartition

    np.random.seed(seed)
    cube = Cube(task, seed)
    tree = StoSOO(n=trials, h_max=20, domain=[[0, 1]] * cube.dimension, partition=KaryPartition)
    for time in range(1, trials + 1):
        while (point := tree.pull(time)) is None:  # that sweep only split nodes
            pass
        tree.receive_reward(time, cube(point))
    split = [node for layer in tree.partition.get_node_list() for node in layer if node.get_children()]
    root = tree.partition.get_root()
    best = max(split, key=lambda node: (node.get_depth(), node.get_mean_reward()), default=root)
    return cube.recommend(best.get_cpoint())


def lipo(task: Task, trials: int, seed: int) -> Trace:
    """dlib's MaxLIPO, which learns its slopes, with the local solver switched off to leave pure LIPO."""
    import dlib

    cube = Cube(task, seed)
    search = dlib.global_function_search(dlib.function_spec([0.0] * cube.dimension, [1.0] * cube.dimension))
    search.set_seed(seed)
    search.set_solver_epsilon(math.inf)  # the least gain that the local solver may pursue
    for _ in range(trials):
        request = search.get_next_x()
        request.set(cube(list(request.x)))
    return cube.trace
