# Fine and Gray's model in R: Rscript fine_gray.R FILE. Prints the exposure's ratio and the standard error of its log.
suppressMessages({library(data.table); library(survival)})
people <- fread(commandArgs(TRUE)[1], select = c("id", "months", "ending", "exposed", "age", "weight", "pulse", "sex"))
rows <- finegray(Surv(months, factor(ending, 0:2)) ~ id + exposed + age + weight + pulse + sex, people, etype = "1")
fit <- coxph(Surv(fgstart, fgstop, fgstatus) ~ exposed + age + weight + pulse + sex, rows, weights = fgwt, cluster = id)
cat(format(c(exp(coef(fit)[["exposed"]]), sqrt(vcov(fit)[1, 1])), digits = 15), nrow(rows))
