# The bootstrap in R: Rscript bootstrap.R FILE. Prints the weighted risk difference and its percentile limits.
library(boot)
people <- read.csv(commandArgs(TRUE)[1])
difference <- function(data, drawn) {
  data <- data[drawn, ]
  score <- fitted(glm(exposed ~ age + weight + pulse + b1 + b2 + b3 + b4 + b5 + b6 + b7, binomial, data))
  with(data, weighted.mean(event, exposed / score) - weighted.mean(event, (1 - exposed) / (1 - score)))
}
set.seed(1)
replicates <- boot(people, difference, 999)
cat(format(c(replicates$t0, boot.ci(replicates, type = "perc")$percent[4:5]), digits = 15))
