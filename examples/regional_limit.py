"""Add a constraint of your own to the model: at most two of eight centres in the canton of Zurich.

Run it as `python examples/regional_limit.py`, or name another installed Pyomo solver after it.
"""

import csv
import sys

import numpy as np

import pmedian
from pmedian.data.samples import swiss_towns

solver = sys.argv[1] if len(sys.argv) > 1 else "highs"
with swiss_towns().open(encoding="utf-8") as file:
    canton = {row["id"]: row["canton"] for row in csv.DictReader(file)}

towns = pmedian.read(swiss_towns())
north_east = np.flatnonzero([canton[town] in ("ZH", "SH", "TG", "ZG") for town in towns.client_ids])
largest = north_east[np.argsort(-towns.weights[north_east])[:60]]
problem = towns.subset(largest, largest)

model = pmedian.Model(problem, p=8)
free = model.solve(solver)
model.add(sum(model.opens(site) for site in problem.site_ids if canton[site] == "ZH") <= 2)
limited = model.solve(solver)

for name, result in (("Without the limit", free), ("With the limit", limited)):
    in_zurich = sum(canton[site] == "ZH" for site in result.medians)
    print(f"{name}: {result.status}, cost {result.objective:,.0f}, {in_zurich} centres in ZH")
    print("   ", ", ".join(result.medians))
pmedian.verify(problem, limited)
