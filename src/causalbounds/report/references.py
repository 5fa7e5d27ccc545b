"""The works that a methods paragraph may cite, by the form in which it cites them."""

REFERENCES = {
    "Balke and Pearl 1997": "Balke, A. and Pearl, J. (1997). Bounds on treatment effects from "
    "studies with imperfect compliance. Journal of the American Statistical Association 92.",
    "Binder 1983": "Binder, D. A. (1983). On the variances of asymptotically normal estimators "
    "from complex surveys. International Statistical Review 51.",
    "Chen et al. 2018": "Chen, X., Christensen, T. M. and Tamer, E. (2018). Monte Carlo "
    "confidence sets for identified sets. Econometrica 86.",
    "Chernozhukov et al. 2018": "Chernozhukov, V., Chetverikov, D., Demirer, M., Duflo, E., "
    "Hansen, C., Newey, W. and Robins, J. (2018). Double/debiased machine learning for treatment "
    "and structural parameters. The Econometrics Journal 21.",
    "Clopper and Pearson 1934": "Clopper, C. J. and Pearson, E. S. (1934). The use of confidence "
    "or fiducial limits illustrated in the case of the binomial. Biometrika 26.",
    "Fieller 1954": "Fieller, E. C. (1954). Some problems in interval estimation. Journal of the "
    "Royal Statistical Society B 16.",
    "Imbens and Manski 2004": "Imbens, G. W. and Manski, C. F. (2004). Confidence intervals for "
    "partially identified parameters. Econometrica 72.",
    "Ji et al. 2023": "Ji, W., Lei, L. and Spector, A. (2023). Model-agnostic covariate-assisted "
    "inference on partially identified causal effects. arXiv:2310.08115.",
    "Levis et al. 2023": "Levis, A. W., Bonvini, M., Zeng, Z., Keele, L. and Kennedy, E. H. "
    "(2023). Covariate-assisted bounds on causal effects with instrumental variables. "
    "arXiv:2301.12106.",
    "Manski 1997": "Manski, C. F. (1997). Monotone treatment response. Econometrica 65.",
    "Manski and Pepper 2000": "Manski, C. F. and Pepper, J. V. (2000). Monotone instrumental "
    "variables: with an application to the returns to schooling. Econometrica 68.",
    "Rao and Scott 1981": "Rao, J. N. K. and Scott, A. J. (1981). The analysis of categorical "
    "data from complex sample surveys. Journal of the American Statistical Association 76.",
    "Rubin 1981": "Rubin, D. B. (1981). The Bayesian bootstrap. The Annals of Statistics 9.",
    "Stoye 2009": "Stoye, J. (2009). More on confidence intervals for partially identified "
    "parameters. Econometrica 77.",
    "Tan 2006": "Tan, Z. (2006). A distributional approach for causal inference using propensity "
    "scores. Journal of the American Statistical Association 101.",
    "Zaffalon et al. 2020": "Zaffalon, M., Antonucci, A. and Cabañas, R. (2020). Structural "
    "causal models are (solvable by) credal networks. Proceedings of the 10th International "
    "Conference on Probabilistic Graphical Models, PMLR 138.",
}


def cited(text: str) -> list[str]:
    """The references that `text` needs, in the order of the alphabet."""
    return [full for short, full in sorted(REFERENCES.items()) if short in text]
