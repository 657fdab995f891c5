"""Tune looks for no domain inside an object, so the user is told of one."""

import argparse
import collections
import dataclasses
import functools
import logging
import re
import types
import warnings
import weakref

import numpy as np
import pytest
from ray import tune

from cgp_ray.space.hidden import parts
from tests.support.driving import make, start

RANK = tune.randint(2, 16)


@dataclasses.dataclass
class Adapter:
    rank: object


@dataclasses.dataclass(slots=True)
class Slotted:
    rank: object


HOLDERS = {
    "dataclass": (Adapter(RANK), " under 'rank'"),
    "slots": (Slotted(RANK), ""),
    "nested": (argparse.Namespace(lora=Adapter([{"r": RANK}])), " under 'lora.rank.r'"),
    "partial": (functools.partial(print, end=RANK), " under 'end'"),
    "mapping": (types.MappingProxyType({"rank": RANK}), " under 'rank'"),
    "deque": (collections.deque([RANK]), ""),
    "set": ({RANK}, ""),
    "array": (np.array([RANK], dtype=object), ""),
    "sample_from": (Adapter(tune.sample_from(lambda _: 2)), " under 'rank'"),
    "grid_search": (Adapter(tune.grid_search([2, 4])), " under 'rank'"),
}
PLACES = {
    "constant": lambda holder: holder,
    "option": lambda holder: tune.choice([None, holder]),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", HOLDERS)
def test_a_domain_inside_an_object_is_named(kind, place):
    holder, under = HOLDERS[kind]
    said = f'config["a"] is an object of the class {type(holder).__name__} (it hides a domain{under})'
    with pytest.warns(UserWarning, match=re.escape(said) + ".*not searched.*in the trainable"):
        make({"x": tune.uniform(0, 1), "a": PLACES[place](holder)})


def test_objects_without_a_domain_get_no_warning_however_large_or_odd():
    class Lazy:
        def __getattr__(self, name):
            if name.startswith("__"):
                raise AttributeError(name)
            pytest.fail(f"{name} was loaded")

    circle, chain = Adapter(None), None
    circle.rank = circle
    for _ in range(5000):
        chain = types.SimpleNamespace(next=chain)
    held = [circle, Lazy(), weakref.proxy(Adapter(1)), logging.getLogger("a"), list(range(10**5)), chain]
    # A function and a class lead to this module, and so to RANK.
    constants = {"holder": types.SimpleNamespace(), "f": lambda: RANK, "class": Adapter}
    assert not any(part is RANK for each in (*held, *constants.values()) for _, part in parts(Adapter(each)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        config = start(make({"x": tune.uniform(0, 1), **constants, "adapter": Adapter(8)}))[1]
    assert config["adapter"] == Adapter(8)
