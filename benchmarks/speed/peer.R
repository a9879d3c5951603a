# The jobs in R, with data.table, survival and fixest: Rscript peer.R JOB FILE. Prints the exposure's ratio.
suppressMessages(library(data.table))
setDTthreads(0)
job <- commandArgs(TRUE)[1]
columns <- function(...) fread(commandArgs(TRUE)[2], select = c("event", "exposed", "sex", ...))

# Mantel and Haenszel weight each cell's events by the other group's share of the stratum's time.
pooled <- function(cells, strata) {
  cells[, others := 1 - time / sum(time), by = strata]
  weighted <- cells[, sum(event * others), keyby = exposed]$V1
  weighted[2] / weighted[1]
}
adjusted <- ~ exposed + age + weight + pulse + sex + district

ratio <- switch(job,
  stratified = {
    people <- columns("age", "district", "years")
    people[, band := findInterval(age, seq(25, 65, by = 5))]
    cells <- people[, .(event = sum(event), time = sum(years)), by = .(band, sex, district, exposed)]
    pooled(cells, c("band", "sex", "district"))
  },
  split = {
    library(survival)
    people <- columns("born", "entered", "left")
    new_years <- as.numeric(as.Date(sprintf("%d-01-01", c(1800, 1991:2029, 2200))))
    attained <- tcut(as.numeric(people$entered - people$born), 365.25 * c(0, 21:90, 300))
    year <- tcut(as.numeric(people$entered), new_years)
    table <- pyears(Surv(as.numeric(left - entered), event) ~ attained + year + sex + exposed, people, data.frame = TRUE)
    pooled(setnames(setDT(table$data), "pyears", "time"), c("attained", "year", "sex"))
  },
  logistic = {
    fit <- glm(update(adjusted, event ~ .), binomial, columns("age", "weight", "pulse", "district"))
    exp(coef(fit)[["exposed"]])
  },
  fixest = {
    people <- columns("age", "weight", "pulse", "district")
    fit <- fixest::feglm(event ~ exposed + age + weight + pulse + sex | district, people, "logit", nthreads = 0)
    exp(coef(fit)[["exposed"]])
  },
  cox = {
    library(survival)
    fit <- coxph(update(adjusted, Surv(years, event) ~ .), columns("age", "weight", "pulse", "district", "years"))
    exp(coef(fit)[["exposed"]])
  }
)
cat(format(ratio, digits = 15))
