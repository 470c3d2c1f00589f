"""Profiles of what another term absorbs."""

from dataclasses import replace

from msmodel.inference.quantities import derived
from msmodel.inference.quantities.profile import Profile
from msmodel.inference.solution import Solution
from msmodel.model import absorption
from msmodel.model.scales import REAL, SCALES

_NOTE = "It is not identifiable, since one term of its sentence absorbs another: every value fits as well."


def flat_if_absorbed(
    found: Profile, solution: Solution, parameter: str | int | derived.Quantity, scale: str
) -> Profile:
    """A search cannot move the columns that aliasing dropped, so it finds limits where there are none."""
    layout = solution.layout
    if callable(parameter):
        absorbed, bounds = derived.is_absorbed(solution, parameter), SCALES[scale]
    else:
        by_name = dict(zip(layout.names, absorption.of_coefficients(layout).tolist(), strict=True))
        absorbed, bounds = by_name.get(found.quantity, False), REAL
    if not absorbed:
        return found
    curve = found.curve.assign(rise=0.0)
    return replace(found, lower=bounds.lower, upper=bounds.upper, curve=curve, notes=(_NOTE,))
