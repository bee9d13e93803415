// ADAPT with Baranov's equation, Heincke's oldest F and a backward plus group: the Cape Cod yellowtail's set-up.
#include <TMB.hpp>

template <class Type>
Type share(Type f, Type m) { return f / (f + m) * (1 - exp(-f - m)); }

// Newton's method from Pope's F. Three steps reach rounding level at M = 0.2.
template <class Type>
Type solve_f(Type ratio, Type m) {
  Type f = log(1 + ratio * exp(-m / 2)), least = 1e-4;
  for (int step = 0; step < 3; step++) {
    Type z = f + m, grown = exp(z), part = (grown - 1) / z;
    f -= (f * part - ratio) / (part + f * (grown - part) / z);
  }
  return CppAD::CondExpLt(f, least, least, f);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(observed);  // the logs of the index values that are present
  DATA_UPDATE(observed);
  DATA_IVECTOR(row); DATA_IVECTOR(series); DATA_IVECTOR(age); DATA_IVECTOR(is_mean);
  DATA_MATRIX(caught); DATA_MATRIX(natural);
  DATA_INTEGER(low); DATA_INTEGER(high); DATA_VECTOR(is_full);
  PARAMETER_VECTOR(x);  // ln survivors of every true age but the oldest
  int years = caught.rows(), oldest = caught.cols() - 2;

  matrix<Type> n(years + 1, oldest + 2), f(years, oldest + 2), mean(years, oldest + 2);
  for (int a = 0; a < oldest; a++) n(years, a + 1) = exp(x(a));
  for (int t = years - 1; t >= 0; t--) {
    Type now = 0, later = 0, full = 0;
    for (int a = 0; a < oldest; a++) {
      f(t, a) = solve_f(caught(t, a) / n(t + 1, a + 1), natural(t, a));
      n(t, a) = n(t + 1, a + 1) * exp(f(t, a) + natural(t, a));
      mean(t, a) = (n(t, a) - n(t + 1, a + 1)) / (f(t, a) + natural(t, a));
      if (a >= low && a < high) { now += n(t, a); later += n(t + 1, a + 1); }
      full += is_full(a) * f(t, a);
    }
    for (int a = oldest; a < oldest + 2; a++) {
      f(t, a) = t == years - 1 ? full / is_full.sum() : log(now / later) - natural(t, low);
      n(t, a) = caught(t, a) / share(f(t, a), natural(t, a));
      mean(t, a) = caught(t, a) / f(t, a);
    }
  }
  vector<Type> sum(age.size()), count(age.size());
  sum.setZero(); count.setZero();
  Type squares = 0;
  for (int i = 0; i < observed.size(); i++) {
    int t = row(i), s = series(i), a = age(s);
    Type seen = is_mean(s) ? mean(t, a) : n(t, a), ratio = observed(i) - log(seen);
    squares += ratio * ratio; sum(s) += ratio; count(s) += 1;
  }
  return squares - (sum * sum / count).sum();
}
