"""Pictures of data, tests, fits and studies. Each takes Matplotlib axes as `ax`, and returns them."""

from msmodel.report.plot.accuracy import accuracy
from msmodel.report.plot.curves import prediction
from msmodel.report.plot.diagram import diagram
from msmodel.report.plot.fitted import estimates
from msmodel.report.plot.matrices import design, marray
from msmodel.report.plot.movement import movement
from msmodel.report.plot.power import power
from msmodel.report.plot.profile import profile
from msmodel.report.plot.residuals import components, wbwa

__all__ = [
    "accuracy",
    "components",
    "design",
    "diagram",
    "estimates",
    "marray",
    "movement",
    "power",
    "prediction",
    "profile",
    "wbwa",
]
