"""The GEMACO language (Choquet 2008): a sentence and a table of cells give a design matrix.

`_parse` turns the text into the term tree of `_tree`, and `_matrix` turns that into columns.

>>> design("i+t", {"t": [1, 2, 3]}).columns
('i', 't(2)', 't(3)')
"""

from formula_grammar._build import design
from formula_grammar._covariate import Covariate
from formula_grammar._design import Design
from formula_grammar._errors import SentenceError
from formula_grammar._matrix.effects import RandomTerm
from formula_grammar._parse import parse
from formula_grammar._tree import Sentence

__all__ = ["Covariate", "Design", "RandomTerm", "Sentence", "SentenceError", "design", "parse"]
