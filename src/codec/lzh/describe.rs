//! The sizes and tables of a block's streams.

use super::format::OVERFLOW;
use crate::codec::Description;
use crate::entropy::Decoded;
use crate::entropy::bytes::Cursor;

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    const LISTED: usize = 64;
    let mut input = Cursor::new(payload);
    let mut sections = 0;
    while !input.is_empty() {
        let mut unlisted = Description::default();
        let description = if sections < LISTED { &mut *description } else { &mut unlisted };
        let named = |name: &str| if sections == 0 { name.into() } else { format!("{name}, section {sections}") };
        description.stream(&named("literals"), &mut input, len)?;
        description.stream(&named("tokens"), &mut input, len)?;
        let sequences = description.stream(&named("offset classes"), &mut input, len)?.len();
        for name in ["long literal runs", "long match lengths"] {
            let overflows = description
                .stream(&named(name), &mut input, len)?
                .into_iter()
                .filter(|&byte| byte as usize == OVERFLOW);
            let before = input.rest().len();
            overflows.into_iter().try_for_each(|_| input.varint().map(drop))?;
            description.streams.last_mut().expect("a stream was just added").bits +=
                8 * (before - input.rest().len()) as u64;
        }
        let before = input.rest().len();
        input.string()?;
        description.part(&named("offset extra bits"), "raw", sequences, 8 * (before - input.rest().len()));
        sections += 1;
    }
    description.parameter("sections", sections);
    Ok(())
}
