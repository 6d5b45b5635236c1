"""Keep 20 centres at least 30 km apart, among all 1,512 bundled towns, and check the proof.

Constraints on `opens` alone go to the engine as rules, so the model of 2.3 million pairs is never built.
"""

import numpy as np

import pmedian
from pmedian.data.samples import swiss_towns

SPACING = 30

towns = pmedian.read(swiss_towns())
everywhere = np.arange(towns.n_sites)
km = towns.distances.block(everywhere, everywhere)

model = pmedian.Model(towns, p=20)
free = model.solve()
opens = [model.opens(town) for town in towns.site_ids]
for one, other in np.argwhere(np.triu(km < SPACING, 1)):
    model.add(opens[one] + opens[other] <= 1)
spaced = model.solve()

for name, result in (("Without the rule", free), (f"With {len(model.pyomo.added):,} constraints", spaced)):
    chosen = np.flatnonzero(np.isin(towns.site_ids, result.medians))
    closest = km[np.ix_(chosen, chosen)][np.triu_indices(len(chosen), 1)].min()
    print(f"{name}: cost {result.objective:,.0f}, gap {result.gap:.3%}, closest centres {closest:.1f} km apart")
print(f"Verified: no 20 centres so far apart cost less than {pmedian.verify(towns, spaced).bound:,.0f}")
