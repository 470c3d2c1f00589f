"""E-SURGE's files as models.

`lines` and `layouts` read a file into a `Source`. `importing` makes a model of that, with `indices` for the
values that are fixed by number, and `imported` is the model, which remembers what E-SURGE found.
`estimates` turns that into a start for the search.
"""

from msmodel.model.esurge.changes import Changes
from msmodel.model.esurge.estimates import starts
from msmodel.model.esurge.imported import Imported
from msmodel.model.esurge.importing import read

__all__ = ["Changes", "Imported", "read", "starts"]
