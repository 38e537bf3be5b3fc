"""The models' declarations as terminal tables and as the manual's page."""

import json
from collections.abc import Iterable, Sequence
from inspect import cleandoc

from rich import box
from rich.padding import Padding
from rich.table import Table

from raysv.cli.console import output, plain
from raysv.models.core.base import Model
from raysv.models.core.estimable import Configurable
from raysv.models.core.specification import Specification
from raysv.models.registry import all_models
from raysv.studies.support import support

_PARAMETER_HEADER = ("Parameter", "Meaning", "Range", "Prior")
_SUPPORT_HEADER = ("Model", "Estimated by", "Forecasts by", "Also")
_INTRODUCTION = """\
`raysv models --markdown` generates this page from the models' declarations. The first method listed is
the default, and `method = "fixed"` takes parameters as given. A model that forecasts works in `fit` and
`rolling`, as the null of `size_power`, and in `recovery`. One that simulates can be a `[[dgp]]`. One that
prices works in `options`. `garch`, `gjr`, `egarch`, `tarch`, `aparch` and `figarch` also take
[keys](methods/garch.md#combining-parts) for their mean, orders, shocks and regressors."""


def _families() -> dict[str, list[type[Model]]]:
    """Families of levels, of returns, with VIX and of options; within each, the smallest first."""
    order = ("levels", "returns", "returns_and_vix", "options")
    families: dict[str, list[type[Model]]] = {}
    for model in all_models().values():
        families.setdefault(model.family, []).append(model)

    def position(models: list[type[Model]]) -> tuple[int, int]:
        return order.index(models[0].observes), max(len(model.free_parameters()) for model in models)

    return {models[0].family: models for models in sorted(families.values(), key=position)}


def _support_row(model: type[Model]) -> tuple[str, ...]:
    can = support(Specification.of(model))
    also = [word for word, able in (("simulates", can.source), ("prices", "options" in can.kinds)) if able]
    methods = [method for method in can.methods if method != "fixed"]
    return model.name, " ".join(methods) or "-", " ".join(can.filters) or "-", " ".join(also)


def _parameter_rows(model: type[Model]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for parameter in model.free_parameters():
        remarks = [parameter.unit, "" if parameter.default is None else f"default {parameter.default:g}"]
        remark = "; ".join(filter(None, remarks))
        meaning = f"{parameter.meaning} ({remark})" if remark else parameter.meaning
        rows.append((parameter.name, meaning, parameter.interval, str(parameter.prior or "")))
    return rows


def _facts(model: type[Model]) -> dict[str, str]:
    can = support(Specification.of(model))
    keys = Specification.of(model).structure
    facts = {
        "Source": model.source,
        "Units": model.units,
        "Restrictions": ", ".join(f"{name} = {value:g}" for name, value in model.restrictions.items()),
        **{
            f"Option {name}": ", ".join(values)
            for name, values in (model.choices if issubclass(model, Configurable) else {}).items()
        },
        "Keys": ", ".join(f"{key} = {json.dumps(value)}" for key, value in keys.items() if key != "variance"),
        "Kinds": ", ".join(can.kinds) + ("; also as a [[dgp]]" if can.source else ""),
        "Methods": ", ".join(can.methods),
        "Transforms": ", ".join(can.filters),
    }
    return {label: fact for label, fact in facts.items() if fact}


def _without_empty_columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    kept = [at for at in range(len(header)) if any(row[at] for row in rows)]
    return [[row[at] for at in kept] for row in (header, *rows)]


def _table(header: Sequence[str], *rows: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for title in header:
        table.add_column(title, overflow="fold", no_wrap=title in ("Model", "Parameter", "Range"))
    for row in rows:
        table.add_row(*map(plain, row))
    return table


def print_overview() -> None:
    console = output()
    for family, models in _families().items():
        console.print(f"{family} ({models[0].units})", style="bold")
        console.print(
            Padding(_table(_SUPPORT_HEADER, *map(_support_row, models)), (0, 0, 1, 2), expand=False)
        )
    console.print("GARCH models also take keys, such as dist, ar, p, q and variance_regressors.")
    console.print("The first method listed is the default. `raysv models NAME` shows one model.")
    console.print(
        "In `fit` and `rolling`, historical, pool and external also forecast: see `raysv init desk`."
    )


def print_model(model: type[Model]) -> None:
    console = output()
    console.print(plain(f"{model.name}: {model.title}" if model.title else model.name), style="bold")
    console.print()
    if model.equations:
        console.print(Padding(plain(cleandoc(model.equations)), (0, 0, 1, 2), expand=False))
    console.print(_table(*_without_empty_columns(_PARAMETER_HEADER, _parameter_rows(model))))
    facts = Table.grid(padding=(0, 2))
    for label, fact in _facts(model).items():
        facts.add_row(label, plain(fact))
    console.print(Padding(facts, (1, 0, 0, 0), expand=False))


def _markdown_table(header: Sequence[str], *rows: Iterable[str]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def manual_page() -> str:
    blocks = ["# Models", _INTRODUCTION]
    for family, models in _families().items():
        sources = "; ".join(dict.fromkeys(model.source for model in models if model.source))
        blocks += [f"## {family}", f"{sources}. Units: {models[0].units}."]
        rows = [(f"`{model.name}`", model.title, *_support_row(model)[1:]) for model in models]
        blocks.append(_markdown_table((_SUPPORT_HEADER[0], "", *_SUPPORT_HEADER[1:]), *rows))
        by_equations: dict[str, list[type[Model]]] = {}
        for model in models:
            by_equations.setdefault(cleandoc(model.equations), []).append(model)
        blocks += [
            f"{', '.join(f'`{model.name}`' for model in group)}:\n\n```text\n{equations}\n```"
            for equations, group in by_equations.items()
        ]
        users: dict[tuple[str, ...], list[str]] = {}
        for model in models:
            for row in _parameter_rows(model):
                users.setdefault(row, []).append(model.name)
        rows = [
            (f"`{row[0]}`", *row[1:], "all" if len(names) == len(models) else " ".join(names))
            for row, names in users.items()
        ]
        blocks.append(_markdown_table(*_without_empty_columns((*_PARAMETER_HEADER, "In"), rows)))
    return "\n\n".join(blocks) + "\n"
