"""Reading and checking scenarios into frozen, typed objects."""

from ephval.scenario.schema import Scenario, load

__all__ = ["Scenario", "load"]
