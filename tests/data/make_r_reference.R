# Writes r_reference.json: EL fits by R's gmm package, for CKLS and for smoothed moments.
# Run from the top of the repository: Rscript tests/data/make_r_reference.R
suppressMessages(library(gmm))

macro <- read.csv("lel/data/macrodata.csv")
rate <- macro$tbilrate
series <- cbind(head(rate, -1), diff(rate))
control <- list(rel.tol = 1e-15, x.tol = 1e-12, iter.max = 2000, eval.max = 4000)

ckls <- function(gamma) function(theta, x) {
  power <- if (is.na(gamma)) theta[4] else gamma
  e <- x[, 2] - (theta[1] + theta[2] * x[, 1]) / 4
  excess <- e^2 - theta[3]^2 * x[, 1]^(2 * power) / 4
  cbind(e, e * x[, 1], excess, excess * x[, 1])
}

# gel(smooth = TRUE) picks its own window, so the moments are smoothed here, by gmm's smoothG.
smoothed <- function(moments, m) function(theta, x) {
  g <- moments(theta, x)
  if (m == 0) g else smoothG(g, weights = rep(1, m + 1))$smoothx
}

fit <- function(gamma, m) {
  moments <- smoothed(ckls(gamma), m)
  theta <- if (is.na(gamma)) c(0.8, -0.15, 0.15, 1.3) else c(0.8, -0.15, 1.2 / 5^gamma)
  # nlminb stops early on its numerical gradient, so it is restarted from its own answer.
  for (round in 1:6) {
    result <- gel(moments, series, theta, optfct = "nlminb", optlam = "Wu", tol_lam = 1e-12,
                  control = control)
    theta <- unname(coef(result))
  }
  g <- moments(theta, series)
  G <- attr(numericDeriv(quote(colMeans(moments(theta, series))), "theta", environment(),
                         central = TRUE), "gradient")
  # Overlapping windows repeat each observation 2m + 1 times, which both lines undo.
  se <- sqrt(diag(solve(t(G) %*% solve(crossprod(g) / nrow(g), G))) * (2 * m + 1) / nrow(g))
  lr <- 2 * nrow(g) * result$objective / (2 * m + 1)
  numbers <- function(x) paste(sprintf("%.12g", x), collapse = ", ")
  sprintf('  {"gamma": %s, "smooth": %d, "coef": [%s], "se": [%s], "LR": %s}',
          if (is.na(gamma)) "null" else gamma, m, numbers(theta), numbers(se), numbers(lr))
}

cases <- c(fit(NA, 0), fit(0, 0), fit(0.5, 0), fit(1, 0), fit(NA, 2), fit(0.5, 2), fit(1, 1))
writeLines(c(sprintf('{"source": "R gmm %s", "cases": [', packageVersion("gmm")),
             paste(cases, collapse = ",\n"), "]}"), "tests/data/r_reference.json")
