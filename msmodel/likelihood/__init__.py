"""The likelihood of any model. Read `plain` first: it says in a few lines what the rest computes fast.

From coefficients, `designs` gives the values of a model's blocks, and `steps` makes those into matrices.
From the matrices, `segments` or `forward` gives the likelihood, on data that `tracks` or `animals` has
arranged for it. `objective` adds the terms up and differentiates them. `engine` and `problem` join a model
to a study and to its data.

These words are used throughout:

- **z** is the vector of working coefficients, which are free of units; see `Layout`.
- A **kernel** is a compiled function. Every kernel evaluates many vectors z at once. They lie along its last
  axis, the **lanes**, which may hold starts, replicates or directions of differentiation. The matrices are so
  small that only this layout lets a CPU work on whole vectors.
- A **context** is a set of animals that share their matrices: a group and cohort, or a single animal.
- The **nudge** is a vector of zeros like z, in which the likelihood is differentiated to get each
  coefficient's complete-data information, as in the EM algorithm. `steps.nudged` says how.
- In the type of an array, `#` marks an axis that has length 1 when nothing changes along it.
"""

import msmodel._runtime  # noqa: F401
