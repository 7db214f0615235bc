# Writes clusters.json: survreg's offsets and clustered sandwich errors, on simulated litters.
# Usage: Rscript make_clusters.R
library(survival)
set.seed(1)
litter <- rep(1:40, each = 3)
rows <- data.frame(litter, dose = round(runif(120), 2), exposure = round(runif(120, 1, 4), 2))
life <- exp(3 - rows$dose + rnorm(40, 0, 0.5)[litter]) / rows$exposure * rweibull(120, 2)
rows$time <- round(pmin(life, 9), 3)
rows$event <- as.integer(life < 9)

model <- Surv(time, event) ~ dose + offset(-log(exposure))
fit <- survreg(model, rows, dist = "weibull", cluster = litter, control = survreg.control(rel.tolerance = 1e-13))
answers <- list(
  rows = as.list(rows), loglik = fit$loglik[2], coefficients = unname(coef(fit)), sigma = fit$scale,
  sandwich_se = unname(sqrt(diag(fit$var))), model_se = unname(sqrt(diag(fit$naive.var)))
)
jsonlite::write_json(answers, "clusters.json", digits = NA, auto_unbox = TRUE)
