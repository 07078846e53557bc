"""The heads, by the names that `likelihood` takes."""

from sktime_murphet.model.likelihoods.base import Likelihood
from sktime_murphet.model.likelihoods.beta import Beta
from sktime_murphet.model.likelihoods.beta_binomial import BetaBinomial
from sktime_murphet.model.likelihoods.gaussian import Gaussian
from sktime_murphet.model.likelihoods.logit_t import LogitT
from sktime_murphet.model.likelihoods.negbinomial import NegBinomial
from sktime_murphet.model.likelihoods.student_t import StudentT

LIKELIHOODS: dict[str, type[Likelihood]] = {
    "beta": Beta,
    "logit_t": LogitT,
    "beta_binomial": BetaBinomial,
    "gaussian": Gaussian,
    "student_t": StudentT,
    "negbinomial": NegBinomial,
}
