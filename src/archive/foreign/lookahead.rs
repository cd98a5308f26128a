//! A buffered reader that can show its next bytes, however the input is divided among reads.

use std::io::{self, BufRead, Read};

const CAPACITY: usize = 1 << 16;

pub struct Lookahead<R> {
    input: R,
    buffer: Box<[u8]>,
    /// The part of the buffer that is still to be read.
    start: usize,
    end: usize,
    /// A terminal would wait for more after it has signalled the end.
    has_ended: bool,
}

impl<R: Read> Lookahead<R> {
    pub fn new(input: R) -> Self {
        Self { input, buffer: vec![0; CAPACITY].into(), start: 0, end: 0, has_ended: false }
    }

    /// The next `len` bytes, or all that are left, without consuming them.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        assert!(len <= CAPACITY);
        if self.end - self.start < len {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
            while self.end < len && !self.has_ended {
                match self.input.read(&mut self.buffer[self.end..]) {
                    Ok(0) => self.has_ended = true,
                    Ok(count) => self.end += count,
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(&self.buffer[self.start..self.end.min(self.start + len)])
    }

    /// Consumes zeros up to the next other byte or the end, and counts them.
    pub fn skip_zeros(&mut self) -> io::Result<u64> {
        let mut total = 0;
        loop {
            let zeros = self.fill_buf()?.iter().take_while(|&&byte| byte == 0).count();
            if zeros == 0 {
                return Ok(total);
            }
            self.consume(zeros);
            total += zeros as u64;
        }
    }
}

impl<R: Read> Read for Lookahead<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.start == self.end && out.len() >= CAPACITY && !self.has_ended {
            match self.input.read(out) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                other => return other,
            }
        }
        let len = self.fill_buf()?.read(out)?;
        self.consume(len);
        Ok(len)
    }
}

impl<R: Read> BufRead for Lookahead<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)?;
        Ok(&self.buffer[self.start..self.end])
    }

    fn consume(&mut self, len: usize) {
        self.start += len;
    }
}
