"""The API reference and the map of modules, read from the notebooks' exported cells."""

import ast
import inspect
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from mixmc_nb.aliases import ALIASES, has_moved

from . import ROOT
from .docstrings import escaped, markdown
from .pages import EXPORTS, LAYERS, Page, anchor, code, directives, front_matter, statements

LAZY_MODULES = {"plot": "Plots", "datasets": "Data sets", "exact": "Exact arithmetic"}
# What users may rely on although no `__init__` offers it and no chapter exports it.
OTHERS = {
    "fitting.estimator": ["MarkovMixture"],
    "model.elimination": ["solve_first_step"],
    "classroom.explorers": [
        f"{verb}_{name}"
        for verb in ("draw", "explore")
        for name in ("sample_size", "similarity", "cuts")
    ],
    "classroom.diagrams": [
        "show_shuffle_matrix",
        "show_vectors",
        "draw_bipartite",
        "draw_overlap_graph",
    ],
    "classroom.examples": ["mixed_blocks", "component_flows"],
    "spectral.rational": ["as_rational_flows", "as_rational_trails", "rational_arrays"],
    "classroom.tutorials": ["write_tutorials"],
    "classroom.demo": ["shop"],
    "cli": ["main"],
}
PROMISE = (
    "You may rely on the names in this reference: those below, the [plots](plot.qmd), "
    "[data sets](datasets.qmd) and [exact arithmetic](exact.qmd), what the [layers](layers.qmd) "
    "offer, the chapters' [steps](steps.qmd), and a few [others](others.qmd). Any other name in "
    "the package may change, with or without an underscore."
)
SHOWN_SPECIAL_METHODS = {"__len__", "__getitem__", "__iter__", "__call__"}
Function = ast.FunctionDef


@dataclass(frozen=True)
class Definition:
    module: str
    name: str
    node: ast.stmt
    page: Page
    cell: Any

    @property
    def identifier(self) -> str:
        return f"{self.module}.{self.name}"


def module_of(page: Page) -> str | None:
    """The module that a page exports. A subpackage's index exports the subpackage."""
    given = next(filter(None, (directives(cell).get("default_exp") for cell in page.cells)), None)
    return given and given.strip().removesuffix(".__init__")


def _path(module: str) -> str:
    """How a module is imported, where "" is the package itself."""
    return f"mixmc_nb.{module}".removesuffix("__init__").rstrip(".")


def _offered(module: str) -> list[str]:
    """The names that a module lists, apart from those that only an alias keeps there."""
    names = import_module(_path(module)).__all__
    return sorted((name for name in names if f"{module}.{name}" not in ALIASES), key=str.lower)


def _defined_name(node: ast.stmt) -> str | None:
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return name
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
            return name
    return None


def definitions(pages: Iterable[Page]) -> dict[tuple[str, str], Definition]:
    """Everything that the notebooks export, by module and name, in reading order."""
    found = {}
    for page in pages:
        for cell in page.cells:
            given = directives(cell)
            for directive in EXPORTS & set(given):
                module = (given[directive] or module_of(page) or "").strip()
                for node in statements(cell):
                    if name := _defined_name(node):
                        found[module, name] = Definition(module, name, node, page, cell)
    return found


def _parameters(function: Function, bound: bool) -> list[str]:
    def spell(argument: ast.arg, default: ast.expr | None = None, stars: str = "") -> str:
        kind = f": {_annotation(argument.annotation)}" if argument.annotation else ""
        return stars + argument.arg + kind + (f" = {ast.unparse(default)}" if default else "")

    given = function.args
    positional = given.posonlyargs + given.args
    defaults = [None] * (len(positional) - len(given.defaults)) + given.defaults
    spelt = list(map(spell, positional, defaults))
    if given.posonlyargs:
        spelt.insert(len(given.posonlyargs), "/")
    if given.vararg or given.kwonlyargs:
        spelt.append(spell(given.vararg, stars="*") if given.vararg else "*")
    spelt += map(spell, given.kwonlyargs, given.kw_defaults)
    spelt += [spell(given.kwarg, stars="**")] if given.kwarg else []
    return spelt[bound:]


def _annotation(node: ast.expr) -> str:
    quoted = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return str(ast.literal_eval(node)) if quoted else ast.unparse(node)


