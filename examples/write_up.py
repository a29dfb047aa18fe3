"""From a scheme's file to a figure and a table, each for one column of a journal.

./run python examples/write_up.py    # writes errors.pdf and errors.tex in the working folder
pdflatex examples/write_up.tex       # puts both on a page
"""

from pathlib import Path

import matplotlib.pyplot as plt

import cirlab

model = cirlab.CIR(alpha=0.5, mu=0.5, sigma=1, x0=0.525)
schemes = {
    "100% implicit": cirlab.scheme(file=Path(__file__).with_name("my_scheme.py")),
    "Higham & Mao": cirlab.scheme("higham_mao"),
    "hefter_herzwurm": cirlab.scheme("hefter_herzwurm"),
}
steps = [2**-power for power in range(2, 8)]
data = cirlab.strong_order(model, schemes, dt=steps, over="path", paths=20_000)

plt.rcParams.update({"font.family": "serif", "font.size": 9, "mathtext.fontset": "dejavuserif"})
plt.rcParams["pdf.fonttype"] = 42  # many journals refuse the default, Type 3
figure, ax = plt.subplots(figsize=(3.3, 2.5), layout="constrained")
cirlab.plot(data, ax=ax, labels={"100% implicit": r"Ours, $\theta=1$"})
figure.savefig("errors.pdf")

Path("errors.tex").write_text(cirlab.table(data, format="latex"), encoding="utf-8")
