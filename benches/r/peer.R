# Times one call of an installed R package. Usage: Rscript peer.R request.json features.bin answer.json
files <- commandArgs(trailingOnly = TRUE)
request <- jsonlite::fromJSON(files[1])
suppressMessages(library(request$package, character.only = TRUE))
x <- matrix(readBin(files[2], "double", prod(request$shape)), request$shape[1])
# A sparse matrix comes as its rows, columns and values.
if (!is.null(request$dims)) x <- Matrix::sparseMatrix(x[, 1], x[, 2], x = x[, 3], dims = request$dims, index1 = FALSE)
y <- request$y
set.seed(1)

path_of <- function(fit) {
  # Release 2.5 lists several minima per penalty, the best first.
  best <- lapply(fit$estimates, function(e) if (is.null(e$lambda)) e[[1]] else e)
  ordered <- best[order(-vapply(best, function(e) e$lambda, 0))]
  list(
    alphas = vapply(ordered, function(e) e$lambda, 0),
    intercepts = vapply(ordered, function(e) e$intercept, 0),
    coefs = t(vapply(ordered, function(e) as.numeric(e$beta), numeric(ncol(x))))
  )
}

# Each task is the timed call and how to read its result.
tasks <- list(
  pense = list(
    run = function() pense(x, y, alpha = request$l1_ratio, standardize = FALSE),
    read = function(fit) c(path_of(fit), list(breakdown = fit$bdp))
  ),
  pense_cv = list(
    run = function() {
      pense_cv(x, y, alpha = request$l1_ratio, cv_k = request$folds, cv_repl = request$repeats)
    },
    read = function(fit) list(coef = as.numeric(coef(fit))[-1])
  ),
  regmest = list(
    run = function() {
      arguments <- list(
        x, y, alpha = request$l1_ratio, lambda = request$alphas / request$scale^2,
        scale = request$scale, cc = request$tuning, standardize = FALSE
      )
      do.call(regmest, c(arguments, if ("rho" %in% names(formals(regmest))) list(rho = "bisquare")))
    },
    read = path_of
  ),
  hqreg = list(
    # hqreg always standardizes, which the penalty factors undo.
    run = function() {
      spread <- sqrt(colMeans(sweep(x, 2, colMeans(x))^2))
      hqreg(x, y, gamma = request$threshold, lambda = request$alphas, penalty.factor = 1 / spread)
    },
    read = function(fit) list(intercepts = fit$beta[1, ], coefs = t(fit$beta[-1, ]))
  ),
  glmrob = list(
    run = function() glmrob(y ~ x, family = request$family, method = request$method),
    read = function(fit) list(coef = coef(fit))
  ),
  glmnet = list(
    run = function() {
      glmnet(x, y, family = request$family, lambda = request$alphas, thresh = request$thresh)
    },
    read = function(fit) list(intercepts = fit$a0, coefs = t(as.matrix(fit$beta)))
  ),
  cv_glmnet = list(
    run = function() {
      family <- switch(request$family,
        negative_binomial = MASS::negative.binomial(2), gamma = Gamma("log"),
        tweedie = statmod::tweedie(1.5, 0), request$family
      )
      response <- if (request$family == "cox") survival::Surv(y, request$event) else y
      cv.glmnet(x, response, family = family, nfolds = 5)
    },
    read = function(fit) list()
  ),
  susie = list(
    run = function() susie(x, y),
    read = function(fit) list(pip = fit$pip, sets = unname(lapply(fit$sets$cs, function(own) own - 1)))
  ),
  survreg = list(
    run = function() survreg(Surv(y, request$event) ~ x, dist = "gaussian"),
    read = function(fit) list(coef = coef(fit), errors = head(sqrt(diag(fit$var)), -1), sd = fit$scale)
  ),
  weibull = list(
    run = function() survreg(Surv(exp(y), request$event) ~ x, dist = "weibull"),
    read = function(fit) list(upper = predict(fit, type = "uquantile", p = request$level))
  ),
  bam = list(
    # The rows of x beyond those of y are predicted.
    run = function() {
      table <- as.data.frame(x)
      is_factor <- request$kinds == "factor"
      table[is_factor] <- lapply(table[is_factor], factor)
      known <- seq_along(y)
      term <- function(name, kind) {
        count <- length(unique(table[known, name]))
        if (count < 2) return(NULL)
        if (kind == "factor") return(sprintf("s(%s, bs = 're')", name))
        if (count < 10) return(name)
        sprintf("s(%s, bs = '%s')", name, if (kind == "number") "cr" else "cc")
      }
      terms <- unlist(mapply(term, names(table), request$kinds))
      turns <- list(day_of_year = c(0.5, 366.5), hour = c(0, 24))
      is_cycle <- request$kinds %in% names(turns)
      knots <- setNames(turns[request$kinds[is_cycle]], names(table)[is_cycle])
      fit <- bam(
        reformulate(terms, "y"), data = cbind(table[known, ], y = y), knots = knots,
        select = TRUE, drop.unused.levels = FALSE
      )
      predict(fit, table[-known, ])
    },
    read = function(predicted) list(predicted = as.numeric(predicted))
  ),
  conquer = list(
    # Its lasso is on standardized features, and its loss is half of steadfit's.
    run = function() {
      conquer.reg(x, y, lambda = rev(request$alphas) / 2, tau = request$quantile, penalty = "lasso")
    },
    read = function(fit) {
      descending <- fit$coeff[, rev(seq_along(request$alphas))]
      list(intercepts = descending[1, ], coefs = t(descending[-1, ]))
    }
  ),
  enetLTS = list(
    # It fails on a single mix, and its default grid has 41 of them.
    run = function() {
      enetLTS(
        x, y, family = "binomial", alphas = request$l1_ratio, crit.plot = FALSE,
        lambdas = lambda00(x, y) * seq(1, 0.04, length.out = 25), repl = request$repeats
      )
    },
    read = function(fit) list(coef = as.numeric(coef(fit)))
  ),
  sparseLTS = list(
    run = function() sparseLTS(x, y, lambda = 2 * request$alphas, normalize = FALSE),
    read = function(fit) {
      raw <- fit$raw.coefficients
      list(intercepts = raw[1, ], coefs = t(raw[-1, ]))
    }
  ),
  DDC = list(
    run = function() DDC(x, list(silent = TRUE, fastDDC = request$fast)),
    read = function(fit) list(flagged = fit$indcells - 1)
  ),
  poissonMT = list(
    run = function() {
      poissonMTsetwd(tempdir())
      design <- cbind(1, x)
      poissonMT(design, y, start = poissonMTinitial(design, y)$coefficients)
    },
    read = function(fit) list(coef = ifelse(is.na(fit$coefficients), 0, fit$coefficients))
  )
)

task <- tasks[[request$task]]
# A quick call is repeated, and its best time counts. The clock has too few digits for the quickest.
times <- c()
while (sum(times) < 10 && length(times) < if (is.null(request$once)) 5 else 1) {
  calls <- if (length(times) && min(times) < 0.05) 20 else 1
  spent <- system.time(for (call in seq_len(calls)) fit <- suppressWarnings(task$run()))
  times <- c(times, max(spent[["user.self"]] + spent[["sys.self"]], 0.001) / calls)
}
answer <- c(list(seconds = min(times)), task$read(fit))
jsonlite::write_json(answer, files[3], digits = NA, auto_unbox = TRUE)
