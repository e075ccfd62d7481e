# Serves robust.py.  "list" prints the packages' data sets as CSV files into a directory;
# "fit FILE METHOD" prints a peer's objective and seconds.  The response is the last column.
suppressMessages({library(robustbase); library(MASS)})
arguments <- commandArgs(trailingOnly = TRUE)

if (arguments[1] == "list") {
  sets <- list(
    starsCYG = starsCYG, stackloss = stackloss, hbk = hbk, wood = wood, salinity = salinity,
    aircraft = aircraft, coleman = coleman, delivery = delivery, telef = telef,
    education = education[, c("X1", "X2", "X3", "Y")], milk = milk,
    NOxEmissions = NOxEmissions[, c("LNOxEm", "sqrtWS", "LNOx")],
    hills = hills, Boston = Boston, geyser = geyser)
  for (name in names(sets))
    write.table(sets[[name]], file.path(arguments[2], paste0(name, ".csv")), sep = ",",
                row.names = FALSE, col.names = FALSE)
  cat(names(sets))
} else {
  data <- as.matrix(read.csv(arguments[2], header = FALSE))
  x <- data[, -ncol(data), drop = FALSE]
  y <- data[, ncol(data)]
  n <- nrow(x)
  set.seed(1)
  seconds <- system.time(coefficients <- if (arguments[3] == "lts") {
    ltsReg(x, y, mcd = FALSE)$raw.coefficients
  } else {
    lqs(x, y, method = "lms", nsamp = if (choose(n, ncol(data)) < 2e5) "exact" else "best")$coefficients
  })[["elapsed"]]
  squares <- sort((y - cbind(1, x) %*% coefficients)^2)
  objective <- if (arguments[3] == "lts") sum(squares[1:((n + ncol(data) + 1) %/% 2)]) else squares[(n + 1) %/% 2]
  cat(sprintf("%.17g %f", objective, seconds))
}
