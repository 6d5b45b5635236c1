"""The LP relaxation of a core, by a restarted primal-dual hybrid gradient method.

Chambolle and Pock's iteration with diagonal steps, restarted from its average and rebalanced as in PDLP
(Applegate et al. 2021). The multipliers are always feasible, and so is y but for the rules, which it pays to break.
So `lower` and `upper` enclose the LP's value, or nearly so where a rule is still broken.
"""

import time
from dataclasses import dataclass, field

import numpy as np

from ...data.arrays import Floats
from ...data.runtime.threads import parallel_map, thread_count
from ...data.site_rules import NO_PRICES, SiteRules
from ...data.sparse.core import Core
from . import saddle
from .saddle import CHARGE, COST, HIGH, LAST_GAIN, LOW, STEP, TOTAL, VALUE


class Steps:
    """The iteration's tuning."""

    # Below this many list entries a thread, handing out an iteration costs more than it saves.
    ENTRIES_PER_THREAD = 60_000
    # Steps are this multiple of those that are safe for any core. The iteration diverges somewhere beyond 4/3.
    BOLDNESS = 1.25
    # A site moves at full pace once its y reaches 1 / WAKING. A closed one moves at IDLE_PACE, and at half that
    # once its gain is FAR below what it takes to open. Slow sites leave their clients longer steps.
    WAKING, IDLE_PACE, FAR = 20, 0.25, 0.002
    # The share of a site's safe step that it gives up to its rules. More moves their prices faster, and y slower.
    RULE_SHARE = 0.2
    # A restart comes when the gap has shrunk to this share, or the average spans this share of all iterations.
    RESTART_GAP, RESTART_AGE = 0.5, 0.3
    # A restart changes the balance by at most this factor, within these ends. Bolder changes oscillate.
    REBALANCE, BALANCES = 4.0, (1e-6, 1.0)
    # In `upper`, a broken rule costs this multiple of its price, and this share of a site's worth on top.
    FINE, LEAST_FINE = 2.0, 0.02


@dataclass(frozen=True)
class Point:
    """Where the iteration stands. It is the warm start of the next, similar LP."""

    multipliers: Floats
    #: Each site's fractional y.
    openness: Floats
    #: Each multiplier's natural size.
    scale: Floats
    #: How far multipliers move, as a share of their size, while y moves by 1.
    balance: float = 0.1
    #: A price for each rule.
    prices: Floats = field(default_factory=lambda: NO_PRICES)

    def part(self, clients: np.ndarray, sites: np.ndarray) -> "Point":
        return Point(self.multipliers[clients], self.openness[sites], self.scale[clients], self.balance, self.prices)


