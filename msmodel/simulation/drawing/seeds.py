"""The random numbers of a replicate, which depend only on the seed, the stream and its own index."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int, Key, UInt32


class Seeds(NamedTuple):
    seed: UInt32[np.ndarray, "2"]
    stream: np.uint32

    @classmethod
    def of(cls, seed: int, stream: int) -> "Seeds":
        return cls(np.array(divmod(seed, 2**32), np.uint32), np.uint32(stream))

    def keys(self, indices: Int[np.ndarray | jax.Array, " replicate"]) -> Key[jax.Array, " replicate"]:
        key = jax.random.fold_in(
            jax.random.wrap_key_data(jnp.asarray(self.seed), impl="threefry2x32"), self.stream
        )
        return jax.vmap(jax.random.fold_in, (None, 0))(key, indices)
