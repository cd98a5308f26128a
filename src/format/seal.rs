//! Sealed frames: AES-256-GCM under a key that is fresh for each archive (spec/encryption.md).

use super::frame::FrameHeader;
use crate::entropy::bytes::Cursor;
use crate::entropy::{Corrupt, Decoded};
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};

pub const KEY_SIZE: usize = 32;

pub struct Key(LessSafeKey);

/// A key seals one archive, in which each sequence number stands once.
fn nonce(header: &FrameHeader) -> Nonce {
    let mut nonce = [0; 12];
    nonce[..8].copy_from_slice(&header.sequence.to_le_bytes());
    Nonce::assume_unique_for_key(nonce)
}

impl Key {
    pub fn new(secret: &[u8; KEY_SIZE]) -> Self {
        Self(LessSafeKey::new(UnboundKey::new(&AES_256_GCM, secret).expect("the key has the cipher's size")))
    }

    /// `header` has its final kind, flags and sequence number.
    pub fn seal(&self, header: &FrameHeader, body: &mut Vec<u8>) {
        body.extend(header.position.to_le_bytes().into_iter().chain(header.raw_size.to_le_bytes()));
        let sealed = self.0.seal_in_place_append_tag(nonce(header), Aad::from([header.kind.0, header.flags]), body);
        sealed.expect("a frame is far below the cipher's limit");
    }

    /// Gives the header with its hidden fields filled in, and the plain body.
    pub fn open<'a>(&self, header: &FrameHeader, body: &'a mut [u8]) -> Decoded<(FrameHeader, &'a [u8])> {
        const FORGED: Corrupt = Corrupt("it fails its authentication");
        let plain =
            self.0.open_in_place(nonce(header), Aad::from([header.kind.0, header.flags]), body).map_err(|_| FORGED)?;
        let (body, hidden) = plain.split_last_chunk::<12>().ok_or(FORGED)?;
        let mut hidden = Cursor::new(hidden);
        let header = FrameHeader { position: hidden.u64()?, raw_size: hidden.u32()?, ..*header };
        header.check_limits().map(|()| (header, body))
    }
}
