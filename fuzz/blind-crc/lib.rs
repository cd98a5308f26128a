//! Takes the place of `crc32fast` in the fuzzers. Every CRC is 0, so a mutation gets past the checks, unless it hits a
//! stored CRC, which then stands for damage. arc itself needs no switch that turns its checks off.

pub fn hash(_: &[u8]) -> u32 {
    0
}

#[derive(Clone, Debug, Default)]
pub struct Hasher;

impl Hasher {
    pub fn new() -> Self {
        Self
    }

    pub fn new_with_initial_len(_: u32, _: u64) -> Self {
        Self
    }

    pub fn update(&mut self, _: &[u8]) {}

    pub fn combine(&mut self, _: &Self) {}

    pub fn reset(&mut self) {}

    pub fn finalize(self) -> u32 {
        0
    }
}
