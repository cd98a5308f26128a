//! Finds an archive's recovery data. It needs no key, header or index.

use crate::archive::read::headers::search_headers;
use crate::error::Result;
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::recovery::Common;
use crate::storage::input::Input;

/// The recovery data of an archive, as the head of one of its frames tells of it.
pub struct Recovery<'a> {
    pub input: &'a Input,
    pub common: Common,
    pub tag: u32,
}

impl<'a> Recovery<'a> {
    pub fn find(input: &'a Input) -> Result<Option<Self>> {
        // An archive may have been written over a longer one, whose recovery data would bring that one back.
        let in_place = |header: FrameHeader, at| Ok((header.offset == at).then_some(header));
        let Some(first) = search_headers(input, 0, u64::MAX, in_place)? else { return Ok(None) };
        if let Some(own) = Self::follow(input, first)? {
            return Ok(Some(own));
        }
        // In a file nothing is left over, so it is the start that has been overwritten.
        if input.is_device() { Ok(None) } else { Self::search(input) }
    }

    /// Goes through the frames of the archive that `first` belongs to, up to its end frame.
    fn follow(input: &'a Input, first: FrameHeader) -> Result<Option<Self>> {
        let mut last_claim = None;
        let mut header = first;
        while header.kind != FrameKind::END {
            if let Some(found) = Self::examine(input, header, &mut last_claim)? {
                return Ok(Some(found));
            }
            let is_own = |next: FrameHeader, at| Ok((next.offset == at && next.tag == first.tag).then_some(next));
            match search_headers(input, header.offset + header.total_size(), u64::MAX, is_own)? {
                Some(next) => header = next,
                None => break,
            }
        }
        Ok(None)
    }

    /// Looks at every byte, for the recovery data of any archive.
    fn search(input: &'a Input) -> Result<Option<Self>> {
        let mut last_claim = None;
        search_headers(input, 0, u64::MAX, |header, at| {
            if header.offset == at { Self::examine(input, header, &mut last_claim) } else { Ok(None) }
        })
    }

    /// Believes a recovery frame whose head is intact, or says the same as the one before it.
    fn examine(input: &'a Input, header: FrameHeader, last_claim: &mut Option<Common>) -> Result<Option<Self>> {
        if header.kind != FrameKind::RECOVERY {
            return Ok(None);
        }
        let body = header.offset + FrameHeader::SIZE as u64;
        let Ok(common) = Common::parse(input.read(body, &mut [0; Common::SIZE])?) else { return Ok(None) };
        if common.layout.protected > header.offset {
            return Ok(None);
        }
        let is_believed = last_claim.replace(common) == Some(common)
            || common.checks_in(input.read(body, &mut vec![0; common.layout.head_size()])?).is_ok();
        Ok(is_believed.then_some(Self { input, common, tag: header.tag }))
    }
}
