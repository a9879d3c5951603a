# A survey regression in R: Rscript survey.R FILE. Prints the exposure's odds ratio, the standard error of its log, and
# the elapsed and processor seconds of svyglm alone.
suppressMessages({library(data.table); library(survey)})
people <- fread(commandArgs(TRUE)[1])
design <- svydesign(~psu, strata = ~stratum, weights = ~wt, data = people)
model <- event ~ exposed + age + weight + pulse + sex + district
time <- system.time(fit <- svyglm(model, design, family = quasibinomial()))
cat(format(c(exp(coef(fit)[["exposed"]]), SE(fit)[["exposed"]]), digits = 15), time[[3]], time[[1]] + time[[2]])
