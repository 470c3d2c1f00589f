"""Ready-made models: declarations on the engine, with no likelihood code of their own."""

from collections.abc import Callable

from msmodel.model.catalogue.alternatives import heterogeneity, memory, transients, trap_dependence
from msmodel.model.catalogue.classic import arnason_schwarz, cjs, jmv
from msmodel.model.catalogue.deaths import burnham, seber
from msmodel.model.catalogue.decompositions import accession, recoveries, site_fidelity
from msmodel.model.catalogue.hidden import multievent, unobservable
from msmodel.model.declaration import ReadyMade

_FAMILIES: tuple[Callable[..., ReadyMade], ...] = (
    cjs, arnason_schwarz, jmv, site_fidelity, recoveries, burnham, seber, accession, transients,
    trap_dependence, memory, heterogeneity, multievent, unobservable,
)  # fmt: skip
CATALOGUE = {family.__name__: family for family in _FAMILIES}
