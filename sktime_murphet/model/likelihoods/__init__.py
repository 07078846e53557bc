"""The likelihoods, by the names that `likelihood` takes."""

from sktime_murphet.model.likelihoods.base import Likelihood
from sktime_murphet.model.likelihoods.rates import Beta, BetaBinomial, LogitT
from sktime_murphet.model.likelihoods.unbounded import Gaussian, NegBinomial, StudentT

LIKELIHOODS: dict[str, type[Likelihood]] = {
    "beta": Beta,
    "logit_t": LogitT,
    "beta_binomial": BetaBinomial,
    "gaussian": Gaussian,
    "student_t": StudentT,
    "negbinomial": NegBinomial,
}
