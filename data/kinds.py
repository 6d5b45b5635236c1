"""The kinds of problem: what each accepts, how it is scored and how it is worded. Other code asks this table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """One value of `--problem`."""

    name: str
    #: What the summary and the report call it.
    title: str
    #: Centres stand anywhere in space, not at candidate sites.
    free_centres: bool = False
    #: It needs capacities. The other kinds refuse them.
    capacitated: bool = False
    #: It takes opening costs, unserved costs and rules.
    extras: bool = False
    #: A client costs its weight times its distance to this power.
    power: int = 1
    #: The methods that `compare` runs unless it is told others.
    compared: tuple[str, ...] = ("auto", "alt", "cls", "dec-lopt")

    @property
    def squared(self) -> bool:
        return self.power == 2

    @property
    def metric(self) -> str:
        """The metric between a client and a free centre."""
        return "sqeuclidean" if self.squared else "euclidean"


PMP = Kind("pmp", "p-median", extras=True, compared=("auto", "core", "alt", "cls", "dec-lopt"))
CPMP = Kind("cpmp", "capacitated p-median", capacitated=True, compared=("auto", "lslsh", "mip"))
MWP = Kind("mwp", "multi-source Weber", free_centres=True)
SSC = Kind("ssc", "sum of squares", free_centres=True, power=2)
KINDS = {kind.name: kind for kind in (PMP, CPMP, MWP, SSC)}
