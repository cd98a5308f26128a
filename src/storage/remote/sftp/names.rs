//! The client gives up its session at a name that is not UTF-8, and any file in a store's folder may have one. So such bytes
//! become `?` before it sees them. No archive of ours is called that.

use std::io;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

const NAME_PACKET: u8 = 104;
/// OpenSSH's own limit is a quarter of this.
const LONGEST_PACKET: usize = 1 << 20;

/// Passes a server's packets on, until either side is closed.
pub async fn relay(mut server: impl AsyncRead + Unpin, mut client: impl AsyncWrite + Unpin) -> io::Result<()> {
    let mut packet = Vec::new();
    loop {
        let len = server.read_u32().await?;
        if len as usize > LONGEST_PACKET {
            return Err(io::ErrorKind::InvalidData.into());
        }
        packet.resize(4 + len as usize, 0);
        packet[..4].copy_from_slice(&len.to_be_bytes());
        server.read_exact(&mut packet[4..]).await?;
        if let [_, _, _, _, NAME_PACKET, _, _, _, _, entries @ ..] = &mut packet[..] {
            mend_entries(entries);
        }
        client.write_all(&packet).await?;
    }
}

fn number(rest: &mut &mut [u8]) -> Option<u32> {
    Some(u32::from_be_bytes(*rest.split_off_mut(..4)?.first_chunk()?))
}

fn mend_string(rest: &mut &mut [u8]) -> Option<()> {
    let len = number(rest)? as usize;
    let text = rest.split_off_mut(..len)?;
    if str::from_utf8(text).is_err() {
        text.iter_mut().filter(|byte| !byte.is_ascii()).for_each(|byte| *byte = b'?');
    }
    Some(())
}

/// A count, and then for each file its name, its line as `ls` shows it, and its attributes. It stops where that is malformed.
fn mend_entries(mut rest: &mut [u8]) -> Option<()> {
    /// The flags for the size, the owner, the mode and the times, each with the bytes that it stands for.
    const FIELDS: [(u32, usize); 4] = [(1, 8), (2, 8), (4, 4), (8, 8)];
    const EXTENDED: u32 = 1 << 31;
    for _ in 0..number(&mut rest)? {
        mend_string(&mut rest).and_then(|()| mend_string(&mut rest))?;
        let flags = number(&mut rest)?;
        rest.split_off_mut(..FIELDS.iter().filter(|(flag, _)| flags & flag != 0).map(|(_, len)| len).sum())?;
        let pairs = if flags & EXTENDED == 0 { 0 } else { number(&mut rest)? };
        (0..2 * u64::from(pairs)).try_for_each(|_| mend_string(&mut rest))?;
    }
    Some(())
}
