# A self-controlled case series in R, from rows that are already split: Rscript self_controlled.R FILE.
# Prints the relative incidence in the first window, the standard error of its log, and the number of rows.
suppressMessages({library(data.table); library(survival)})
rows <- fread(commandArgs(TRUE)[1])
fit <- clogit(event ~ factor(risk) + factor(age) + offset(log(days)) + strata(admission), rows)
cat(format(c(exp(coef(fit)[[1]]), sqrt(vcov(fit)[1, 1])), digits = 15), nrow(rows))
