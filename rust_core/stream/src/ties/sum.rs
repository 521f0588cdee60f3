//! Sums of weights, kept to 15 significant decimal digits.
//!
//! That is as many as an `f64` always holds, so ten times 0.10 is 1, and amounts in cents add up
//! exactly below ten trillion. A sum that would overflow stays at the largest `f64`.

/// Each is exact.
const POWERS: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];

/// The nearest number with 15 significant digits, for one from 0 up.
#[inline]
pub(super) fn rounded(number: f64) -> f64 {
    // 1233 / 4096 is log10(2), so this shift of the point leaves 15 or 16 digits before it.
    let shift = 14 - ((((number.to_bits() >> 52) as i32 - 1023) * 1233) >> 12);
    if !(-21..=22).contains(&shift) {
        return rounded_as_text(number);
    }
    let shifted = |number: f64, places: i32| match POWERS[places.unsigned_abs() as usize] {
        power if places < 0 => number / power,
        power => number * power,
    };
    let shift = shift - i32::from(shifted(number, shift) >= 1e15);
    shifted((shifted(number, shift) + 0.5) as i64 as f64, -shift)
}

#[cold]
fn rounded_as_text(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(f64::MAX).min(f64::MAX)
}

/// A sum that is the same in any order, and from which a weight leaves without a trace.
///
/// It is fixed point over the whole range of `f64`: one integer for each 32 binary exponents that
/// are in use, in rising order. Each has room for 2^44 weights.
#[derive(Default)]
pub struct ExactSum(Vec<(i32, u128)>);

impl ExactSum {
    pub fn add(&mut self, weight: f64) {
        let (limb, units) = self.limb(weight);
        *limb += units;
    }

    /// For a weight that was added.
    pub fn take(&mut self, weight: f64) {
        let (limb, units) = self.limb(weight);
        *limb -= units;
    }

    pub fn rounded(&self) -> f64 {
        // In two halves, since the lowest unit is no `f64` itself.
        let power = |exponent: i32| f64::from_bits(((exponent + 1023) as u64) << 52);
        let value =
            |&(unit, units): &(i32, u128)| units as f64 * power(unit / 2) * power(unit - unit / 2);
        rounded(self.0.iter().map(value).fold(0.0, |sum, value| sum + value))
    }

    /// The integer that the weight belongs in, and the weight in its units.
    fn limb(&mut self, weight: f64) -> (&mut u128, u128) {
        let bits = weight.abs().to_bits();
        let (exponent, fraction) = ((bits >> 52) as i32, bits & ((1 << 52) - 1));
        let (mantissa, exponent) = (fraction | u64::from(exponent > 0) << 52, exponent.max(1));
        let unit = exponent / 32 * 32 - 1075;
        let place = self.0.partition_point(|limb| limb.0 < unit);
        if self.0.get(place).is_none_or(|limb| limb.0 != unit) {
            self.0.reserve_exact(1);
            self.0.insert(place, (unit, 0));
        }
        (&mut self.0[place].1, u128::from(mantissa) << (exponent % 32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ROUNDS: usize = if cfg!(miri) { 20 } else { 20_000 };

    #[test]
    fn decimals_add_up_as_on_paper_at_any_scale() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..ROUNDS {
            let exponent = rng.i32(-40..40);
            let decimal = |digits: u64| format!("{digits}e{exponent}").parse::<f64>().unwrap();
            let most = 10u64.pow(rng.u32(1..=15)) / 4;
            let parts = [(); 4].map(|()| rng.u64(..most));
            let expected = decimal(parts.iter().sum());
            assert_eq!(parts.iter().fold(0.0, |sum, &it| rounded(sum + decimal(it))), expected);
            let mut exact = ExactSum::default();
            parts.iter().for_each(|&part| exact.add(decimal(part)));
            assert_eq!(exact.rounded(), expected);
        }
    }

    #[test]
    fn a_weight_that_leaves_leaves_nothing_behind() {
        for small in [0.0, 5e-324, 1e-300, 0.1] {
            let mut sum = ExactSum::default();
            [f64::MAX, small, f64::MAX, 1e15].into_iter().for_each(|weight| sum.add(weight));
            assert_eq!(sum.rounded(), f64::MAX);
            [f64::MAX, 1e15, f64::MAX].into_iter().for_each(|weight| sum.take(weight));
            assert_eq!(sum.rounded(), small);
        }
    }
}
