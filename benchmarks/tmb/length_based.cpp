// The length-based model with continuous fishing, one survey at a fixed time, and the `length_based` objective.
#include <TMB.hpp>

template <class Type>
vector<Type> bell(const vector<Type> &length, Type mean, Type sd) {
  vector<Type> z = (length - mean) / sd, density = exp(-z * z / Type(2));
  return density / density.sum();
}

template <class Type>
Type objective_function<Type>::operator()() {
  // ln survey, ln catch, roots of the length counts by year; then the centres of the penalties, in their sds.
  DATA_VECTOR(observed);
  DATA_UPDATE(observed);
  DATA_VECTOR(length); DATA_VECTOR(weight); DATA_MATRIX(bins); DATA_VECTOR(sample_size);
  DATA_VECTOR(survey_sd); DATA_VECTOR(catch_sd); DATA_SCALAR(time); DATA_INTEGER(ages);
  DATA_VECTOR(penalty_sd); DATA_SCALAR(usual_m);
  PARAMETER_VECTOR(log_recruits); PARAMETER_VECTOR(log_f); PARAMETER_VECTOR(log_q);
  PARAMETER_VECTOR(log_growth);  // linf, kappa, growth sd, recruit sd, mean recruit length
  PARAMETER_VECTOR(length_devs); PARAMETER_VECTOR(log_selection); PARAMETER_VECTOR(log_m);
  int years = log_f.size(), classes = length.size(), before = ages - 1, count = bins.cols();

  vector<Type> growth = exp(log_growth), f = exp(log_f), m = exp(log_m);
  Type shift = length_devs.mean(), total = 1e4 * shift * shift;
  vector<Type> devs = length_devs - shift;
  vector<Type> selected = Type(1) / (Type(1) + exp(-exp(log_selection(1)) * (length - exp(log_selection(0)))));
  matrix<Type> step(classes, classes), n(ages, classes);
  for (int l = 0; l < classes; l++)
    step.row(l) = bell(length, growth(0) - (growth(0) - length[l]) * exp(-growth(1)), growth(2));
  n.setZero();
  vector<Type> caught(years + 1);
  caught.setZero();
  auto add = [&](Type residual) { total += residual * residual / 2; };

  for (int t = -before; t < years; t++) {
    Type mean = growth(4) + (t < 0 ? Type(0) : devs(t));
    n.row(0) = exp(log_recruits(t + before)) * bell(length, mean, growth(3));
    if (t >= 0) {
      vector<Type> sampled = vector<Type>(n.colwise().sum()) * selected;
      add((observed(t) - log_q(0) - log((sampled * weight).sum())) / survey_sd(t));
      vector<Type> binned = bins.transpose() * sampled.matrix();
      binned *= sample_size(t) / binned.sum();
      for (int b = 0; b < count; b++) add((observed(2 * years + t * count + b) - sqrt(binned(b))) * 2);
    }
    int now = std::max(t, 0), next = std::min(std::max(t + 1, 0), years - 1), live = std::min(t + ages, before);
    matrix<Type> grown = atomic::matmul(matrix<Type>(n.topRows(live)), step);
    for (int l = 0; l < classes; l++) {
      Type f1 = f(now) * selected(l), z1 = f1 + m(now), s1 = exp(-z1 * (1 - time));
      Type f2 = f(next) * selected(l), z2 = f2 + m(next), s2 = exp(-z2 * time), both = s1 * s2;
      Type biomass = grown.col(l).sum() * weight(l);
      if (t >= 0) caught(t) += biomass * f1 / z1 * (1 - s1);
      if (t >= -1) caught(t + 1) += biomass * s1 * f2 / z2 * (1 - s2);
      for (int a = 0; a < live; a++) n(a + 1, l) = grown(a, l) * both;
    }
  }
  int at = years * (2 + count);
  Type level = log_recruits.mean();
  for (int t = 0; t < years; t++) add((observed(years + t) - log(caught(t))) / catch_sd(t));
  for (int t = 1; t < years; t++) add((log_m(t) - log_m(t - 1)) / penalty_sd(0) - observed(at++));
  add((log_m.mean() - log(usual_m)) / penalty_sd(1) - observed(at++));
  for (int t = 0; t < years + before; t++) add((log_recruits(t) - level) / penalty_sd(2) - observed(at++));
  for (int t = 0; t < years; t++) add(devs(t) / penalty_sd(3) - observed(at++));
  add(log_q(0) / penalty_sd(4) - observed(at++));
  return total;
}
