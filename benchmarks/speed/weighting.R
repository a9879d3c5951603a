# Propensity weighting in R: Rscript weighting.R FILE. Prints the risk difference, whose variance takes the weights as known.
suppressMessages({library(data.table); library(sandwich)})
setDTthreads(0)
people <- fread(commandArgs(TRUE)[1], select = c("event", "exposed", "sex", "age", "weight", "pulse", "district"))
score <- fitted(glm(exposed ~ age + weight + pulse + sex + district, binomial, people))
people[, ipw := ifelse(exposed == 1, mean(exposed) / score, (1 - mean(exposed)) / (1 - score))]
fit <- glm(event ~ exposed, gaussian, people, weights = ipw)
variance <- sandwich(fit)
cat(format(coef(fit)[2], digits = 15))
