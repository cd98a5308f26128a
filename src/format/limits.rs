//! The format's caps. A writer stays within them and a reader refuses what does not.

/// Decoded bytes in a data frame, and so in a block.
pub const MAX_FRAME_SIZE: usize = 1 << 27;
/// Decoded bytes in a catalog or index frame.
pub const MAX_TABLE_FRAME_SIZE: usize = 1 << 23;
/// Bytes in any frame's body.
pub const MAX_BODY_SIZE: usize = MAX_FRAME_SIZE + (1 << 20);
pub const MAX_BLOCKS_PER_FRAME: usize = 1 << 12;
pub const MAX_RECORDS_PER_FRAME: usize = 1 << 14;
/// Catalog records in an archive.
pub const MAX_RECORDS: u64 = 1 << 32;
/// Bytes in a path or a link target.
pub const MAX_PATH: usize = 1 << 15;
/// Components in a path.
pub const MAX_DEPTH: usize = 1 << 12;
/// Bytes in one entry's xattrs, names included.
pub const MAX_XATTR_BYTES: usize = 1 << 20;
/// Bytes in a user or group name.
pub const MAX_OWNER_NAME: usize = 255;
/// Bytes in a file, holes included.
pub const MAX_FILE_SIZE: u64 = 1 << 50;
pub const MAX_COMMENT: usize = 1 << 16;
pub const MAX_KEY_FRAME: usize = 1 << 20;
pub const MAX_BASES: usize = 1 << 14;
/// Bytes in the hint at a base's name.
pub const MAX_BASE_NAME: usize = 255;
