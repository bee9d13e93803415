"""Finds the bundled datasets, objectives and studies, in a checkout and in an installation alike."""

from pathlib import Path

DEFAULT_EXAMPLE = "simulated_flatfish"
KINDS = ("datasets", "objectives", "simest")


def entries(kind: str) -> dict[str, Path]:
    """The bundled files or folders of one of `KINDS`, by name."""
    package = Path(__file__).resolve().parent
    installed = package / "_bundled" / kind
    folder = installed if installed.is_dir() else package.parent / kind
    return {path.stem: path for path in sorted(folder.iterdir()) if path.is_dir() or path.suffix == ".toml"}
