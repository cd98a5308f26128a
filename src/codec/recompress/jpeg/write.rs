//! Encodes a scan from the finished coefficients.

use super::bits::{Codes, SIXTEEN_ZEROS, Writer, stuff};
use super::quirks::{LONGEST_RUN, MOST_HELD_BITS, Quirks, Tail};
use super::segments::{Block, FIRST_RESTART, Pass, Scan, band, mask_from};
use crate::codec::recompress::limits::MAX_UNIT;
use crate::entropy::{Decoded, cpu, require};

pub fn write_scan(scan: &Scan, quirks: &Quirks, planes: &[Vec<Block>], out: &mut Vec<u8>) -> Decoded {
    let tables: Vec<_> = scan.members.iter().map(|member| [&member.dc, &member.ac].map(Codes::new)).collect();
    let mut writer = Writer::default();
    let mut run = Run { length: 0, held: Vec::new(), held_bits: 0 };
    let most_held = if quirks.holds_any_amount { usize::MAX } else { MOST_HELD_BITS };
    let mut breaks = &quirks.breaks[..];
    let mut block_number = 0;
    for (number, mcus) in scan.intervals().enumerate() {
        if number > 0 {
            out.extend([0xff, FIRST_RESTART + (number - 1) as u8 % 8]);
        }
        let mut previous_dc = [0; 4];
        writer = cpu::accelerated(
            #[inline(always)]
            || {
                let mut writer = writer;
                for mcu in mcus {
                    for slot in &scan.slots {
                        let block = &planes[slot.component][slot.block(mcu)];
                        let [dc, ac] = &tables[slot.member];
                        if breaks.first() == Some(&block_number) {
                            breaks = &breaks[1..];
                            run.end(&mut writer, ac);
                        }
                        block_number += 1;
                        let is_open = match scan.pass {
                            Pass::Sequential | Pass::FirstDc => {
                                let value = block[0] >> scan.shift;
                                let previous = std::mem::replace(&mut previous_dc[slot.member], value);
                                put_number(&mut writer, dc, 0, value.wrapping_sub(previous).into());
                                if scan.pass == Pass::Sequential
                                    && write_first_ac(&mut writer, ac, scan, block, &mut run)
                                {
                                    writer.symbol(ac, 0, 0, 0);
                                }
                                false
                            }
                            Pass::RefineDc => {
                                writer.put((block[0] >> scan.shift) as u32 & 1, 1);
                                false
                            }
                            Pass::FirstAc => write_first_ac(&mut writer, ac, scan, block, &mut run),
                            Pass::RefineAc => write_refinement(&mut writer, ac, scan, block, &mut run),
                        };
                        run.length += u32::from(is_open);
                        if run.length == LONGEST_RUN || run.held_bits > most_held {
                            run.end(&mut writer, ac);
                        }
                    }
                    require(out.len() + writer.len <= MAX_UNIT, "a JPEG is longer than the format allows")?;
                }
                Ok(writer)
            },
        )?;
        run.end(&mut writer, &tables[0][1]);
        let Tail { zeros, spare } = quirks.tails.get(number).cloned().unwrap_or_default();
        stuff(writer.finish(!zeros), out);
        stuff(&spare, out);
    }
    Ok(())
}

/// The blocks that end with nothing new, and whose symbol is still to be written.
struct Run {
    length: u32,
    held: Vec<Corrections>,
    held_bits: usize,
}

impl Run {
    #[inline(always)]
    fn end(&mut self, writer: &mut Writer, codes: &Codes) {
        if let Some(width) = self.length.checked_ilog2() {
            writer.symbol(codes, 16 * width, self.length - (1 << width), width);
            self.held.drain(..).for_each(|corrections| corrections.put(writer));
            self.length = 0;
            self.held_bits = 0;
        }
    }
}

/// One more bit for each of some coefficients, the first highest.
struct Corrections {
    bits: u64,
    count: u32,
}

impl Corrections {
    #[inline(always)]
    fn of(mut which: u64, block: &Block, shift: u32) -> Self {
        let mut corrections = Self { bits: 0, count: which.count_ones() };
        while which != 0 {
            let magnitude = block[which.trailing_zeros() as usize % 64].unsigned_abs();
            corrections.bits = corrections.bits << 1 | u64::from(magnitude >> shift & 1);
            which &= which - 1;
        }
        corrections
    }

    #[inline(always)]
    fn put(self, writer: &mut Writer) {
        if self.count > 32 {
            writer.put((self.bits >> 32) as u32, self.count - 32);
        }
        writer.put(self.bits as u32, self.count.min(32));
    }
}

#[inline(always)]
fn put_number(writer: &mut Writer, codes: &Codes, zeros: u32, value: i32) {
    let size = u32::BITS - value.unsigned_abs().leading_zeros();
    writer.symbol(codes, 16 * zeros + size, (value + (value >> 31)) as u32 & ((1 << size) - 1), size);
}

/// True if the block ends in zeros, which are then still to be told.
#[inline(always)]
fn write_first_ac(writer: &mut Writer, codes: &Codes, scan: &Scan, block: &Block, run: &mut Run) -> bool {
    let mut next = scan.first.max(1);
    let mut which = mask_from(block, 1 << scan.shift) & band(next, scan.last);
    if which != 0 {
        run.end(writer, codes);
    }
    while which != 0 {
        let place = which.trailing_zeros() as usize % 64;
        for _ in 0..(place - next) / 16 {
            writer.symbol(codes, SIXTEEN_ZEROS, 0, 0);
        }
        let value = i32::from(block[place]);
        let sign = value >> 31;
        put_number(writer, codes, (place - next) as u32 % 16, ((value.abs() >> scan.shift) ^ sign) - sign);
        next = place + 1;
        which &= which - 1;
    }
    next <= scan.last
}

/// The same for a later pass. The corrections after the last new coefficient join the run.
#[inline(always)]
fn write_refinement(writer: &mut Writer, codes: &Codes, scan: &Scan, block: &Block, run: &mut Run) -> bool {
    let mut rest = band(scan.first, scan.last);
    let known = mask_from(block, 2 << scan.shift);
    let zeros = !mask_from(block, 1 << scan.shift);
    let mut new = rest & !known & !zeros;
    if new != 0 {
        run.end(writer, codes);
    }
    while new != 0 {
        let mut upto = new ^ (new - 1);
        let mut passed = zeros & rest & upto;
        if passed.count_ones() < 16 {
            let is_positive = block[new.trailing_zeros() as usize % 64] > 0;
            writer.symbol(codes, 16 * passed.count_ones() + 1, is_positive.into(), 1);
            new &= new - 1;
        } else {
            (0..15).for_each(|_| passed &= passed - 1);
            upto = passed ^ (passed - 1);
            writer.symbol(codes, SIXTEEN_ZEROS, 0, 0);
        }
        Corrections::of(known & rest & upto, block, scan.shift).put(writer);
        rest &= !upto;
    }
    if known & rest != 0 {
        run.held.push(Corrections::of(known & rest, block, scan.shift));
        run.held_bits += (known & rest).count_ones() as usize;
    }
    rest != 0
}
