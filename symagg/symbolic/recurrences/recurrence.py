"""A recurrence as users meet it: equations that can be proved, shown and exported."""

import sympy

from symagg.base.caching import cached_property
from symagg.base.keywords import known_keywords
from symagg.symbolic.recurrences.display import as_latex, as_text
from symagg.symbolic.recurrences.equations import Equations
from symagg.symbolic.recurrences.proof import composes_to, proves
from symagg.symbolic.recurrences.stability import is_stable


class Recurrence(Equations):
    """Equations that give the coefficients of `output` from those of the `inputs`.

    It prints as text, and as LaTeX in notebooks.
    """

    def prove(self) -> bool:
        """Whether each equation holds for all x and all parameters, by its generating function."""
        return proves(self)

    def generates(self, function: sympy.Expr) -> bool:
        """Whether the definitions compose to this generating function for the output."""
        return composes_to(self, function)

    @cached_property
    def stable(self) -> bool:
        """Whether the terms of every equation provably share a sign, so that none cancel."""
        return is_stable(self)

    def source(self, kernel: str = "numba") -> str:
        """The generated code: `"numba"` or `"numpy"` for float64, `"python"` for exact numbers."""
        from symagg.codegen.kernels import source

        return source(self, kernel)

    def latex(self) -> str:
        """The equations as a LaTeX `aligned` environment."""
        return as_latex(self)

    @known_keywords("option of export:")
    def export(
        self,
        to: str,
        *,
        method: str = "auto",
        order: int | None = None,
        name: str = "aggregate",
        self_test: bool = False,
        plain: bool = False,
    ) -> str:
        """One self-contained source file that runs this recurrence, in `c`, `python` or `r`."""
        from symagg.io.export.select import export

        return export(
            self, to, method=method, order=order, name=name, self_test=self_test, plain=plain
        )

    def __str__(self) -> str:
        return as_text(self)

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"
