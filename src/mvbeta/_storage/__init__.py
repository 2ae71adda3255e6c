"""Pickles: what they hold, the public paths that they name, and the paths that older ones named."""

from mvbeta._storage._paths import lead_former_paths, stored_as
from mvbeta._storage._publishing import publish, unfrozen_call
from mvbeta._storage._stored import FORMAT_VERSION, Stored, restore

__all__ = [
    "FORMAT_VERSION",
    "Stored",
    "lead_former_paths",
    "publish",
    "restore",
    "stored_as",
    "unfrozen_call",
]
