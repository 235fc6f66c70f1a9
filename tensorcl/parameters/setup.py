"""A model and a primordial spectrum, addressed by flat parameter names."""

from typing import Any, Self

import equinox as eqx

from tensorcl.errors import unknown_name
from tensorcl.parameters.base import Parameters, Scalar
from tensorcl.parameters.primordial import Primordial


class Setup(eqx.Module):
    """The two arguments of `spectra`, as parameter files, batches and fits see them.

    Attributes:
        model: A `Cosmology` or `Scales`.
        primordial: Any primordial spectrum. A table or a plain function has no named parameters.
    """

    model: Any
    primordial: Primordial

    def values(self) -> dict[str, Scalar]:
        """Every named parameter: those of the model, then those of the primordial spectrum."""
        named: dict = self.primordial.values() if isinstance(self.primordial, Parameters) else {}
        return self.model.values() | named

    def replace(self, **changes: Scalar) -> Self:
        """A copy with the named parameters changed, whichever object they belong to."""
        known = self.values()
        for name in changes:
            if name not in known:
                raise unknown_name("parameter", name, known)

        def changed(part: Any) -> Any:
            names = part.values() if isinstance(part, Parameters) else {}
            own = {name: value for name, value in changes.items() if name in names}
            return part.replace(**own) if own else part

        return type(self)(changed(self.model), changed(self.primordial))
