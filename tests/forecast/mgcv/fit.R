# Fits eq. 7 with mgcv to each window of a CSV file (columns window, hour, weekday, y).
# Writes a row for each window and hour of the week: the fit, its terms, and the window's figures.
#
#     Rscript fit.R WINDOWS.csv ANSWERS.csv

suppressPackageStartupMessages(library(mgcv))
paths <- commandArgs(trailingOnly = TRUE)
windows <- read.csv(paths[1])
week <- expand.grid(weekday = 0:6, hour = 0:23)

answer <- function(window) {
  clock <- system.time({
    model <- gam(
      y ~ s(hour, bs = "cr", k = 24) + s(weekday, bs = "ps", k = 7) +
        ti(hour, weekday, bs = c("cr", "ps"), k = c(24, 7)),
      family = gaussian, method = "GCV.Cp", data = window
    )
    fit <- predict(model, week)
  }, gcFirst = FALSE)
  terms <- predict(model, week, type = "terms")
  # mgcv rescales its penalties. Undo that for the main effects; for the interaction, give the
  # largest eigenvalue of each penalty as applied, which no scaling or rotation changes.
  main <- model$sp[1:2] / sapply(model$smooth[1:2], function(term) term$S.scale)
  both <- model$sp[3:4] * sapply(model$smooth[[3]]$S, norm, type = "2")
  data.frame(
    window = window$window[1], week, fit = round(fit, 5),
    by_hour = round(terms[, 1], 5), by_weekday = round(terms[, 2], 5),
    edf = round(sum(model$edf), 3), adjusted_r2 = round(summary(model)$r.sq, 5),
    gcv = signif(model$gcv.ubre[[1]], 7),
    smoothing = t(unname(signif(c(main, both), 7))),
    cpu_seconds = round(clock[["user.self"]] + clock[["sys.self"]], 3)
  )
}

answers <- do.call(rbind, lapply(split(windows, windows$window), answer))
write.csv(answers, paths[2], row.names = FALSE, quote = FALSE)
