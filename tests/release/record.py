"""Record a release: its interface in VERSION.json, and pickles made with it in VERSION.zip. Never record one twice.

In an environment that has the release installed, from the top of a checkout:

    PYTHONPATH=tests python -P -m release.record

With a name as its argument it writes only NAME.zip, which pins a new way of pickling between releases.
"""

import argparse
import inspect
import json
import pickle
import re
import sys
import zipfile
from pathlib import Path

from release.samples import attributes, behaviour, public_names, samples

import colloc
from colloc.cli import _parser

HERE = Path(__file__).parent
OPERATORS = ("__call__", "__getitem__", "__iter__", "__len__", "_repr_latex_", "_repr_html_")


def parameters(function, prefix=""):
    try:
        listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    except ValueError:  # A subclass of dict, say, has no signature.
        return
    needed = sum(p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in listed)
    yield f"{prefix}(needs {needed})"  # so that a new parameter must have a default
    for position, p in enumerate(listed):
        places = {p.POSITIONAL_ONLY: f"{position} only", p.VAR_POSITIONAL: f"{position} *", p.VAR_KEYWORD: "**"}
        place = "keyword" if p.kind is p.KEYWORD_ONLY else places.get(p.kind, position)
        default = "" if p.default is p.empty else f"={getattr(p.default, '__name__', p.default)!r}"
        yield f"{prefix}({place} {p.name}{default})"


def members(item, names):
    for name in names:
        member = inspect.getattr_static(item, name)
        yield from parameters(member, f".{name}") if inspect.isfunction(member) else [f".{name}"]


def kinds(cls):
    public = [*public_names().values(), dict, tuple, UserWarning]
    return [f"is a {base.__name__}" for base in cls.__mro__ if any(base is other for other in public)]


def class_facts(cls):
    operators = [name for name in OPERATORS if any(name in vars(base) for base in cls.__mro__)]
    fields = [f"[{index}] {name}" for index, name in enumerate(getattr(cls, "_fields", ()))]
    return [*kinds(cls), *members(cls, attributes(cls) + operators), *fields]


def object_facts(item):
    cls = type(item)
    is_public = any(cls is other for other in public_names().values())
    own = [name for name in attributes(item) if name not in attributes(cls)]
    keys = [f"[{key!r}]" for key in item] if isinstance(item, dict) else []
    return [*(kinds(cls)[:1] if is_public else class_facts(cls)), *members(item, own), *keys]


def command_facts(parser):
    facts = {parser.prog: [f"lists {word}" for word in re.findall(r"^  (\S+)", parser.epilog or "", re.MULTILINE)]}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                facts |= command_facts(command)
        else:
            words = action.option_strings or [action.metavar]
            usage = f"nargs={action.nargs} default={action.default} required={action.required}"
            facts[parser.prog] += [f"{word} {usage}" for word in words]
    return facts


def interface():
    """For each public name, sample and command, facts that must stay true."""
    facts = {}
    for name, item in public_names().items():
        facts[name] = list(parameters(item)) if callable(item) else [] if inspect.ismodule(item) else object_facts(item)
        facts[name] += class_facts(item) if isinstance(item, type) else []
    facts |= {f"sample {name}": object_facts(item) for name, item in samples().items() if name != "scipy's sol"}
    return facts | {f"command {name}": listed for name, listed in command_facts(_parser()).items()}


def write_pickles(name, extra):
    items = samples()
    expected = behaviour(items)  # This comes first, so that the pickles hold what objects cache.
    with zipfile.ZipFile(HERE / f"{name}.zip", "x") as archive:
        for member, item in (items | extra | {"expected": expected}).items():
            archive.writestr(zipfile.ZipInfo(member), pickle.dumps(item, 4), zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    if sys.argv[1:]:
        write_pickles(sys.argv[1], {})
    else:
        write_pickles(colloc.__version__, {"names": {k: item for k, item in public_names().items() if callable(item)}})
        rows = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in interface().items())
        (HERE / f"{colloc.__version__}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
