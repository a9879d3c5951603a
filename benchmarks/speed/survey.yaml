extends: logistic.yaml
title: Logistic regression, in a synthetic survey
survey: {weights: wt, strata: stratum, psu: psu}
