# Prints the expected values of test_bootstrap.py. Run it from the root of the repository.
library(boot)
people <- transform(read.csv("specs/data/melanoma.csv"), dead = as.integer(status == 1))
x <- model.matrix(~ age + sex, people)
statistics <- function(data, i) {
  y <- data$dead[i]; a <- data$ulcer[i]
  e <- glm.fit(x[i, ], a, family = binomial())$fitted.values
  c(weighted = weighted.mean(y, a / e) - weighted.mean(y, (1 - a) / (1 - e)), fraction = 1 - mean(y[a == 0]) / mean(y),
    mean = mean(data$thickness[i][a == 1]) - mean(data$thickness[i][a == 0]))
}
set.seed(1)
replicates <- boot(people, statistics, 9999)
print(cbind(replicates$t0, t(apply(replicates$t, 2, quantile, c(0.025, 0.975))), sd = apply(replicates$t, 2, sd)))
