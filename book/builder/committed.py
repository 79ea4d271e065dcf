"""The form in which notebooks are committed."""

import copy

from nbformat import NotebookNode

SOLUTION = "#### Solution"
KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}


def tidy(notebook: NotebookNode) -> NotebookNode:
    """Return `notebook` without outputs, and folded in JupyterLab as it is on the site."""
    result = copy.deepcopy(notebook)
    result.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for cell in result.cells:
        tags = cell.metadata.get("tags", [])
        cell.metadata = {"tags": tags} if tags else {}
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
            if {"hide-input", "remove-input"} & set(tags):
                cell.metadata["jupyter"] = {"source_hidden": True}
        elif cell.source.strip() == SOLUTION:
            cell.metadata["jp-MarkdownHeadingCollapsed"] = True
    return result
