"""An interface as lists of facts. An addition only adds facts; a removal or a change takes one away."""

import csv
import dataclasses
import inspect

import click
from released import usage

import hpcdsmc
from hpcdsmc import plugin
from hpcdsmc.cli import cli

_INHERITED = {*dir(Exception), *dir(tuple)}


def signature(function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    required = [each.name for each in parameters if each.default is each.empty and each.kind not in variadic]
    return [f"requires ({', '.join(required)})"] + [
        f"{'keyword' if each.kind >= each.KEYWORD_ONLY else place}: {each.replace(annotation=each.empty)}"
        for place, each in enumerate(parameters, start=1)
    ]


def attributes(thing):
    own = getattr(thing, "__dataclass_fields__", ())
    names = {*own, *(set(dir(thing)) - _INHERITED)}
    return sorted(name for name in names if not name.startswith("_"))


def methods(label, thing):
    for name in attributes(thing):
        if inspect.isroutine(method := getattr(thing, name, None)):
            yield f"{label}.{name}", signature(method)


def names():
    facts = {}
    for module in (hpcdsmc, plugin):
        facts[f"{module.__name__}.__all__"] = list(module.__all__)
        for name in module.__all__:
            thing, label = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
                facts[label] = signature(thing)
            elif inspect.isclass(thing) and issubclass(thing, Exception):
                facts[label] = [f"is a {base.__name__}" for base in thing.__mro__[1:-2]]
                facts[label] += [f"{key} = {getattr(thing, key)}" for key in attributes(thing)]
    for contract in (plugin.Problem, plugin.Segment, plugin.Learner):
        label = f"hpcdsmc.plugin.{contract.__name__}"
        facts |= {f"{label} has": attributes(contract), **dict(methods(label, contract))}
    return facts | {"hpcdsmc.plugin.CONTRACT_VERSION": [str(plugin.CONTRACT_VERSION)]}


def objects(folder):
    facts = {}
    for label, thing in usage.returned_objects(folder).items():
        facts |= {label: attributes(thing), **dict(methods(label, thing))}
    return facts


def commands():
    context = click.Context(cli)
    facts = {"hpcdsmc": [flag for option in cli.params for flag in option.opts]}
    for name in cli.list_commands(context):
        parameters = [each.to_info_dict() for each in cli.get_command(context, name).params]
        arguments = [each for each in parameters if each["param_type_name"] == "argument"]
        options = [each for each in parameters if each not in arguments]
        needed = [max(each["opts"], key=len) for each in options if each["required"]]
        facts[name] = [
            f"requires {sum(each['required'] for each in arguments)} arguments and ({', '.join(needed)})",
            *(f"argument {place}{'...' * (each['nargs'] < 0)}" for place, each in enumerate(arguments, 1)),
            *(fact for each in options for fact in _option(each)),
        ]
    return facts


def _option(option):
    value = "" if option["is_flag"] else " VALUE..." if option["multiple"] else " VALUE"
    yield from (flag + value for flag in option["opts"] + option["secondary_opts"])
    name = max(option["opts"], key=len)
    if option["default"]:
        yield f"{name} defaults to {option['default']}"
    yield from (f"{name} takes {choice}" for choice in option["type"].get("choices", ()))


def json_keys(folder):
    return {name: sorted(set(_paths(usage.figures(folder, name)))) for name in usage.JSON_COMMANDS}


def _paths(value, path=""):
    """The paths to all keys, but for those that name the terms which a fit happened to keep."""
    if isinstance(value, list):
        for each in value:
            yield from _paths(each, f"{path}[]")
    elif isinstance(value, dict):
        for key in (key for key in value if ": " not in key):
            yield f"{path}.{key}".lstrip(".")
            yield from _paths(value[key], f"{path}.{key}")


def columns(folder):
    for source in ("run", "experiment", "study"):
        usage.command(folder, f"report {source} --csv {source}-observables.csv")
    facts = {}
    tables = ["run/trace", "experiment/trace", "guess", "widths"]
    for name in [*tables, "run-observables", "experiment-observables", "study-observables"]:
        lines = (folder / f"{name}.csv").read_text("utf-8").splitlines()
        facts[f"{name}.csv"] = next(csv.reader(line for line in lines if not line.startswith("#")))
    for run in ("run", "experiment"):
        trace = hpcdsmc.load_trace(folder / run)
        facts |= {f"{run}/trace.h5": list(trace.columns), f"{run}/trace.h5 info": sorted(trace.info)}
    prediction = hpcdsmc.predict_universal(hpcdsmc.Case.from_toml(folder / "cigar.toml"), "1 ms")
    return facts | {"predict_universal().info": sorted(set(_paths(dict(prediction.info))))}