def _call(name: str, parameters: list[str], returns: ast.expr | None = None) -> str:
    result = f" -> {_annotation(returns)}" if returns else ""
    line = f"{name}({', '.join(parameters)}){result}"
    if len(line) <= 88:
        return line
    return f"{name}(\n" + "".join(f"    {each},\n" for each in parameters) + f"){result}"


def _listing(signature: str) -> str:
    return f"::: {{.signature}}\n```python\n{signature}\n```\n:::"


def _field(name: str, node: ast.AnnAssign, entry: Definition) -> str:
    """A field of a class, with the comment that stands beside it in the source."""
    comment = re.search(rf"(?m)^    {name}: .*?(  # .*)", code(entry.cell))
    default = f" = {ast.unparse(node.value)}" if isinstance(node.value, ast.Constant) else ""
    return f"{name}: {_annotation(node.annotation)}{default}{comment[1] if comment else ''}"


def _summary(entry: Definition) -> str:
    if not isinstance(entry.node, Function | ast.ClassDef):
        return "A constant." if entry.name.isupper() else "A type, for annotations."
    text = ast.get_docstring(entry.node) or ""
    return re.split(r"(?<=\.) (?=[A-Z`])", " ".join(text.split("\n\n")[0].split()))[0]


class Reference:
    """The reference pages. `anchors` maps each name, as the prose writes it, to its entry.

    A name has one entry, on the first of these pages that lists it.
    """

    def __init__(self, pages: list[Page]) -> None:
        self.pages = pages
        self.definitions = definitions(pages)
        self.imports = {_path(m): _imports(page) for page in pages if (m := module_of(page))}
        self.undocumented: list[str] = []
        in_book = [e for e in self.definitions.values() if e.page.path.parts[0] == "book"]
        # For each page, the modules to import from and the names that each gives.
        self.listed = {
            "index": {"": self._entries("", _offered(""))},
            "layers": {layer: self._entries(layer, _offered(layer)) for layer in LAYERS},
            "steps": {
                module: [e for e in in_book if e.module == module and e.name[0] != "_"]
                for module in dict.fromkeys(entry.module for entry in in_book)
            },
            "others": {module: self._entries(module, names) for module, names in OTHERS.items()},
        }
        for file in LAZY_MODULES:
            names = import_module(_path(ALIASES[file])).__all__
            self.listed[file] = {ALIASES[file]: self._entries(ALIASES[file], names)}
        self.homes: dict[str, tuple[str, str]] = {}  # the page and the module of each entry
        self.anchors: dict[str, str] = {}
        for file, module, entry in self._listings():
            self.homes.setdefault(entry.identifier, (file, module))
            full = f"{_path(module)}.{entry.name}"
            short = ".".join(full.split(".")[-2:])
            paths = short, full, f"{module}.{entry.name}".lstrip("."), entry.identifier
            for spelling in (entry.name, _label(entry, file), *paths):
                self.anchors.setdefault(spelling, self._address(entry))

    def _listings(self) -> Iterator[tuple[str, str, Definition]]:
        for file, modules in self.listed.items():
            for module, entries in modules.items():
                yield from ((file, module, entry) for entry in entries)

    def _address(self, entry: Definition, member: str = "") -> str:
        return f"reference/{self.homes[entry.identifier][0]}.html#{entry.identifier}{member}"

    def _origin(self, module: str, name: str) -> tuple[str, str]:
        """The module and the name that define `module.name`, through any aliases and imports."""
        if ":" in (moved := ALIASES.get(f"{module}.{name}", "")):
            return self._origin(*moved.split(":"))
        if has_moved(module):
            return self._origin(ALIASES[module], name)
        source = self.imports.get(_path(module), {}).get(name, module)
        return (module, name) if source == module else self._origin(source, name)

    def _entries(self, module: str, names: list[str]) -> list[Definition]:
        origins = [self._origin(module, name) for name in names]
        if missing := [name for home, name in origins if (home, name) not in self.definitions]:
            raise LookupError(f"no notebook exports {', '.join(missing)} for {_path(module)}")
        return [self.definitions[origin] for origin in origins]

    def anchors_on(self, page: Page) -> dict[str, str]:
        """`anchors`, where a name that several modules have means the one that `page` exports."""
        own = [entry for _, _, entry in self._listings() if entry.page is page]
        return self.anchors | {entry.name: self._address(entry) for entry in own}

    def old_anchors(self) -> dict[str, str]:
        """The entry for each anchor that spells an import path other than the defining one."""
        layers = [layer for layer, entries in self.listed["layers"].items() if entries]
        found = {f"module-{layer}": f"reference/layers.html#module-{layer}" for layer in layers}
        with_losses = {key.rpartition(".")[0] for key in ALIASES} - {""}
        for module in sorted({*filter(has_moved, ALIASES), *with_losses, *LAYERS}):
            for name in import_module(_path(module)).__all__:
                entry = self.definitions.get(self._origin(module, name))
                if entry is None or entry.identifier not in self.homes:
                    continue
                for member in ["", *(f".{each}" for each in self._methods(entry))]:
                    found[f"{module}.{name}{member}"] = self._address(entry, member)
                if has_moved(module) and self.homes[entry.identifier][0] != "index":
                    found.setdefault(f"module-{module}", self._address(entry))
        return found

    def _lookup(self, value: object, name: str) -> Definition | None:
        module = str(getattr(value, "__module__", "")).removeprefix("mixmc_nb.")
        return self.definitions.get((module, name))

    def _members(self, entry: Definition) -> dict[str, ast.stmt]:
        """What a class defines, with what it inherits from the package's other classes."""
        members: dict[str, ast.stmt] = {}
        value = getattr(import_module(f"mixmc_nb.{entry.module}"), entry.name)
        for base in reversed(inspect.getmro(value)):
            source = self._lookup(base, base.__name__)
            if source and isinstance(source.node, ast.ClassDef):
                members |= {name: n for n in source.node.body if (name := _defined_name(n))}
        return members

    def _methods(self, entry: Definition) -> dict[str, Function]:
        """The methods and properties that an entry shows."""
        members = self._members(entry) if isinstance(entry.node, ast.ClassDef) else {}
        return {
            name: member
            for name, member in members.items()
            if isinstance(member, Function)
            and (name[0] != "_" or name in SHOWN_SPECIAL_METHODS and ast.get_docstring(member))
        }

    def _documented(self, node: Function | ast.ClassDef, name: str) -> str:
        if not ast.get_docstring(node):
            self.undocumented.append(name)
        return markdown(ast.get_docstring(node) or "")

    def _class(self, entry: Definition, node: ast.ClassDef, label: str) -> Iterator[str]:
        members = self._members(entry)
        fields = [
            _field(name, member, entry)
            for name, member in members.items()
            if isinstance(member, ast.AnnAssign) and not name.startswith("_")
        ]
        if isinstance(constructor := members.get("__init__"), Function):
            yield _listing(_call(label, _parameters(constructor, bound=True)))
        else:
            parents = [base for base in map(ast.unparse, node.bases) if not base.startswith("_")]
            bases = f"({', '.join(parents)})" if parents else ""
            yield _listing(
                "\n    ".join([f"class {entry.name}{bases}{':' * bool(fields)}", *fields])
            )
        yield self._documented(node, label)
        for name, member in self._methods(entry).items():
            marks = " ".join(map(ast.unparse, member.decorator_list))
            full = f"{entry.name}.{name}"
            if "property" in marks:
                signature = f"{full}: {_annotation(member.returns)}" if member.returns else full
            else:
                parameters = _parameters(member, bound="staticmethod" not in marks)
                signature = _call(full, parameters, member.returns)
            text = self._documented(member, full)
            yield f":::: {{.member #{entry.module}.{full}}}\n{_listing(signature)}\n\n{text}\n::::"

    def _entry(self, entry: Definition, level: str) -> str:
        file, home = self.homes[entry.identifier]
        label = _label(entry, file)
        parts = [f"{level} `{entry.name}` {{#{entry.identifier} .entry}}"]
        match entry.node:
            case ast.FunctionDef() as node:
                parts.append(_listing(_call(label, _parameters(node, bound=False), node.returns)))
                parts.append(self._documented(node, label))
            case ast.ClassDef() as node:
                parts += self._class(entry, node, label)
            case node:
                parts.append(_listing(ast.unparse(node)))
        link = _page_link(entry.page, f"#{anchor(entry.cell)}")
        source = f"Import it from `{_path(home)}`. " if label == entry.name else ""
        text = "\n\n".join([*parts, f"[{source}Explained in {link}]{{.explained}}"])
        # A default that is a named constant shows as its value.
        values = vars(import_module(_path(entry.module)))
        return re.sub(
            r"(?<= = )_?[A-Z][A-Z_]+(?=[,)])",
            lambda name: repr(values[name[0]]) if name[0] in values else name[0],
            text,
        )

    def _section(self, file: str, module: str, level: str) -> list[str]:
        """A table of a module's names, and then the entries that no earlier page has."""
        entries = self.listed[file][module]
        rows = [
            f"[`{e.name}`]({self.homes[e.identifier][0]}.qmd#{e.identifier}) | {_cell(_summary(e))}"
            for e in entries
        ]
        own = [entry for entry in entries if self.homes[entry.identifier] == (file, module)]
        return [_table("Name | What it is", rows), *(self._entry(entry, level) for entry in own)]

    def _body(self, file: str) -> Iterator[str]:
        for module, entries in self.listed[file].items():
            if len(self.listed[file]) == 1:
                yield from self._section(file, module, "##")
            elif entries:
                yield f"## `{_path(module)}` {{#module-{module}}}"
                yield from self._section(file, module, "###")

    def files(self) -> dict[str, str]:
        """The Quarto source of each page, by file name."""
        pages = {
            "index": ("API reference", "What `import mixmc_nb as mm` gives you."),
            **{m: (t, f"`mm.{m}`, which loads on first use.") for m, t in LAZY_MODULES.items()},
            "layers": ("The layers", "What each subpackage offers."),
            "steps": ("Steps of the algorithms", "The functions that the chapters build."),
            "others": ("Other modules", "The estimator, the explorers and the commands."),
        }
        files = {}
        for order, (file, (title, opening)) in enumerate(pages.items()):
            head = [front_matter(title, opening, order), *([PROMISE] if file == "index" else [])]
            files[f"{file}.qmd"] = "\n\n".join([*head, *self._body(file)]) + "\n"
        return files

    def module_map(self) -> str:
        """For each layer, its modules: the notebook of each, and its neighbours that it imports."""
        pages = {module: page for page in self.pages if (module := module_of(page))}
        parts = []
        for layer in (*LAYERS, ""):
            rows, outside = [], set()
            for module in sorted(module for module in pages if _layer(module) == layer):
                used = set(self.imports[_path(module)].values())
                outside |= {_layer(other) for other in used} - {layer}
                if module not in (layer, "__init__"):
                    inside = sorted(_within(m) for m in used if m and _layer(m) == layer)
                    link = _page_link(pages[module])
                    rows.append(f"`{_within(module)}` | {link} | {', '.join(inside)}")
            others = ", ".join(f"`{other}`" for other in LAYERS if other in outside)
            parts.append(f"### `{_path(layer)}` {{#map-{layer or 'top'}}}")
            parts.append(f"Layers that it imports: {others or 'none'}.")
            parts.append(_table("Module | Notebook | Imports from this folder", rows))
        return "\n\n".join(parts)


