"""ADAPT's equations. T is the last year of catches, A the oldest true age and P the plus group.

Tables are [year, age]. A peel is padded with years at the front, where the backward recursion ends, and
`data["real"]` marks the years that count.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxassess.biology.cohorts import next_year
from jaxassess.biology.life import Prospect
from jaxassess.biology.mortality import CATCH_EQUATIONS
from jaxassess.engine import Prediction
from jaxassess.models.age_indices import View, seen, stock_series
from jaxassess.models.age_life import recent_life

F_FLOOR = 1e-4  # keeps a cohort's F, and so its numbers, defined when it gave no catch
F_CEILING = 5.0  # for a forward plus group whose catch exceeds its numbers
Data = Mapping[str, Any]


@dataclass(frozen=True)
class Cohorts:
    """The rules by which cohorts are rebuilt from their catches. Ages are positions, the youngest being 0."""

    catch_equation: str
    true_ages: int
    plus_group: str  # "backward", "forward" or "none"
    oldest_f: str  # "mean", "heincke" or "plus_group"
    oldest_f_ages: tuple[int, int]

    def numbers_from_catch(self, catch: Array, fishing: Array, natural: Array) -> Array:
        """Numbers on 1 January, where a rule gives F."""
        return catch / CATCH_EQUATIONS[self.catch_equation].share(fishing, natural)

    def fishing_from_survivors(self, catch: Array, survivors: Array, natural: Array) -> Array:
        """F, where the survivors are known."""
        fishing = CATCH_EQUATIONS[self.catch_equation].from_survivors(jnp.maximum(catch / survivors, 1e-12), natural)
        return jnp.maximum(fishing, F_FLOOR)

    def cohort_catch(self, catch: Array) -> Array:
        """The catch of each true age; that of A and P together if they are followed as one."""
        true = catch[..., : self.true_ages]
        return true.at[..., -1].add(catch[..., -1]) if self.oldest_f == "plus_group" else true

    def survivors_at(self, fishing: Array, data: Data) -> Array:
        """The survivors of each true age of year T, had it this F."""
        natural = data["natural_mortality"][-2, : self.true_ages]
        numbers = self.numbers_from_catch(self.cohort_catch(data["catch"][-1]), fishing, natural)
        return numbers * jnp.exp(-fishing - natural)

    def _oldest_f(self, fishing: Array, numbers: Array, survivors: Array, natural: Array) -> Array:
        low, high = self.oldest_f_ages
        if self.oldest_f == "mean":  # if the range includes A, the mean is that of the others
            return fishing[low : min(high + 1, self.true_ages - 1)].mean()
        if self.oldest_f == "heincke":
            return jnp.log(numbers[low:high].sum() / survivors[low:high].sum()) - natural[low:high].mean()
        return fishing[-1]

    def rebuild(self, survivors: Array, last_oldest_f: Array | None, data: Data) -> tuple[Array, Array]:
        """Numbers and F at all ages, back from the survivors of each true age of year T.

        last_oldest_f: F(A, T), if it does not follow the rule of the other years.
        """
        oldest = self.true_ages - 1

        def year_back(survivors: Array, year: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            catch, natural, is_last = year
            fishing = self.fishing_from_survivors(self.cohort_catch(catch), survivors, natural)
            numbers = survivors * jnp.exp(fishing + natural)
            f_oldest = self._oldest_f(fishing, numbers, survivors, natural)
            if last_oldest_f is not None:
                f_oldest = jnp.where(is_last, last_oldest_f, f_oldest)
            f_oldest = jnp.maximum(f_oldest, F_FLOOR)
            n_oldest, n_plus = self.numbers_from_catch(catch[np.array([oldest, -1])], f_oldest, natural[oldest])
            numbers, fishing = jnp.append(numbers[:-1], n_oldest), jnp.append(fishing[:-1], f_oldest)
            # `n_plus` is read only by the rule that follows A and P as one.
            return jnp.append(numbers[1:], n_plus), jnp.stack([numbers, fishing])

        natural = data["natural_mortality"][:-1]
        is_last = np.arange(len(natural)) == len(natural) - 1
        years = (data["catch"], natural[:, : self.true_ages], is_last)
        _, tables = jax.lax.scan(year_back, survivors, years, reverse=True)
        numbers, fishing = tables[:, 0], tables[:, 1]
        if self.plus_group == "none":
            return numbers, fishing
        n_plus, f_plus = self._plus_group(numbers[:, -1], fishing[:, -1], data)
        return jnp.column_stack([numbers, n_plus]), jnp.column_stack([fishing, f_plus])

    def _plus_group(self, n_oldest: Array, f_oldest: Array, data: Data) -> tuple[Array, Array]:
        catch, natural = data["catch"][:, -1], data["natural_mortality"][:-1, -1]
        f_ratio = data["plus_group_ratio"] * f_oldest
        backward = self.numbers_from_catch(catch, f_ratio, natural)
        if self.plus_group == "backward":
            return backward, f_ratio
        equation = CATCH_EQUATIONS[self.catch_equation]
        joining = n_oldest * jnp.exp(-f_oldest - data["natural_mortality"][:-1, -2])
        follows = jnp.append(False, data["real"][:-1])  # all years but the first

        def year_on(carried: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
            catch, natural, backward, joining, follows = year
            numbers = jnp.where(follows, carried, backward)
            share = jnp.clip(catch / numbers, 1e-12, equation.share(F_CEILING, natural))
            fishing = jnp.maximum(equation.from_numbers(share, natural), F_FLOOR)
            return numbers * jnp.exp(-fishing - natural) + joining, jnp.stack([numbers, fishing])

        _, rows = jax.lax.scan(year_on, jnp.array(1.0), (catch, natural, backward, joining, follows))
        return rows[:, 0], rows[:, 1]


@dataclass(frozen=True)
class Adapt:
    """The model. Its one parameter, `survivors`, is the numbers at the `estimated` ages in year T + 1."""

    cohorts: Cohorts
    estimated: tuple[int, ...]
    oldest_from_full_f: bool  # F(A, T) is full F times the partial recruitment of A
    views: tuple[View, ...]
    first_age: int

    def __call__(self, parameters: dict[str, Array], data: dict[str, Any]) -> Prediction:
        numbers, fishing, tuned = self._population(parameters["survivors"], data)
        natural = data["natural_mortality"]
        derived = stock_series(numbers, fishing, natural[:-1], data)
        recent = data["recent_years"] @ fishing / data["recent_years"].sum()
        penalised = {"f_change": jnp.log(fishing[-1] / recent)[tuned]}
        if not self.views:
            return Prediction(penalised=penalised, derived=derived)

        # An early survey of year T + 1 is given the F of year T.
        fishing = jnp.vstack([fishing, fishing[-1:]])
        abundance = sum(
            seen(view, numbers, fishing, natural, data) @ data["members"][i] for i, view in enumerate(self.views)
        )
        present = data["indices_present"]
        count = present.sum(axis=0)
        log_ratio = jnp.where(present, jnp.log(data["indices"] / jnp.where(present, abundance, 1.0)), 0.0)
        log_q = log_ratio.sum(axis=0) / jnp.maximum(count, 1)  # a plain mean: weights do not enter
        derived["catchability"] = q = jnp.exp(log_q)
        variance = jnp.where(present, (log_ratio - log_q) ** 2, 0.0).sum(axis=0) / jnp.maximum(count - 1, 1)
        penalised["catchability_se"] = jax.lax.stop_gradient(q * jnp.sqrt(variance / jnp.maximum(count, 1)))
        return Prediction({"indices": q * abundance}, penalised, derived)

    def prospect(self, p: dict[str, Array], data: dict[str, Any], recent: int | None) -> Prospect:
        """A VPA's F at age is noisy, so three years are averaged by default."""
        derived = self(p, data).derived
        life = recent_life(derived, data, recent or 3, self.first_age, self.cohorts.plus_group != "none")
        return Prospect(life, derived["numbers"][-1], {})

    def _population(self, estimates: Array, data: Data) -> tuple[Array, Array, np.ndarray]:
        """Numbers through year T + 1, F through year T, and the ages of year T whose survivors are estimated."""
        cohorts = self.cohorts
        with_recruits = self.estimated[0] == 0
        tuned = np.array(self.estimated[with_recruits:], dtype=int) - 1
        estimates, recruits = estimates[with_recruits:], estimates[0]

        partial = data["partial_recruitment"]
        catch, natural = cohorts.cohort_catch(data["catch"][-1]), data["natural_mortality"][-2]
        f_tuned = cohorts.fishing_from_survivors(catch[tuned], estimates, natural[tuned])
        is_full = partial[tuned] == 1
        full_f = jnp.where(is_full, f_tuned, 0.0).sum() / jnp.maximum(is_full.sum(), 1)
        f_partial = jnp.maximum(full_f * partial, F_FLOOR)
        survivors = cohorts.survivors_at(f_partial, data).at[tuned].set(estimates)

        numbers, fishing = cohorts.rebuild(survivors, f_partial[-1] if self.oldest_from_full_f else None, data)
        if not with_recruits:
            recruits = jnp.exp(data["recruit_years"] @ jnp.log(numbers[:, 0]) / data["recruit_years"].sum())
        last = next_year(numbers[-1] * jnp.exp(-fishing[-1] - natural), recruits, cohorts.plus_group != "none")
        return jnp.vstack([numbers, last]), fishing, tuned
