"""Distribution families with batched, weighted maximum-likelihood fits."""

from windtail.surrogates.families.family import Family
from windtail.surrogates.families.gev import Gev
from windtail.surrogates.families.gumbel import Gumbel
from windtail.surrogates.families.positive import Gamma, Lognormal, Weibull

FAMILIES: dict[str, Family] = {
    family.name: family for family in (Gumbel(), Gev(), Weibull(), Gamma(), Lognormal())
}
