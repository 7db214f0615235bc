# Quasi-Lindley fits that maximise l + 0.5 log|I|: nlminb from (1, 1), with I in closed form but for one integral.
# Usage: Rscript jeffreys_lindley.R SAMPLES, with one sample a line. Prints the CPU seconds and the estimates as JSON.
times <- as.matrix(read.table(commandArgs(TRUE)[1]))

# Times 1 + alpha, and at theta = 1, the entries need only the mean of 1 / (alpha + Y) for a unit exponential Y.
log_information <- function(alpha, theta) {
  inverse <- integrate(function(y) exp(-y) / (alpha + y), 0, Inf, rel.tol = 1e-9)$value
  in_alpha <- inverse - 1 / (1 + alpha)
  in_theta <- 2 + alpha^2 * inverse
  mixed <- 1 - alpha * inverse
  log(in_alpha * in_theta - mixed^2) - 2 * log(theta * (1 + alpha))
}

loss <- function(logs, x) {
  alpha <- exp(logs[1])
  theta <- exp(logs[2])
  -(length(x) * log(theta / (1 + alpha)) + sum(log(alpha + theta * x)) - theta * sum(x) + log_information(alpha, theta) / 2)
}

estimate <- function(x) exp(nlminb(c(0, 0), loss, x = unname(x), lower = c(log(1e-6), -Inf), upper = c(10, Inf))$par)

invisible(estimate(times[1, ]))  # R compiles a function on its first calls.
clock <- system.time(estimates <- suppressWarnings(apply(times, 1, estimate)))
cat(jsonlite::toJSON(list(seconds = clock[["user.self"]], estimates = t(estimates)), digits = NA, auto_unbox = TRUE), "\n")
