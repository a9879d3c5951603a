# Multiple imputation in R: Rscript imputation.R FILE. Prints the pooled log odds ratio and its standard error.
suppressMessages({library(data.table); library(mice)})
people <- fread(commandArgs(TRUE)[1], na.strings = "", stringsAsFactors = TRUE, data.table = FALSE)
for (name in c("exposed", "smoker", "diabetes", "active")) people[[name]] <- factor(people[[name]])
imputed <- mice(people, m = 20, maxit = 5, seed = 1, printFlag = FALSE)
fits <- lapply(1:20, function(number) glm(event ~ ., binomial, complete(imputed, number)))
pooled <- summary(pool(as.mira(fits)))
cat(unlist(pooled[pooled$term == "exposed1", c("estimate", "std.error")]))
