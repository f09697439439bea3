"""One recurrence as a portable function: its constants, its series and its loops."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy

from symagg.base.caching import cached_property
from symagg.base.symbols import entry
from symagg.codegen.export.analysis import Form
from symagg.codegen.export.expressions import PreciseWriter, in_floats
from symagg.codegen.export.names import Names
from symagg.codegen.export.stages import Key, StageWriter, each_row, indented, refusal
from symagg.codegen.loops import Dot, Stage, Update

_INACCURATE = "a constant is undefined or cancels at these arguments"
TRIALS = 3  # the run itself, and two disturbed ones


@dataclass
class Recursion:
    """Writes the body of a function that fills the Series `result`.

    `given` has the float code of each parameter and input entry. An input is the array of its own
    name, unless `load` gives the length of its series and the line that fills it.
    """

    form: Form
    names: Names
    given: Mapping[sympy.Expr, str]
    per_row: frozenset[str] = frozenset()
    load: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    row: Sequence[str] = ()  # lines that name the parameters of row i

    def __post_init__(self) -> None:
        self.program = self.form.program
        self.precise = {name: f"exactly({code})" for name, code in self.given.items()}
        self.writer = PreciseWriter(self.precise, self.form.facts)
        self.series = {key: self._series_name(key) for key in self._keys}
        self.numbers: dict[sympy.Expr, str] = {}
        self.lags: dict[sympy.Expr, str] = {}
        self.kept: list[str] = []  # series that hold a constant for each row

    def body(self) -> list[str]:
        lines = self._lags()
        constants = self._portfolio_constants() if self.per_row else self._constants()
        lines += [
            "# The series. One whose name starts with y_ holds y * series(y).",
            *self._series(),
        ]
        lines += [f"{name} = series_of_zeros(rows)" for name in self.kept]
        lines += [*self._inputs(), *constants]
        stages = StageWriter(
            self.series,
            self.numbers,
            self.lags,
            self.form.formulas,
            not self.form.stable,
            self.per_row,
        )
        loops = [line for s in self.program.stages for line in (*self._start(s), *stages.loop(s))]
        if self.form.stable:
            return [*lines, *loops]
        output = self.series[self.program.output, 0]
        lines += [
            "# Trial 0 gives the result. The others disturb its terms, to see how far it holds."
        ]
        lines += [f"runs = {TRIALS}", *self._when_signs_agree(), "for trial in range(runs):"]
        return [*lines, *indented([*loops, f"compare(result, {output}, trial)"])]

    @cached_property
    def _keys(self) -> list[Key]:
        """Every series, each after the one that it is weighted from."""
        used = [key for stage in self.program.stages for key in stage.series.values()]
        return [*dict.fromkeys((name, i) for name, order in used for i in range(order + 1))]

    @cached_property
    def _computed(self) -> set[Key]:
        return {stage.series[name] for stage in self.program.stages for name in stage.loop.computed}

    def _series_name(self, key: Key) -> str:
        name, order = key
        if key == (self.program.output, 0) and self.form.stable:
            return "result"
        plain_input = name in self.program.inputs and not order
        code = self.names.fresh(f"{name}_series" if plain_input else "y_" * order + name)
        return f"{code}[i]" if name in self.per_row else code

    def _lags(self) -> list[str]:
        lines = []
        for lag in dict.fromkeys(lag for stage in self.program.stages for lag in stage.lags):
            if lag.is_Integer:
                self.lags[lag] = f"({max(-(2**30), min(lag, 2**30))})"
                continue
            ahead = lag.could_extract_minus_sign()
            size, name = -lag if ahead else lag, self.names.fresh(f"lag{len(self.lags) + 1}")
            code = in_floats(size, self.given)
            if not size.is_integer or not size.is_nonnegative:
                whole = f"isfinite({code}) and {code} >= 0 and {code} == floor({code})"
                lines += refusal(whole, f"{size} must be a whole number from 0 up")
            lines.append(f"{name} = int(min({code}, 1e9))")
            self.lags[lag] = f"(-{name})" if ahead else name
        return lines

    def _series(self) -> list[str]:
        """Each is as long as the result and what is read ahead, unless it ends sooner."""
        ahead = [
            f" + {self.lags[lag][2:-1]}"
            for stage in self.program.stages
            for lag in stage.lags
            if lag.could_extract_minus_sign()
        ]
        extent = "extent" if ahead else "result.length"
        lines = [f"extent = result.length{''.join(ahead)}"] if ahead else []
        ends: dict[str, str | None] = {
            name: self.load[name][0] if name in self.load else f"used_length({name})"
            for name in self.program.inputs
        }
        for stage in self.program.stages:
            ends |= dict.fromkeys(stage.targets, self._end(stage, ends))
        for (name, order), code in sorted(
            self.series.items(), key=lambda s: [*ends].index(s[0][0])
        ):
            length = f"min({extent}, {ends[name]})" if ends[name] else extent
            length = self._length(name) if order else length
            if name in self.per_row:
                lines.append(f"{code.removesuffix('[i]')} = table_of_zeros(rows, {length})")
            elif code != "result":
                lines.append(f"{code} = series_of_zeros({length})")
        return lines

    def _length(self, name: str) -> str:
        return self.series[name, 0].replace("[i]", "[0]") + ".length"

    def _end(self, stage: Stage, ends: Mapping[str, str | None]) -> str | None:
        """A bound on the length of a stage's series, if they do not feed back."""
        reaches = []
        updates = (step for step in stage.loop.body if isinstance(step, Update))
        for operand in (product.operand for update in updates for product in update.products):
            read = (operand.left, operand.right) if isinstance(operand, Dot) else (operand.series,)
            names = [stage.series[local][0] for local in read]
            if not all(map(ends.get, names)) or self.program.output in stage.targets:
                return None
            lag = (
                None if isinstance(operand, Dot) or operand.lag is None else stage.lags[operand.lag]
            )
            delay = [] if lag is None or lag.could_extract_minus_sign() else [self.lags[lag]]
            reaches.append(" + ".join([*map(self._length, names), *delay]))
        first, *rest = [*dict.fromkeys(reaches)] or ["1"]
        if len(rest) > 8:
            return None
        return "".join(f"max({reach}, " for reach in rest) + first + ")" * len(rest)

    def _inputs(self) -> list[str]:
        lines = []
        for name in (name for name in self.program.inputs if (name, 0) in self.series):
            series = self.series[name, 0]
            own = self.load[name][1] if name in self.load else f"load({{}}, {name}, 0)"
            filled = [own.format(series), *self._weighed(name)]
            lines += each_row(filled) if name in self.per_row else filled
        return lines

    def _weighed(self, name: str) -> list[str]:
        keys = (
            key for key in self._keys if key[0] == name and key[1] and key not in self._computed
        )
        return [f"weigh({self.series[key]}, {self.series[name, key[1] - 1]})" for key in keys]

    def _start(self, stage: Stage) -> list[str]:
        """What precedes a stage's loop: weighting the series of the stage before, and x = 0."""
        stages = self.program.stages
        position = next(i for i, other in enumerate(stages) if other is stage)
        lines = []
        for name in stages[position - 1].targets if position else ():
            lines += each_row(self._weighed(name)) if name in self.per_row else self._weighed(name)
        for name in stage.targets:
            if self.program.initials[name] != 0:
                lines.append(f"store({self.series[name, 0]}, 0, {self.numbers[entry(name, 0)]})")
        return lines

    def _constants(self) -> list[str]:
        lines, checked = [], []
        for quantity, formula, name in self._quantities():
            lines += self._evaluated(quantity, formula, name)
            self.numbers[quantity] = f"rounded({name})"
            checked.append(name)
        for start in range(0, len(checked), 4):
            accurate = " and ".join(f"is_accurate({name})" for name in checked[start : start + 4])
            lines += refusal(accurate, _INACCURATE, "OutOfReach")
        for quantity in self.form.constants:
            if quantity not in self.form.firsts and self.numbers[quantity].startswith("rounded"):
                name = self.names.fresh(self.numbers[quantity][8:-1].replace("constant", "c"))
                lines.append(f"{name} = {self.numbers[quantity]}")
                self.numbers[quantity] = name
        return lines

    def _portfolio_constants(self) -> list[str]:
        """Each row has its own constants, and the first probability is the product of the rows'."""
        before, inside = [], [*self.row]
        for quantity, formula, name in self._quantities():
            inside += self._evaluated(quantity, formula, name)
            inside += refusal(f"is_accurate({name})", _INACCURATE, "OutOfReach")
            if quantity in self.form.firsts:
                product = self.names.fresh(f"{name}_of_all")
                before.append(f"{product} = exactly(1)")
                inside.append(f"{product} = multiply({product}, {name})")
                self.numbers[quantity] = f"rounded({product})"
            else:
                self.kept.append(self.names.fresh(name.replace("constant", "c")))
                inside.append(f"store({self.kept[-1]}, i, rounded({name}))")
                self.numbers[quantity] = f"entry({self.kept[-1]}, i)"
        return [*before, *each_row(inside)]

    def _quantities(self) -> Iterable[tuple[sympy.Expr, sympy.Expr, str]]:
        """The first entries and the constants that need evaluating, with formulas and names."""
        count = 0
        for quantity, formula in self.form.quantities.items():
            if formula.is_Integer and abs(formula) < 1000:
                self.numbers[quantity] = f"whole({formula})"
                self.precise[quantity] = f"exactly({formula})"
            elif quantity in self.form.firsts:
                yield quantity, formula, self.names.fresh(f"{quantity.name}0")
            else:
                count += 1
                yield quantity, formula, self.names.fresh(f"constant{count}")

    def _evaluated(self, quantity: sympy.Expr, formula: sympy.Expr, name: str) -> list[str]:
        is_first = quantity in self.form.firsts
        lines = [
            f"# {quantity if is_first else name} = {formula}",
            f"{name} = {self.writer.text(formula)}",
        ]
        for mass, value in self.form.without_zero_claims(formula).items():
            lines += [f"if {self.given[mass]} == 0:", "    # Then the terms cancel exactly."]
            lines.append(f"    {name} = {self.writer.text(value)}")
        if is_first:
            self.precise[quantity] = name
        return lines

    def _when_signs_agree(self) -> list[str]:
        """Skip the trials where the constants have signs with which no terms can cancel."""
        if self.per_row or self.form.stable_signs is None:
            return []
        tests = [
            f"{self.numbers[quantity]}.mantissa {('==', '>=', '<=')[sign]} 0"
            for quantity, sign in self.form.stable_signs.items()
        ]
        name = self.names.fresh("one_sign")
        lines = [
            f"{name} = {' and '.join([name] * (i > 0) + tests[i : i + 2])}"
            for i in range(0, len(tests), 2)
        ]
        return [*lines, f"if {name}:", "    # No terms can cancel.", "    runs = 1"]
