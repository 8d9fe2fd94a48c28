"""Executes the notebooks. Run as a module, it renews the outputs that they store."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def execute(path):
    """The notebook at `path`, run in its own folder by this Python."""
    notebook = nbformat.read(path, as_version=4)
    # With no folders to search, "python3" is this interpreter, whatever kernels are installed.
    manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, km=manager, timeout=300, record_timing=False)
    client.coalesce_streams = True
    client.shutdown_kernel = "immediate"  # unloading the libraries takes a second
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with TemporaryDirectory() as scratch:
        if os.name == "posix":  # sockets in files: parallel tests cannot race for a port
            manager.transport, manager.ip = "ipc", f"{scratch}/kernel"
        environment["IPYTHONDIR"] = scratch
        client.execute(cwd=str(path.parent), env=environment, cleanup_kc=True)
    return notebook


def main():
    for path in NOTEBOOKS:
        notebook = execute(path)
        notebook.metadata.language_info = {"name": "python"}
        for cell in notebook.cells:
            if cell.cell_type == "code":
                # Progress bars, and warnings with their paths; a result's display repeats those.
                cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
        nbformat.write(notebook, path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB", file=sys.stderr)


if __name__ == "__main__":
    main()
