# Standardised curves in R: Rscript standardised.R WAY FILE. Prints the exposed risk at 10 years, and any standard error.
suppressMessages({library(data.table); library(survival)})
setDTthreads(0)
people <- fread(commandArgs(TRUE)[2], select = c("event", "exposed", "sex", "age", "weight", "pulse", "district", "years"))
fit <- coxph(Surv(years, event) ~ exposed + age + weight + pulse + sex + district, people, x = TRUE, model = TRUE)
chunks <- split(seq_len(nrow(people)), ceiling(seq_len(nrow(people)) / 10000))
times <- c(10, 5, seq(0, max(people$years), length.out = 200))

# The package's own predictions, without confidence intervals, which it does not give for a mean of curves.
by_survfit <- function(level) {
  sums <- lapply(chunks, function(rows) {
    curves <- survfit(fit, newdata = people[rows][, exposed := level], se.fit = FALSE, censor = FALSE)
    c(length(rows), rowSums(curves$surv))[findInterval(times, curves$time) + 1]
  })
  list(risk = 1 - Reduce(`+`, sums) / nrow(people))
}

# The formulas written out as matrix arithmetic, with Efron's baseline and the delta method, at these times only.
baseline <- function() {
  x <- cbind(1, fit$x) * exp(drop(fit$x %*% coef(fit)))
  days <- sort(unique(people$years))
  deaths <- drop(rowsum(people$event, people$years))
  at_risk <- apply(rowsum(x, people$years), 2, function(column) rev(cumsum(rev(column))))
  each <- rep(seq_along(days), deaths)
  faced <- at_risk[each, ] - (sequence(deaths) - 1) / deaths[each] * rowsum(x * people$event, people$years)[each, ]
  sums <- apply(rbind(0, cbind(1, faced) / faced[, 1]^2), 2, cumsum)[findInterval(times, days[each]) + 1, ]
  list(variance = sums[, 1], hazard = sums[, 2], slopes = sums[, -(1:2)])
}
by_formulas <- function(level, base) {
  x <- fit$x
  x[, "exposed"] <- level
  ratio <- exp(drop(x %*% coef(fit)))
  sums <- lapply(chunks, function(rows) {
    crossprod(exp(-outer(ratio[rows], base$hazard)), cbind(1, ratio[rows], ratio[rows] * x[rows, ]))
  })
  means <- Reduce(`+`, sums) / nrow(people)
  gradient <- means[, -(1:2)] * base$hazard - means[, 2] * base$slopes
  list(risk = 1 - means[, 1], se = sqrt(rowSums(gradient %*% vcov(fit) * gradient) + means[, 2]^2 * base$variance))
}

curves <- if (commandArgs(TRUE)[1] == "survfit") lapply(0:1, by_survfit) else lapply(0:1, by_formulas, baseline())
cat(format(c(curves[[2]]$risk[1], curves[[2]]$se[1]), digits = 15))
