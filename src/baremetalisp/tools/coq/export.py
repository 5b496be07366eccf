"""A checked file as a Coq file. Each function is written after all that it uses, when it is first needed."""

from importlib import resources
from typing import NamedTuple

from baremetalisp.host.source_text import allow_deep_nesting
from baremetalisp.secure.lang.check.module import Module, Role
from baremetalisp.secure.lang.check.tree import Definition, Expr, Kind
from baremetalisp.secure.lang.check.types import PURE, function_type
from baremetalisp.tools.analysis import Analysis
from baremetalisp.tools.coq import terms
from baremetalisp.tools.coq.datatypes import DataTypes, Setting
from baremetalisp.tools.coq.expressions import FUEL, Callee, Translator
from baremetalisp.tools.coq.plans import Plan, Plans
from baremetalisp.tools.coq.primitives import FUNCTIONS
from baremetalisp.tools.coq.sections import Name, Section
from baremetalisp.tools.coq.terms import Term, Unexportable
from baremetalisp.tools.coq.type_queries import is_higher_order, parts, variables_in


class Omission(NamedTuple):
    name: str
    reason: str

    def __str__(self) -> str:
        return f"{self.name} is left out: {self.reason}"


class CoqFile(NamedTuple):
    text: str
    omissions: list[Omission]


def export(analysis: Analysis) -> CoqFile:
    """Write a checked file for Coq.

    The analysis must have no errors. A request's expressions become `result_1`, `result_2` and so on.
    """
    allow_deep_nesting()
    return _Exporter(analysis).export()


def _result(number: int, expr: Expr) -> Definition:
    result = Definition(expr, f"result-{number}", Kind.DEFINED, function_type([], expr.type, PURE), 0)
    result.body = expr
    return result


class _Exporter:
    def __init__(self, analysis: Analysis) -> None:
        self._module = analysis.module
        self._top = Section()
        self._prelude = Section("Prelude")
        self._results = [_result(number, expr) for number, expr in enumerate(analysis.expressions, 1)]
        # The file's own names come first, so that it is the API's that change if the two clash.
        sections: dict[Module, Section] = {}
        module: Module | None = self._module
        while module is not None:
            sections[module] = self._prelude if module.role == Role.PRELUDE else self._top
            module = module.parent
        homes = {each: section for module, section in sections.items() for each in module.definitions}
        homes |= dict.fromkeys(self._results, self._top)
        homes = {each: section for each, section in homes.items() if each.kind == Kind.DEFINED}
        self._names = {each: section.claim(each.name) for each, section in homes.items()}
        self._types = DataTypes(
            {data: section for module, section in sections.items() for data in module.types.values()}
        )
        self._twins = {
            each: name.section.claim(f"{name.short}_partial") for each, name in self._names.items()
        }
        self._plans = Plans(homes, self._types.blocks)
        # Why each plan could not be written, plain or lifted, or "" once it has been.
        self._problems: dict[tuple[Plan, bool], str] = {}

    def export(self) -> CoqFile:
        omissions = []
        for data in self._module.types.values():
            if problem := self._types.blocks.by_head[data.head].problem:
                omissions.append(Omission(data.head.name, problem))
            else:
                self._types.require(data.head)
        own = dict.fromkeys(each for each in self._module.definitions + self._results if each in self._names)
        for plan in self._plans.in_order:
            if plan.functions[0] in own:
                self._require(plan, plan.is_lifted)
        for function in own:
            plan = self._plans.of[function]
            if problem := self._problems[plan, plan.is_lifted]:
                omissions.append(Omission(function.name, problem))
        pieces = [
            terms.comment("Written by blisp coq."),
            resources.files(__package__).joinpath("support.v").read_text(encoding="utf-8").strip(),
            *[section.text() for section in (self._types.tuples, self._prelude, self._top)],
            "\n".join(terms.comment(str(omission)) for omission in omissions),
        ]
        return CoqFile("\n\n".join(piece for piece in pieces if piece) + "\n", omissions)

    def _require(self, plan: Plan, lifted: bool) -> str:
        if (plan, lifted) not in self._problems:
            self._problems[plan, lifted] = plan.problem or self._write(plan, lifted)
        return self._problems[plan, lifted]

    def _write(self, plan: Plan, lifted: bool) -> str:
        try:
            definitions = [self._definition(function, plan, lifted) for function in plan.functions]
        except Unexportable as problem:
            return str(problem)
        except RecursionError:
            return "its Coq form would be nested too deeply"
        renamed = [each for each in plan.functions if self._names[each].short != each.name.replace("-", "_")]
        lines = [terms.comment(each.name) for each in renamed]
        lines.append(terms.together("Fixpoint" if plan.is_recursive else "Definition", definitions))
        self._names[plan.functions[0]].section.sentences.append("\n".join(lines))
        return ""

    def _name(self, function: Definition, lifted: bool) -> Name:
        is_twin = lifted and not self._plans.of[function].is_lifted
        return self._twins[function] if is_twin else self._names[function]

    def _callee(self, used: Definition, caller: Plan, setting: Setting) -> Callee:
        instances = len(self._plans.compared(used))
        if used.kind == Kind.PRIMITIVE:
            return Callee(FUNCTIONS[used.name], instances, is_partial=self._plans.is_partial(used))
        if used.kind == Kind.CONSTRUCTOR:
            return Callee(self._types.constructor(used.shape, setting.section))
        plan = self._plans.of[used]
        lifted = plan.is_lifted or (setting.lifted and (plan is caller or is_higher_order(used)))
        if plan is not caller and (problem := self._require(plan, lifted)):
            is_twin = lifted and not plan.is_lifted and not self._require(plan, False)
            detail = f"cannot take a partial function, as {problem}" if is_twin else "is left out"
            raise Unexportable(f"it uses {used.name}, which {detail}")
        name = self._name(used, lifted).seen_from(setting.section)
        return Callee(name, instances, plan.takes_fuel, plan.is_partial or lifted)

    def _definition(self, function: Definition, plan: Plan, lifted: bool) -> str:
        assert function.body is not None
        name = self._name(function, lifted)
        setting = Setting.inside(name.section, variables_in(function.type), lifted)
        translator = Translator(self._types, setting, lambda used: self._callee(used, plan, setting))
        binders = setting.type_binders()
        for index in self._plans.compared(function):
            variable = setting.type_variables[index]
            binders.append(
                f"{{{setting.names.claim_variable(f'view_{variable}')} : BLisp.Comparable {variable}}}"
            )
        if plan.takes_fuel:
            binders.append(f"({FUEL} : nat)")
        if function.form is not None:
            binders += translator.binders(function.parameters)
        partial = plan.is_partial or lifted
        body = translator.body(function.body, partial)
        if plan.decreasing:
            binders.append(f"{{struct {translator.name_of(function.parameters[plan.decreasing[function]])}}}")
        elif plan.is_recursive:
            binders.append(f"{{struct {FUEL}}}")
            body = terms.match(Term(FUEL), [(Term("O"), Term("None")), (Term(f"S {FUEL}"), body)])
        result = translator.type(parts(function.type)[-1], partial)
        return terms.hang(terms.fill([name.short, *binders, f": {result.text} :="]), body.text)
