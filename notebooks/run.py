"""Run every notebook. With --save, keep the outputs, and draw the README's figure again."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent
saving = "--save" in sys.argv
# No notebook may depend on a download, and this makes any attempt fail.
os.environ["ENSOFIT_MIRROR"] = "offline://"

for path in sorted(FOLDER.glob("*.ipynb")):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook, timeout=600, record_timing=False, resources={"metadata": {"path": FOLDER}}
    ).execute()
    # A warning would put a path of this machine into the output.
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        if output.get("name") == "stderr":
            sys.exit(f"{path.name} wrote to standard error:\n{output.text}")
    if saving:
        nbformat.write(notebook, path)
    print(f"{path.name}: ok")

if saving:
    from matplotlib import pyplot

    import ensofit

    series = ensofit.load(name="Niño 3.4")
    seasonal = ensofit.fit(series, "seasonal-recharge")
    figure, axes = pyplot.subplot_mosaic(
        "aa;bc", figsize=(11, 4.8), layout="constrained", height_ratios=(2, 3)
    )
    ensofit.plot(series, axes["a"], kind="episodes")
    ensofit.plot(seasonal, axes["b"], kind="spectrum")
    ensofit.plot(ensofit.forecast(seasonal), axes["c"])
    figure.savefig(FOLDER.parent / "docs" / "nino34.png", dpi=110)
