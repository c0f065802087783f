"""Write student copies of the notebooks: no solutions, no outputs, and plain Markdown.

Usage: python book/_tools/students.py FOLDER
"""

import re
import shutil
import sys
from pathlib import Path

import nbformat
from pybtex.database import parse_file

BOOK = Path(__file__).parents[1]
WORKS = parse_file(BOOK / "references.bib").entries


def _citation(match: re.Match[str]) -> str:
    works = [WORKS[key.strip()] for key in match[2].split(",")]
    text = "; ".join(
        f"{work.persons['author'][0].last_names[0]} et al., {work.fields['year']}" for work in works
    )
    return f"({text})" if match[1] == "p" else text


def plain(text: str, numbers: dict[str, str]) -> str:
    """Turn the book's own markup into Markdown that JupyterLab and Colab show."""
    text = re.sub(r"\{glue:text\}`([^`]+)`", lambda match: numbers[match[1]], text)
    text = re.sub(r"\{cite:([pt])\}`([^`]+)`", _citation, text)
    text = re.sub(r"\[([^\]]+)\]\([\w-]+\.md[^)]*\)", r"\1", text)
    exercise = r"(`{3,})\{exercise\} *([^\n]*)\n:label:[^\n]*\n(.*)\1"
    return re.sub(exercise, r"### \2\n\3", text, flags=re.DOTALL)


def student_copy(path: Path) -> nbformat.NotebookNode:
    """Return a notebook with an empty cell in place of each solution."""
    notebook = nbformat.read(path, as_version=4)
    numbers = {
        output.metadata.scrapbook.name: next(iter(output.data.values())).strip("'")
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if "scrapbook" in output.get("metadata", {})
    }
    cells, in_solution = [], False
    for cell in notebook.cells:
        if "{solution-start}" in cell.source:
            in_solution = True
            cells.append(nbformat.v4.new_code_cell("# Your answer", id=cell.id))
        if in_solution:
            in_solution = "{solution-end}" not in cell.source
        elif cell.cell_type == "code":
            cells.append(nbformat.v4.new_code_cell(cell.source, id=cell.id, metadata=cell.metadata))
        else:
            cells.append(nbformat.v4.new_markdown_cell(plain(cell.source, numbers), id=cell.id))
    notebook.cells = cells
    return notebook


def main(folder: Path) -> None:
    """Write the copies into a new folder, so that nobody's answers are overwritten."""
    if folder.exists() and any(folder.iterdir()):
        sys.exit(f"{folder} is not empty. Remove it, or name another folder.")
    for needed in ("data", "benchmark"):
        shutil.copytree(
            BOOK / needed, folder / needed, ignore=shutil.ignore_patterns("__pycache__")
        )
    for path in sorted(BOOK.glob("*.ipynb")):
        nbformat.write(student_copy(path), folder / path.name)
    print(f"Student copies are in {folder}.")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
