//! Arithmetic on the digits of a field, whatever stands between them: `2024-01-31`, `18:06:27,061`, `"id":17`.

/// A step is below ten to this power.
const MOST_DIGITS: u32 = 15;
pub const LIMIT: u64 = 10u64.pow(MOST_DIGITS);

/// What must be added to `from` to give `to`, if they differ only in their last digits.
#[inline(always)]
pub fn between(from: &[u8], to: &[u8]) -> Option<i64> {
    if from.len() != to.len() {
        return None;
    }
    let mut step = 0i64;
    let mut digits = 0;
    for (&old, &new) in from.iter().zip(to).skip_while(|(old, new)| old == new) {
        if old.is_ascii_digit() && new.is_ascii_digit() && digits < MOST_DIGITS {
            step = 10 * step + i64::from(new) - i64::from(old);
            digits += 1;
        } else if old != new || old.is_ascii_digit() {
            return None;
        }
    }
    Some(step)
}

/// False if the sum does not fit the digits.
#[inline(always)]
pub fn add(field: &mut [u8], mut step: i64) -> bool {
    for digit in field.iter_mut().rev().filter(|byte| byte.is_ascii_digit()) {
        let sum = i64::from(*digit - b'0') + step;
        *digit = b'0' + sum.rem_euclid(10) as u8;
        step = sum.div_euclid(10);
        if step == 0 {
            break;
        }
    }
    step == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_carries_across_what_is_no_digit() {
        for (from, to, step) in
            [("2024-01-31", "2024-02-01", 70), ("\"id\":100}", "\"id\":099}", -1), ("-0.9", "-1.0", 1)]
        {
            assert_eq!(between(from.as_bytes(), to.as_bytes()), Some(step));
            let mut field = from.as_bytes().to_vec();
            assert!(add(&mut field, step) && field == to.as_bytes());
        }
        for (from, to) in [("9", "10"), ("1a", "1b"), ("1.5", "125"), ("1000000000000000", "2000000000000000")] {
            assert_eq!(between(from.as_bytes(), to.as_bytes()), None);
        }
        assert!(!add(&mut [b'9', b'9'], 1) && !add(&mut [b'0'], -1) && !add(&mut [b'x'], 1));
    }
}
