"""From a TOML file, a preset and overrides to a checked Config."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

from pydantic import ValidationError

from ensemble.bundled import bundled_folder
from ensemble.config.schema import Config
from ensemble.errors import InputError, suggestion
from ensemble.inputs.patches import read_load, read_shape_list
from ensemble.inputs.text import read_lines

ConfigSource: TypeAlias = Config | Mapping[str, object] | str | os.PathLike[str] | None
_ASSIGNMENT = re.compile(r"(\s*[\w.]+\s*=\s*)([^\"'\[{#]+?)(\s*#.*)?")
_MAX_CONFIG_BYTES = 2**20


def presets() -> dict[str, Path]:
    """The configs that ship with the package, by name."""
    return {path.stem: path for path in sorted(bundled_folder("configs").glob("*.toml"))}


def load_config(
    source: ConfigSource = None, overrides: Mapping[str, object] | None = None
) -> Config:
    """Read and check the settings of a run.

    Parameters
    ----------
    source
        A TOML file, a preset's name, a nested dict or a `Config`. None gives the defaults. A
        relative path in a file starts at that file.
    overrides
        Values that replace the source's, such as ``{"population.sigma": 0.05}``.

    Returns
    -------
    Config
        Every key, with its default where none was given.

    Raises
    ------
    InputError
        Naming the key that is unknown or out of range.
    """
    if isinstance(source, Config):
        values = _flatten(source.model_dump(exclude_unset=True), Path.cwd())
    elif source is None or isinstance(source, Mapping):
        values = _flatten(source or {}, Path.cwd())
    else:
        path = _locate(os.fspath(source))
        values = _flatten(_read_toml(path), path.parent)
    values |= _flatten(overrides or {}, Path.cwd())
    return config_from(values | _counts_from_files(config_from(values)))


def with_values(config: Config, values: Mapping[str, object]) -> Config:
    """A checked copy with some 'section.key' values replaced. It opens no file."""
    return config_from(config.flat() | dict(values))


def parse_overrides(assignments: Iterable[str] | None) -> dict[str, object]:
    """Turn 'section.key=value' strings into overrides. Text needs no quotes."""
    overrides = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set needs section.key=value, not {assignment!r}")
        try:
            is_toml = text.startswith(("[", '"', "'")) or text in ("true", "false")
            overrides[key] = tomllib.loads(f"value = {text}")["value"] if is_toml else text
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"--set {key}: cannot read {text!r}: {error}") from None
    return overrides


def _locate(name: str) -> Path:
    path = Path(name).expanduser()
    if path.exists() and not path.is_dir():
        return path
    known = presets()
    if name in known:
        return known[name]
    raise InputError(f"{name} is neither a config file nor a preset; {suggestion(name, known)}")


def _read_toml(path: Path) -> dict[str, object]:
    """Parse TOML, and take a bare value that TOML rejects (1.0D-10, .5, 300 MeV) as text."""
    lines = read_lines(path, _MAX_CONFIG_BYTES)
    mended: set[int] = set()
    while True:
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            n = int(place[1]) - 1 if place else len(lines) - 1
            if n in mended or len(mended) > 100:
                raise InputError(f"{path} is not valid TOML: {error}") from None
            mended.add(n)
            lines[n] = re.sub("[\u201c\u201d]", '"', lines[n].replace("\xa0", " "))
            if bare := _ASSIGNMENT.fullmatch(lines[n]):
                lines[n] = f"{bare[1]}'{bare[2].strip()}'"


def _flatten(nested: Mapping[str, object], folder: Path) -> dict[str, object]:
    """Known values by 'section.key', with paths made absolute."""
    defaults = Config().flat()
    pairs: list[tuple[str, object]] = []
    for section, content in nested.items():
        if isinstance(content, Mapping):
            pairs += [(f"{section}.{key}", value) for key, value in content.items()]
        else:
            pairs.append((section, content))
    values: dict[str, object] = {}
    for given, value in pairs:
        key = given.strip().lower().replace("-", "_")
        if key not in defaults:
            raise InputError(f"unknown key {given}; {_nearest_key(key, list(defaults))}")
        if key in values:
            raise InputError(f"{key} is given twice")
        if key in ("simulation.load", "population.shapes") and isinstance(value, str | Path):
            word = str(value).strip().lower()
            is_word = word in ("", "glass", "random")
            value = word if is_word else os.path.abspath(folder / Path(value).expanduser())
        if isinstance(defaults[key], list) and isinstance(value, str):
            value = [value]
        values[key] = value
    return values


def _nearest_key(key: str, known: list[str]) -> str:
    section, _, name = key.rpartition(".")
    moved = [each for each in known if each.endswith(f".{name}")]
    siblings = [each for each in known if each.startswith(f"{section}.")]
    return f"did you mean {moved[0]}?" if moved else suggestion(key, siblings or known)


def config_from(values: Mapping[str, object]) -> Config:
    """Check values given by 'section.key'; the other keys take their defaults."""
    nested: dict[str, dict[str, object]] = {}
    for key, value in values.items():
        section, _, name = key.partition(".")
        nested.setdefault(section, {})[name] = value
    try:
        return Config.model_validate(nested)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"][:2])
        reason = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        given = f" = {values[key]!r}" if key in values else ""
        raise InputError(f"{key or 'config'}{given[:100]}: {reason}") from None


def _counts_from_files(config: Config) -> dict[str, int]:
    """A user's load sets the number of particles, and a list the number of realizations."""
    counts = {}
    simulation = config.simulation
    if simulation.load_is_file:
        found = len(read_load(Path(simulation.load)))
        if "particles" in simulation.model_fields_set and simulation.particles != found:
            raise InputError(
                f"simulation.particles = {simulation.particles}, but {simulation.load} has "
                f"{found} rows; set it to {found} or leave it out"
            )
        counts["simulation.particles"] = found
    if config.population.shapes:
        listed = read_shape_list(Path(config.population.shapes), config.population.sigma)
        counts["population.realizations"] = len(listed)
    return counts
