# Prints the figures in test_matching.py. Run it from the root of the repository.
library(survival)
options(digits = 10)
d <- read.csv("specs/data/melanoma.csv")
d <- d[!duplicated(d[c("age", "thickness", "sex")]), ]  # so that no scores are tied
d$dead <- d$status == 1
d$years <- d$time / 365.25
logit <- predict(glm(ulcer ~ age + thickness + sex, binomial, d, epsilon = 1e-13))
differences <- function(w, att) for (name in c("age", "thickness", "sex")) {
  x <- split(d[[name]], d$ulcer)
  v <- sapply(x, function(x) if (name == "sex") mean(x) * (1 - mean(x)) else var(x))
  m <- mapply(weighted.mean, x, split(w, d$ulcer))
  cat(name, diff(m) / sqrt(if (att) v[2] else mean(v)), "\n")
}
differences(rep(1, nrow(d)), FALSE)
w <- 1 / plogis(ifelse(d$ulcer == 1, logit, -logit))
differences(w, FALSE)
print(tapply(w, d$ulcer, function(w) sum(w)^2 / sum(w^2)))
print(cov.wt(cbind(d$age[d$ulcer == 0]), w[d$ulcer == 0])$cov^0.5)
for (ratio in 1:2) {
  d$set <- NA
  for (round in seq_len(ratio)) for (i in order(-logit)) if (d$ulcer[i] == 1) {
    free <- which(d$ulcer == 0 & is.na(d$set))
    j <- free[which.min(abs(logit[free] - logit[i]))]
    if (length(j) && abs(logit[j] - logit[i]) <= 0.2 * sd(logit)) d$set[c(i, j)] <- i
  }
  d$w <- ifelse(is.na(d$set), 0, 1 / ave(d$age, paste(d$set, d$ulcer), FUN = length))
  m <- d[d$w > 0, ]
  sets <- length(unique(m$set))
  print(table(m$ulcer))
  differences(d$w, TRUE)
  fit <- lm(dead ~ ulcer, m, weights = w)
  cat("risk difference", coef(fit)[2], sqrt(sandwich::vcovCL(fit, m$set, type = "HC0")[2, 2]), "\n")
  fit <- coxph(Surv(years, dead) ~ ulcer, m, weights = w, cluster = set)
  cat("log hazard ratio", coef(fit), sqrt(vcov(fit) * sets / (sets - 1)), "\n")
}
