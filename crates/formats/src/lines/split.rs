//! Cuts a stream into whole lines, in bounded memory.

use std::io::{self, Read};

use memchr::{memchr, memrchr};

use super::wrapper;
use crate::encoding::{decode_bytes, open_text, read_more};
use crate::modsecurity::start_of_open_record;

/// A longer line is not read. It leaves room for a WAF's audit entry with a request body.
pub const MAX_LINE_BYTES: usize = 1 << 20;
const READ_BYTES: usize = 256 << 10;
/// Container runtimes split a long line into pieces. The longest line makes fewer than this many.
const MAX_FRAGMENTS: usize = 128;

/// The lines of `bytes`. The zeros before a line are a hole that truncating an open file left.
pub fn split_lines(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        if bytes.is_empty() {
            return None;
        }
        let (line, rest) = bytes.split_at(memchr(b'\n', bytes).unwrap_or(bytes.len()));
        bytes = rest.get(1..).unwrap_or_default();
        Some(&line[leading_zeros(line)..])
    })
}

fn leading_zeros(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| **byte == 0).count()
}

/// A line without what editors and joined files leave around it. Of a line that is too long,
/// only the start.
pub fn trim_line(line: &[u8]) -> &[u8] {
    let mut line = &line[..line.len().min(MAX_LINE_BYTES)];
    while let Some(rest) = line.strip_prefix("\u{feff}".as_bytes()) {
        line = rest;
    }
    line.strip_suffix(b"\x1A").unwrap_or(line).trim_ascii()
}

/// How many of `bytes` are lines that can be read without what follows: they have their line end,
/// and are not the first pieces of a line that a container runtime split, or of an audit record.
pub fn complete_lines(bytes: &[u8]) -> usize {
    let whole = whole_lines(bytes);
    match start_of_open_record(&bytes[..whole]) {
        Some(start) if bytes.len() - start <= MAX_LINE_BYTES => start,
        _ => whole,
    }
}

fn whole_lines(bytes: &[u8]) -> usize {
    let after_last_end = |bytes: &[u8]| memrchr(b'\n', bytes).map_or(0, |at| at + 1);
    let whole = after_last_end(bytes);
    let mut end = whole;
    for _ in 0..MAX_FRAGMENTS {
        if end == 0 {
            return if bytes.len() > MAX_LINE_BYTES { whole } else { 0 };
        }
        let start = after_last_end(&bytes[..end - 1]);
        let line = decode_bytes(trim_line(&bytes[start..end]));
        if !wrapper::unwrap(&line).is_some_and(|wrapped| wrapped.continues) {
            return end;
        }
        end = start;
    }
    whole
}

/// The text of a plain or compressed stream in pieces of whole lines. Only the last piece can lack
/// its line end. A line that is too long is cut, and still too long.
pub struct Chunks<'a> {
    input: Box<dyn Read + Send + 'a>,
    min_bytes: usize,
    buffer: Vec<u8>,
    /// Where the line starts that has no end yet.
    line_start: usize,
    /// A read error, kept until the whole lines before it have been handed out.
    error: Option<io::Error>,
    ended: bool,
}

/// What one read brought.
enum Filled {
    LineEnd,
    NoLineEnd,
}

impl<'a> Chunks<'a> {
    /// With `min_bytes` 0, lines are handed out as soon as they arrive.
    pub fn new(input: impl Read + Send + 'a, min_bytes: usize) -> io::Result<Self> {
        let input = open_text(input)?;
        Ok(Self { input, min_bytes, buffer: Vec::new(), line_start: 0, error: None, ended: false })
    }

    /// For the pieces from now on.
    pub fn set_min_bytes(&mut self, min_bytes: usize) {
        self.min_bytes = min_bytes;
    }

    /// Reads once.
    fn fill(&mut self) -> io::Result<Filled> {
        let known = self.buffer.len();
        self.ended = read_more(&mut self.input, &mut self.buffer, READ_BYTES)? == 0;
        if let Some(at) = memrchr(b'\n', &self.buffer[known..]) {
            self.line_start = known + at + 1;
            return Ok(Filled::LineEnd);
        }
        let hole = leading_zeros(&self.buffer[self.line_start..]);
        self.buffer.drain(self.line_start..self.line_start + hole);
        self.buffer.truncate(self.line_start + MAX_LINE_BYTES + 1);
        Ok(Filled::NoLineEnd)
    }

    fn take(&mut self, len: usize) -> Vec<u8> {
        let mut rest = Vec::with_capacity(self.min_bytes + 2 * READ_BYTES);
        rest.extend_from_slice(&self.buffer[len..]);
        self.buffer.truncate(len);
        self.line_start = self.line_start.saturating_sub(len);
        std::mem::replace(&mut self.buffer, rest)
    }
}

impl Iterator for Chunks<'_> {
    type Item = io::Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.ended {
            match self.fill() {
                Ok(Filled::LineEnd) if self.line_start >= self.min_bytes => {
                    let len = complete_lines(&self.buffer);
                    if len > 0 {
                        return Some(Ok(self.take(len)));
                    }
                }
                Ok(_) => {}
                Err(error) => {
                    self.buffer.truncate(self.line_start);
                    (self.error, self.ended) = (Some(error), true);
                }
            }
        }
        if self.buffer.is_empty() {
            return self.error.take().map(Err);
        }
        Some(Ok(std::mem::take(&mut self.buffer)))
    }
}
