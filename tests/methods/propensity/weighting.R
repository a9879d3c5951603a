# The expected values of test_weighting.py, from the root of the repository: Rscript tests/methods/propensity/weighting.R
# Each estimate is a function of frequency weights f. Its variance is the sum of its squared numerical derivatives in
# them: with the score refitted that is M-estimation, and with the score held fixed it is the robust variance.
suppressMessages(library(survival))
m <- read.csv("specs/data/melanoma.csv")
m$dead <- 1 * (m$status == 1); m$years <- m$time / 365.25; m$whole <- ceiling(m$years); m$band <- findInterval(m$age, c(45, 60))
n <- nrow(m); exact <- glm.control(1e-14, 100); x <- cbind(1, m$age, m$thickness, m$sex)
binary <- function(f) { e <- glm.fit(x, m$ulcer, f, family = quasibinomial(), control = exact)$fitted; cbind(1 - e, e) }
# The multinomial model, by Newton's method from nnet's fit, whose own precision is too low for derivatives.
z <- cbind(1, m$thickness, m$sex); start <- t(coef(nnet::multinom(band ~ thickness + sex, m, trace = FALSE)))
three <- function(f, beta = start) {
  for (step in 1:6) {
    e <- prop.table(exp(cbind(0, z %*% beta)), 1); block <- function(j, k) crossprod(z, z * f * e[, j] * ((j == k) - e[, k]))
    information <- rbind(cbind(block(2, 2), block(2, 3)), cbind(block(3, 2), block(3, 3)))
    beta <- beta + solve(information, c(crossprod(z, f * (outer(m$band, 1:2, "==") - e[, -1]))))
  }
  e
}
weigh <- function(e, a, f, estimand) {
  h <- switch(estimand, ate = ave(f, a, FUN = sum) / sum(f), att = e[, 2], overlap = 1 / rowSums(1 / e))
  h / e[cbind(1:n, a + 1)]
}
show <- function(label, of, weights) {
  nudged <- function(i, by) replace(rep(1, n), i, 1 + by)
  se <- function(g) sqrt(rowSums(rbind(sapply(1:n, function(i) (g(i, 1e-4) - g(i, -1e-4)) / 2e-4))^2))
  fixed <- weights(rep(1, n))
  refitted <- se(function(i, by) of(nudged(i, by) * weights(nudged(i, by))))
  cat(label, "\n"); print(signif(cbind(estimate = of(fixed), refitted, robust = se(function(i, by) of(nudged(i, by) * fixed))), 9), digits = 9)
}
sums <- function(v, w, a = m$ulcer) c(rowsum(v * w, a))
for (estimand in c("ate", "att", "overlap")) show(estimand, function(w) {
  risk <- sums(m$dead, w) / sums(1, w); rate <- sums(m$dead, w) / sums(m$years, w)
  curves <- survfit(Surv(years, factor(status, c(2, 1, 3))) ~ ulcer, m, weights = w, se.fit = FALSE)
  plain <- summary(survfit(Surv(years, dead) ~ ulcer, m, weights = w, robust = FALSE), times = 5, rmean = 5)
  c(risk_difference = diff(risk), odds_ratio = diff(qlogis(risk)), rate_ratio = diff(log(rate)),
    hazard_ratio = unname(coef(coxph(Surv(years, dead) ~ ulcer, m, weights = w, robust = FALSE, eps = 1e-11))),
    at_5 = -diff(plain$surv), competing_at_5 = diff(summary(curves, times = 5)$pstate[, 2]),
    rmst_difference = unname(diff(plain$table[, "rmean"])))
}, function(f) weigh(binary(f), m$ulcer, f, estimand))
for (estimand in c("ate", "overlap")) show(paste("three levels,", estimand), function(w) {
  risk <- sums(m$dead, w, m$band) / sums(1, w, m$band); risk[-1] - risk[1]
}, function(f) weigh(three(f), m$band, f, estimand))

e <- binary(rep(1, n)); m$ipw <- weigh(e, m$ulcer, rep(1, n), "ate")
tied <- coxph(Surv(whole, dead) ~ ulcer, m, weights = ipw, robust = TRUE, eps = 1e-11)
cat("tied times", format(c(coef(tied), sqrt(vcov(tied))), digits = 10), "\n")
capped <- pmin(pmax(m$ipw, quantile(m$ipw, 0.05)), quantile(m$ipw, 0.95))
fit <- lm(dead ~ ulcer, m, weights = capped)
cat("truncated", format(c(coef(fit)[2], sqrt(sandwich::sandwich(fit)[2, 2])), digits = 10), "\n")
for (family in c("binomial", "gaussian")) {
  m$y <- if (family == "binomial") m$dead else m$years
  terms <- sapply(0:1, function(a) {
    predicted <- predict(glm(y ~ age + I(age^2) + sex, family, m[m$ulcer == a, ], control = exact), m, "response")
    predicted + (m$ulcer == a) * (m$y - predicted) / e[, a + 1]
  }) %*% c(-1, 1)
  cat("doubly robust", family, format(c(mean(terms), sqrt(sum((terms - mean(terms))^2)) / n), digits = 10), "\n")
}
