rows <- read.csv(commandArgs(TRUE)[1])
seconds <- system.time(fit <- survival::survreg(survival::Surv(time, event) ~ ., rows))
cat(jsonlite::toJSON(list(seconds = sum(seconds[1:2]), coefficients = unname(coef(fit))), digits = NA))
