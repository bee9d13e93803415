# Rscript peer.R TEMPLATE FOLDER JOB. FOLDER holds case.R and replicates.bin, and gets the compiled template and results.
suppressMessages(library(TMB))
arguments <- commandArgs(TRUE)
template <- arguments[1]
setwd(arguments[2])
job <- arguments[3]
put <- function(name, values) writeBin(as.double(values), paste0(name, ".bin"))
timed <- function(expression) system.time(expression)[["elapsed"]]

if (job == "compile") {
  put("compile", timed(compile(paste0(template, ".cpp"), flags = "-O2")))
  quit()
}
dyn.load(dynlib(template))
case <- dget("case.R")
map <- lapply(case$free, function(free) factor(ifelse(free > 0, seq_along(free), NA)))
limits <- list(iter.max = 5000, eval.max = 5000)
make <- function(data, ...) MakeADFun(data, case$parameters, map = map, DLL = template, silent = TRUE, ...)
search <- function(object, start) {
  nlminb(start, object$fn, object$gr, lower = case$lower, upper = case$upper, control = limits)
}

if (job == "laplace") {
  object <- make(case$data, random = "recruits")
  best <- nlminb(object$par, object$fn, object$gr, control = c(limits, rel.tol = 1e-13))
  report <- sdreport(object, best$par)
  put("laplace", c(best$objective, sqrt(diag(report$cov.fixed)), report$sd))
  quit()
}

setup <- timed({
  object <- make(case$data)
  base <- search(object, object$par)
  root <- chol(object$he(base$par))
})
size <- length(case$data$observed)
replicates <- matrix(readBin("replicates.bin", "double", size * case$count), size)

plain <- function() search(object, base$par)$par
whitened <- function() {
  at <- function(z) base$par + backsolve(root, z)
  slope <- function(z) backsolve(root, drop(object$gr(at(z))), transpose = TRUE)
  at(nlminb(0 * base$par, function(z) object$fn(at(z)), slope, control = limits)$par)
}
# The tape is made once: a replicate only replaces the data that it reads.
refit <- function(i, method) {
  object$env$data$observed <- replicates[, i]
  found <- method()
  c(found, object$fn(found), object$gr(found))
}
for (name in c("plain", "whitened")) {
  seconds <- timed(rows <- parallel::mclapply(seq_len(case$count), refit, get(name), mc.cores = case$cores))
  put(name, c(seconds, unlist(rows)))
}
peels <- timed(for (data in case$peels) { object <- make(data); search(object, base$par) })
put("base", c(setup, peels, base$objective, base$par))
