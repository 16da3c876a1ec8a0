"""Copying the lessons out of the installed package, for a student to work in."""

import json
import os
import re
from importlib import resources
from pathlib import Path

from zoo.errors import InputError, warn
from zoo.files import write_whole

_SOLUTION = re.compile(r"\s*<details>.*?</details>", re.DOTALL)
# The manual is not copied, so a link to it would lead nowhere.
_LINK_TO_THE_MANUAL = re.compile(r"\[([^\[\]]+)\]\(\.\./([^)#]+)[^)]*\)")
_EMPTY_CELL: dict[str, object] = {
    "cell_type": "code",
    "execution_count": None,
    "metadata": {},
    "outputs": [],
    "source": [],
}


def copy_course(folder: str | os.PathLike[str], *, solutions: bool = False) -> dict[str, str]:
    """Copy the notebooks of the course into a folder, without overwriting anyone's work.

    Each exercise is followed by an empty cell to work in. A file that is there already is replaced
    only if it is an untouched copy, to add or remove its solutions. Any other is kept, and a
    warning names it.

    Parameters
    ----------
    folder : str or path
        Where to put the lessons. It is made if it does not exist.
    solutions : bool, default False
        Whether to include the solutions, which are folded under their exercises.

    Returns
    -------
    dict
        For each file's name, what became of it: "written", "replaced", "unchanged" or "kept".

    Examples
    --------
    >>> zoo.copy_course("lessons")["01_first_fit.ipynb"]
    'written'
    """
    target = _made_folder(folder)
    done = {}
    for source in sorted(resources.files("zoo.notebooks").iterdir(), key=lambda x: x.name):
        if source.name.endswith((".ipynb", ".md")):
            text, path = source.read_text("utf-8"), target / source.name
            wanted, other = (_copy(source.name, text, x) for x in (solutions, not solutions))
            found = path.read_bytes() if path.is_file() else None
            if found == wanted:
                done[source.name] = "unchanged"
            elif not os.path.lexists(path) or (found == other and not path.is_symlink()):
                write_whole(path, wanted)
                done[source.name] = "written" if found is None else "replaced"
            else:
                done[source.name] = "kept"
    if kept := [name for name, status in done.items() if status == "kept"]:
        warn(
            f"These files in {str(target)!r} differ from the course's, so they were left as they "
            f"are, and no solutions were {'added' if solutions else 'removed'}: {', '.join(kept)}. "
            "For fresh copies, rename them or choose another folder."
        )
    return done


def _made_folder(folder: str | os.PathLike[str]) -> Path:
    try:
        target = Path(folder).expanduser()
        target.mkdir(parents=True, exist_ok=True)
    except (OSError, TypeError, ValueError, RuntimeError):
        raise InputError(
            f"{str(folder)!r} is not a folder, and can't be made one. Choose another name."
        ) from None
    return target


def _copy(name: str, text: str, solutions: bool) -> bytes:
    if name.endswith(".md"):
        return _without_dead_links(text).encode()
    notebook = json.loads(text)
    cells, notebook["cells"] = notebook["cells"], []
    for cell in cells:
        notebook["cells"].append(cell)
        if cell["cell_type"] == "markdown":
            prose = _without_dead_links("".join(cell["source"]))
            question, found = _SOLUTION.subn("", prose)
            cell["source"] = (prose if solutions else question).splitlines(keepends=True)
            if found:
                notebook["cells"].append(_EMPTY_CELL | {"id": f"{cell['id']}-work"})
    # As Jupyter writes it, so that saving a lesson without a change leaves it a copy.
    return (json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False) + "\n").encode()


def _without_dead_links(text: str) -> str:
    return _LINK_TO_THE_MANUAL.sub(r"\1 (`\2` in epizoo's source)", text)
