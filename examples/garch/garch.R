# A GARCH(1, 1) simulator that speaks snm's protocol. garch.toml names it.
#
# `variance` is the unconditional variance, `persistence` is alpha + beta, and `share` is alpha's part of that.

simulate <- function(seeds, theta, n) {
  burn_in <- 100
  shocks <- t(vapply(seeds, function(seed) { set.seed(seed); rnorm(burn_in + n) }, numeric(burn_in + n)))
  alpha <- theta[, 2] * theta[, 3]
  beta <- theta[, 2] - alpha
  constant <- theta[, 1] * (1 - theta[, 2])
  h <- theta[, 1]
  # One step for the whole batch at a time, which is what makes R fast enough.
  for (t in seq_len(burn_in + n)) {
    shocks[, t] <- r <- sqrt(h) * shocks[, t]
    h <- constant + alpha * r^2 + beta * h
  }
  shocks[, -seq_len(burn_in), drop = FALSE]
}

# One row of statistics for each row of returns.
statistics <- function(r) {
  n <- ncol(r)
  size <- rowMeans(abs(r))
  x <- abs(r) / size - 1
  memory <- function(lags) Reduce(`+`, lapply(lags, function(lag) rowMeans(x[, -(1:lag), drop = FALSE] * x[, 1:(n - lag), drop = FALSE])))
  spread <- rowMeans(x^2)
  cbind(log(size), log(spread), memory(1:2) / spread, memory(3:5) / spread, memory(c(7, 9, 12)) / spread)
}

input <- file("stdin", "r")
numbers <- function(lines) do.call(rbind, lapply(strsplit(lines, " "), as.numeric))
reply <- function(rows) writeLines(apply(rows, 1, function(row) paste(sprintf("%.10g", row), collapse = " ")))

stopifnot(readLines(input, 1) == "snm 1")
writeLines("snm 1")
flush(stdout())
while (length(header <- readLines(input, 1))) {
  header <- strsplit(header, " ")[[1]]
  items <- numbers(readLines(input, as.integer(header[2])))
  draw <- function() simulate(items[, 1], items[, -1, drop = FALSE], as.integer(header[3]))
  switch(header[1], simulate = reply(statistics(draw())), sample = reply(draw()), statistics = reply(statistics(items)))
  flush(stdout())
}
