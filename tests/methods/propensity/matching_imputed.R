# Prints the figures in test_matching_imputed.py. Run it from the root of the repository.
suppressMessages({library(mice); library(survival)})
options(digits = 12)
stack <- read.csv("tests/estimation/imputed.csv")
fits <- sapply(1:5, function(number) {
  d <- stack[stack$imp == number, ]
  logit <- predict(glm(smoker ~ bmi + age + sex + psu + wt, binomial, d, epsilon = 1e-13))
  stopifnot(!anyDuplicated(round(logit, 9)))
  d$set <- NA
  for (i in order(-logit)) if (d$smoker[i] == 1) {
    free <- which(d$smoker == 0 & is.na(d$set))
    j <- free[which.min(abs(logit[free] - logit[i]))]
    if (length(j) && abs(logit[j] - logit[i]) <= 0.2 * sd(logit)) d$set[c(i, j)] <- i
  }
  m <- d[!is.na(d$set), ]
  fit <- coxph(Surv(years, died) ~ smoker, m, cluster = set)
  c(coef(fit), vcov(fit) * nrow(m) / (nrow(m) - 2))
})
e <- pool.scalar(fits[1, ], fits[2, ])
cat(exp(e$qbar + c(0, -1, 1) * qt(0.975, e$df) * sqrt(e$t)), e$fmi, "\n")