def _layer(module: str) -> str:
    """The layer that a module is in, or "" at the top level."""
    return folder if (folder := module.partition(".")[0]) in LAYERS else ""


def _within(module: str) -> str:
    return module.removeprefix(f"{_layer(module)}.")


def _label(entry: Definition, file: str) -> str:
    """How a call begins: with `mm.`, where `import mixmc_nb as mm` is enough."""
    if file in LAZY_MODULES:
        return f"mm.{file}.{entry.name}"
    return f"mm.{entry.name}" if file == "index" else entry.name


def _imports(page: Page) -> dict[str, str]:
    """The names that a page's module imports from the package, each with its module."""
    exported = [cell for cell in page.cells if EXPORTS & set(directives(cell))]
    found = {}
    for node in (n for cell in exported for line in statements(cell) for n in ast.walk(line)):
        if isinstance(node, ast.ImportFrom) and str(node.module).partition(".")[0] == "mixmc_nb":
            module = str(node.module).partition(".")[2]
            for alias in node.names:
                inner = f"{module}.{alias.name}".lstrip(".")
                path = ROOT.joinpath("mixmc_nb", *inner.split("."))
                is_module = path.with_suffix(".py").exists() or (path / "__init__.py").exists()
                found[alias.name] = inner if is_module else module
    return found


def _page_link(page: Page, fragment: str = "") -> str:
    title = re.sub(r"^(\d+)\. ", r"Chapter \1, ", page.title)
    return f"[{title}](../{page.path.as_posix()}{fragment})"


def _cell(text: str) -> str:
    return escaped(text).replace("|", "\\|")


def _table(header: str, rows: list[str]) -> str:
    rule = " | ".join("---" for _ in header.split("|"))
    return "\n".join(f"| {row} |" for row in (header, rule, *rows))
