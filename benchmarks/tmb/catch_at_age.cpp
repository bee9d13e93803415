// Separable catch-at-age with a plus group, lognormal catches at age and an index by age on 1 January.
// With `mixed`, a likelihood whose recruitment deviations have an estimated sd; otherwise a sum of squares.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(observed);  // ln catch by year and age, then ln index by year and series
  DATA_UPDATE(observed);
  DATA_MATRIX(natural); DATA_IVECTOR(index_age); DATA_INTEGER(mixed);
  DATA_SCALAR(catch_sd); DATA_SCALAR(index_sd); DATA_VECTOR(initial_offset);
  PARAMETER_VECTOR(log_selectivity); PARAMETER_VECTOR(log_f); PARAMETER_VECTOR(log_level);
  PARAMETER_VECTOR(recruits); PARAMETER_VECTOR(initial); PARAMETER_VECTOR(log_q); PARAMETER_VECTOR(log_sd);
  int years = natural.rows(), ages = natural.cols(), series = index_age.size();

  vector<Type> selectivity = exp(log_selectivity), log_n(ages), older(ages);
  for (int a = 1; a < ages; a++) log_n(a) = initial_offset(a) + initial(a - 1);
  Type catch_squares = 0, index_squares = 0;
  for (int t = 0; t < years; t++) {
    log_n(0) = log_level(0) + recruits(t);
    Type full = exp(log_f(t));
    for (int s = 0; s < series; s++) {
      Type gap = observed(years * ages + t * series + s) - log_q(s) - log_n(index_age(s));
      index_squares += gap * gap;
    }
    for (int a = 0; a < ages; a++) {
      Type z = full * selectivity(a) + natural(t, a);
      Type gap = observed(t * ages + a) - log_n(a) - log_f(t) - log_selectivity(a) - log((1 - exp(-z)) / z);
      catch_squares += gap * gap;
      older(a) = log_n(a) - z;
    }
    for (int a = 1; a < ages - 1; a++) log_n(a) = older(a - 1);
    log_n(ages - 1) = log(exp(older(ages - 2)) + exp(older(ages - 1)));
  }
  Type squares = catch_squares / (catch_sd * catch_sd) + index_squares / (index_sd * index_sd);
  if (!mixed) return squares;
  vector<Type> recruitment = exp(log_level(0) + recruits);
  ADREPORT(recruitment);
  Type spread = Type(years) * (Type(ages) * log(catch_sd) + Type(series) * log(index_sd));
  return squares / 2 + spread - dnorm(recruits, Type(0), exp(log_sd(0)), true).sum();
}
