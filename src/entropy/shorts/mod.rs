//! Sixteen 16-bit integers that are worked on together.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod plain;

pub const SHORTS: usize = 16;

/// Work that is written once, for whichever vectors the CPU has. Mark `run` and what it calls `#[inline(always)]`.
pub trait Job {
    type Outcome;
    fn run<V: Shorts>(self) -> Self::Outcome;
}

pub fn run<J: Job>(job: J) -> J::Outcome {
    #[cfg(target_arch = "x86_64")]
    let job = match avx2::run(job) {
        Ok(outcome) => return outcome,
        Err(job) => job,
    };
    job.run::<plain::Plain>()
}

pub trait Shorts: Copy {
    fn from_array(values: [i16; SHORTS]) -> Self;
    fn to_array(self) -> [i16; SHORTS];
    /// Each number holds two lanes, the first in its low half.
    fn from_pairs(pairs: [u32; SHORTS / 2]) -> Self;
    fn to_pairs(self) -> [u32; SHORTS / 2];
    /// Stops at the ends of the range.
    fn plus(self, other: Self) -> Self;
    /// `(lane * factor + 2^14) >> 15`. The factor must not be -2^15.
    fn scaled(self, factor: i16) -> Self;
    /// Shifts down by fewer than 16 bits, and keeps the sign.
    fn down(self, bits: u32) -> Self;
    /// The sum of the products of all lanes, which wraps.
    fn dot(left: [Self; 2], right: [Self; 2]) -> i32;

    #[inline(always)]
    fn all(value: i16) -> Self {
        Self::from_array([value; SHORTS])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives what every operation makes of these rows.
    struct Everything([[i16; SHORTS]; 4]);

    impl Job for Everything {
        type Outcome = ([[i16; SHORTS]; 4], [u32; SHORTS / 2], i32);

        fn run<V: Shorts>(self) -> Self::Outcome {
            let [a, b, c, d] = self.0.map(V::from_array);
            let rows = [a.plus(b), a.scaled(self.0[1][0].max(-i16::MAX)), a.down(7), V::from_pairs(a.to_pairs())];
            (rows.map(V::to_array), a.to_pairs(), V::dot([a, b], [c, d]))
        }
    }

    #[test]
    fn the_fastest_shorts_agree_with_the_plain_ones() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut number = || match rng.u8(..3) {
            0 => *rng.choice(&[0, 1, -1, i16::MIN, i16::MAX]).unwrap(),
            _ => rng.i16(..) >> rng.u32(..16),
        };
        for _ in 0..5000 {
            let rows = [[(); SHORTS]; 4].map(|row| row.map(|()| number()));
            assert_eq!(run(Everything(rows)), Everything(rows).run::<plain::Plain>());
        }
    }
}
