"""Java declarations of Android's API, from its signature file `api/current.txt`. They stand in for `android.jar`.

They are for javac's `-sourcepath` with `-implicit:none`, where it reads the few that it needs and emits none.
"""

import re
from pathlib import Path

_STRING = r'"(?:\\.|[^"\\])*"'
# Annotations nest their arguments two deep.
_ANNOTATION = re.compile(rf'@(?!interface\b)[\w.]+(?:\((?:{_STRING}|[^()"]|\((?:{_STRING}|[^()"])*\))*\))? ?')
_TYPE = re.compile(r"(?P<modifiers>.*?)(?P<kind>class|@?interface|enum) (?P<name>[\w.]+)(?P<rest>.*) \{")


def declarations(signatures: str) -> dict[str, str]:
    """The source of each top-level type, by its qualified name. The JDK supplies `java.*` and `javax.*`."""
    sources = {}
    for package, content in re.findall(r"^package ((?:android|org)\b[\w.]*) \{$(.*?)^\}", signatures, re.M | re.S):
        types: dict[str, list[str]] = {}
        for header, members in re.findall(r"^  (\S[^\n]*\{)$(.*?)^  \}", content, re.M | re.S):
            name, lines = _type(header, members.strip().splitlines())
            types[name] = lines
        for name in sorted(types, key=lambda name: -name.count(".")):  # Innermost first.
            source, outer = "\n".join([*types[name], "}"]), name.rpartition(".")[0]
            if outer in types:
                types[outer].append(source)
            elif not outer:
                sources[f"{package}.{name}"] = f"package {package};\n{source}\n"
    return sources


def write_stubs(signatures: str, folder: Path) -> None:
    for name, source in declarations(signatures).items():
        path = folder / f"{name.replace('.', '/')}.java"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source, "utf-8")


def _type(header: str, members: list[str]) -> tuple[str, list[str]]:
    match = _TYPE.fullmatch(_ANNOTATION.sub("", header))
    if match is None:
        raise ValueError(f"not a type's signature: {header}")
    name = match["name"].rpartition(".")[2]
    lines = [f"{match['modifiers']}{match['kind']} {name}{_with_commas(match['rest'])} {{"]
    kinds = [member.strip().split(" ", 1) for member in members]
    if match["kind"] == "enum":
        lines.append(", ".join(text.rstrip(";").split()[-1] for kind, text in kinds if kind == "enum_constant") + ";")
    if match["kind"] == "class" and not any(kind == "ctor" and "()" in text for kind, text in kinds):
        lines.append(f"protected {name}() {{}}")  # For the constructors of subclasses to call.
    for kind, text in kinds:
        if kind == "field":
            lines.append(_field(text, in_interface="interface" in match["kind"]))
        elif kind != "enum_constant":
            signature = _ANNOTATION.sub("", text).replace(f" {match['name']}(", f" {name}(")
            implied = match["kind"] == "interface" and not {"default", "static"} & set(signature.split())
            lines.append(_callable(f"abstract {signature}" if implied else signature))
    return match["name"], lines


def _field(signature: str, in_interface: bool) -> str:
    """A constant keeps its value, which javac copies into the app. Any other field must not look like a constant."""
    declaration, _, value = re.sub(r'; // [^"]*$|; // 0x.*$|;$', "", signature).partition(" = ")
    declaration = _ANNOTATION.sub("", declaration)
    if value or in_interface:
        return f"{declaration} = {value or 'null'};"
    return f"{declaration.replace('final ', '')};"


def _callable(signature: str) -> str:
    """Gives the parameters names, and a body to whatever needs one."""
    head, _, rest = signature.partition("(")
    parameters, _, tail = rest.partition(")")
    named = [f"{kind} p{index}" for index, kind in enumerate(_split(parameters, ","))]
    if not {"abstract", "native"} & set(head.split()):
        tail = tail.rstrip(";") + " { throw null; }"
    return f"{head}({', '.join(named)}){tail}"


def _with_commas(supertypes: str) -> str:
    """The signature file separates interfaces by spaces alone."""
    text, previous = "", ""
    for word in _split(supertypes, " "):
        listed = previous and not {previous, word} & {"extends", "implements"}
        text, previous = f"{text}{',' if listed else ''} {word}", word
    return text


def _split(text: str, separator: str) -> list[str]:
    """Splits outside type arguments."""
    parts, depth = [""], 0
    for symbol in text:
        depth += (symbol == "<") - (symbol == ">")
        if symbol == separator and not depth:
            parts.append("")
        else:
            parts[-1] += symbol
    return [part.strip() for part in parts if part.strip()]