class Relaxation:
    """`multipliers`, `prices` and `net_gains` belong to `lower`, and `openness` to `upper`.

    `rules` must leave a choice, and have no existing sites: restrict those away first.
    """

    def __init__(self, core: Core, rules: SiteRules, start: Point) -> None:
        self.core, self.rules, self.scale, self.balance = core, rules, start.scale, start.balance
        self.iterations = 0
        self._lists, rows = core.lists, rules.rows
        # Only the rules with entries take part, renumbered from 0.
        self._live, live_of = np.unique(rows.rules, return_inverse=True) if len(rows) else (rows.rules, rows.rules)
        self._choice = rules.fewest, rules.most, rows.sites, live_of, rows.values
        self._clients, self._sites = np.zeros((3, core.n_clients)), np.zeros((6, core.n_sites))
        self._rules, self._fines = np.zeros((6, len(self._live))), np.zeros(len(rows))
        self._sites[COST] = self._sites[CHARGE] = rules.costs
        self._rules[LOW], self._rules[HIGH] = rows.low[self._live], rows.high[self._live]
        parts = max(1, min(thread_count(), len(core.costs) // Steps.ENTRIES_PER_THREAD))
        effort = core.start + 5 * np.arange(core.n_clients + 1) if parts > 1 else core.start
        cuts = [0, *np.searchsorted(effort, np.arange(1, parts) * effort[-1] // parts).tolist(), core.n_clients]
        self._shares, self._cuts = range(parts), np.array(cuts, np.int64)
        self._gains = np.zeros((parts, core.n_sites))
        self.multipliers, self.openness = np.minimum(start.multipliers, core.caps), start.openness
        self.prices = self._all_prices(start.prices[self._live])
        self.lower, _, self.net_gains = self._evaluate(self.multipliers, self.prices, self.openness)
        self.upper = np.inf
        self._price = rules.price(self.net_gains)
        self._restart(self.multipliers, self.prices, self.openness, self.net_gains, np.inf)

    @property
    def point(self) -> Point:
        """The last restart. Resuming from the best point instead would retrace the same path."""
        return self._anchor

    @property
    def work(self) -> int:
        """Effort so far, in list entries visited. Budgets count this, not seconds, so that runs repeat exactly."""
        others = 10 * self.core.n_clients + 5 * self.core.n_sites + 5 * len(self.rules.rows.values)
        return (self.iterations + 10) * (self._pairs + others + 3000)

    def advance(self, count: int = 40) -> None:
        """Iterate, then restart from the average if that has closed enough of the gap."""
        self._iterate(count)
        self.iterations += count
        self._age += count
        multipliers = np.minimum(self._clients[TOTAL] / self._age, self.core.caps)
        prices, openness = self._all_prices(self._rules[TOTAL] / self._age), self._sites[TOTAL] / self._age
        lower, upper, net_gains = self._evaluate(multipliers, prices, openness)
        if lower > self.lower:
            self.lower, self.multipliers, self.prices, self.net_gains = lower, multipliers, prices, net_gains
        # A y that the bound has overtaken only looked cheap because it breaks a rule.
        if upper < self.upper or (len(self._live) and self.upper < self.lower):
            self.upper, self.openness = upper, openness
        if upper - lower < Steps.RESTART_GAP * self._restart_gap or self._age >= Steps.RESTART_AGE * self.iterations:
            self._rebalance(multipliers, prices, openness)
            self._restart(multipliers, prices, openness, net_gains, upper - lower)

    def _all_prices(self, live_prices: Floats) -> Floats:
        prices = np.zeros(len(self._fines))
        prices[self._live] = live_prices
        return prices

    def _iterate(self, count: int) -> None:
        price = np.array([self._price])
        state = self._clients, self._sites, self._rules, self._gains, price
        counters = np.zeros(saddle.CLAIMS + len(self._shares), np.int64)

        def take_part(share: int) -> None:
            while not saddle.iterate(self._lists, self._cuts, state, self._choice, count, counters, share):
                time.sleep(1e-5)

        parallel_map(take_part, self._shares)
        self._price = float(price[0])

    def _evaluate(self, multipliers: Floats, prices: Floats, openness: Floats) -> tuple[float, float, Floats]:
        def evaluate(share: int) -> float:
            first, last = self._cuts[share], self._cuts[share + 1]
            return saddle.evaluate(self._lists, first, last, multipliers, openness, self._gains[share])

        self._gains.fill(0)
        rules, upper = self.rules, sum(parallel_map(evaluate, self._shares))
        net_gains = self._gains.sum(axis=0) - rules.charges(prices)
        lower, upper = multipliers.sum() - rules.best_total(net_gains), upper + (rules.costs * openness).sum()
        if len(self._live):
            lower -= rules.rows.credits(prices).sum()
            upper += (rules.rows.excess(openness) * (Steps.FINE * np.abs(prices) + self._fines)).sum()
        return float(lower), float(upper), net_gains

    def _rebalance(self, multipliers: Floats, prices: Floats, openness: Floats) -> None:
        """Lengthen the steps of the side that has travelled farther since the last restart."""
        dual = (np.square(multipliers - self._anchor.multipliers) / self._clients[STEP]).sum()
        if len(self._live):
            dual += (np.square(prices - self._anchor.prices)[self._live] / self._rules[STEP]).sum()
        primal = (np.square(openness - self._anchor.openness) / self._sites[STEP]).sum()
        if dual > 0 and primal > 0:
            self.balance *= min(max((dual / primal) ** 0.25, 1 / Steps.REBALANCE), Steps.REBALANCE)
            self.balance = min(max(self.balance, Steps.BALANCES[0]), Steps.BALANCES[1])

    def _restart(self, multipliers: Floats, prices: Floats, openness: Floats, net_gains: Floats, gap: float) -> None:
        clients, sites = self._clients, self._sites
        hurdles = np.abs(self._price + self.rules.charges(prices))
        with np.errstate(over="ignore"):
            distance = np.maximum(self._price - net_gains, 0) / (Steps.FAR * hurdles + 1e-300)
        pace = np.minimum(np.maximum(Steps.WAKING * openness, Steps.IDLE_PACE / (1 + distance)), 1.0)
        pace, masses = np.maximum(pace, 1e-100), np.zeros_like(self._gains)

        def measure(share: int) -> int:
            tables = multipliers, self.scale, pace, clients[STEP], masses[share]
            return saddle.measure_coupling(self._lists, self._cuts[share], self._cuts[share + 1], *tables)

        self._pairs, mass = sum(parallel_map(measure, self._shares)), masses.sum(axis=0)
        mass = np.where(mass > 0, mass, self.scale.max(initial=1e-100))
        clients[STEP] = Steps.BOLDNESS * self.balance * self.scale / np.maximum(clients[STEP], 1.0)
        sites[STEP] = pace / (self.balance * mass)
        if len(self._live):
            self._set_rule_steps(prices, pace, mass)
        clients[VALUE], sites[VALUE], sites[LAST_GAIN] = multipliers, openness, net_gains
        clients[TOTAL], sites[TOTAL] = 0, 0
        self._anchor, self._age = Point(multipliers, openness, self.scale, self.balance, prices), 0
        self._restart_gap = gap

    def _set_rule_steps(self, prices: Floats, pace: Floats, mass: Floats) -> None:
        """The longest steps for the prices that stay within the share of the sites' steps that they are given."""
        _, _, site_of, rule_of, values = self._choice
        rules_per_site = np.bincount(site_of, minlength=self.core.n_sites)
        # A site with few clients may still owe its opening to the prices, and must not overreact to their moves.
        pull = Steps.RULE_SHARE * (abs(self._price) + self.rules.rows.charges(prices, magnitudes=True))
        mass = np.where(rules_per_site > 0, np.maximum(mass / (1 - Steps.RULE_SHARE), pull), mass)
        self._sites[STEP] = pace / (self.balance * mass)
        # Were the idle sites counted at their slow pace, the price of a rule on them alone would leap without limit.
        felt = np.maximum(pace, Steps.IDLE_PACE) * rules_per_site / (self.balance * mass)
        coupling = np.bincount(rule_of, np.square(values) * felt[site_of])
        self._rules[STEP] = Steps.BOLDNESS * Steps.RULE_SHARE / np.maximum(coupling, 1e-200)
        self._rules[VALUE], self._rules[TOTAL] = prices[self._live], 0
        self._fines = Steps.LEAST_FINE * mass.mean() / self.rules.rows.usual_sizes
