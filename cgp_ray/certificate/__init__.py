"""What a search can say: the object, its file, its words, its verification and its report."""

from cgp_ray.legacy.names import on_demand

__getattr__ = on_demand(__name__)
