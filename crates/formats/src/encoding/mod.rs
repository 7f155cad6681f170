//! Text as people save it: with a byte-order mark, in UTF-16 or Latin-1, with any line ends.

mod compression;

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

pub use self::compression::decompressed;

const HEAD_BYTES: usize = 64 << 10;

/// How the bytes of a file stand for its lines.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    /// UTF-8 or Latin-1, which [`decode_bytes`] tells apart.
    Bytes,
    /// The same, with lines that end in a lone carriage return.
    CarriageReturns,
    Utf16Le,
    Utf16Be,
}

impl Encoding {
    /// Tells the encoding from the start of a file. Without a byte-order mark, UTF-16 shows in
    /// the zero halves of the ASCII that logs and configs begin with.
    pub fn detect(head: &[u8]) -> Self {
        match head {
            [0xFF, 0xFE, ..] | [1..=127, 0, 1..=127, 0, ..] => Self::Utf16Le,
            [0xFE, 0xFF, ..] | [0, 1..=127, 0, 1..=127, ..] => Self::Utf16Be,
            [start @ .., _] if !head.contains(&b'\n') && start.contains(&b'\r') => {
                Self::CarriageReturns
            }
            _ => Self::Bytes,
        }
    }

    /// The bytes that end a line. Their number is also the size of a code unit.
    pub fn line_end(self) -> &'static [u8] {
        match self {
            Self::Bytes => b"\n",
            Self::CarriageReturns => b"\r",
            Self::Utf16Le => b"\n\0",
            Self::Utf16Be => b"\0\n",
        }
    }

    /// Turns whole lines in this encoding into [`Encoding::Bytes`].
    pub fn transcode(self, bytes: &[u8]) -> Cow<'_, [u8]> {
        let from = |encoding: &'static encoding_rs::Encoding| {
            Cow::Owned(encoding.decode_with_bom_removal(bytes).0.into_owned().into_bytes())
        };
        match self {
            Self::Bytes => Cow::Borrowed(bytes),
            Self::CarriageReturns => {
                bytes.iter().map(|byte| if *byte == b'\r' { b'\n' } else { *byte }).collect()
            }
            Self::Utf16Le => from(UTF_16LE),
            Self::Utf16Be => from(UTF_16BE),
        }
    }

    /// How many of `bytes` can be transcoded without cutting a character in two.
    fn whole_characters(self, bytes: &[u8]) -> usize {
        let even = bytes.len() & !1;
        match (self, &bytes[..even]) {
            (Self::Bytes | Self::CarriageReturns, _) => bytes.len(),
            (Self::Utf16Le, [.., _, 0xD8..=0xDB]) | (Self::Utf16Be, [.., 0xD8..=0xDB, _]) => {
                even - 2
            }
            _ => even,
        }
    }
}

/// Reads UTF-8, and any byte that is not UTF-8 as Latin-1 (Windows-1252). One log can have
/// both, because it records whatever clients sent.
pub fn decode_bytes(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = simdutf8::basic::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len() + 16);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    Cow::Owned(text)
}

/// A whole file as text with `\n` line ends and no byte-order mark.
pub fn decode_text(bytes: &[u8]) -> String {
    let bytes = Encoding::detect(bytes).transcode(bytes);
    decode_bytes(&bytes).trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}

/// The content of a plain or compressed stream, in [`Encoding::Bytes`].
pub fn open_text<'a>(input: impl Read + Send + 'a) -> io::Result<Box<dyn Read + Send + 'a>> {
    let mut input = decompressed(input)?;
    let head = read_head(&mut input)?;
    if let Some(kind) = unsupported_kind(&head) {
        let message = format!(
            "it is {kind}; give it as UTF-8 or UTF-16 text, plain or compressed \
             with gzip, zstd, bzip2 or xz"
        );
        return Err(io::Error::new(io::ErrorKind::InvalidData, message));
    }
    let encoding = Encoding::detect(&head);
    let input = Cursor::new(head).chain(input);
    if encoding == Encoding::Bytes {
        return Ok(Box::new(input));
    }
    Ok(Box::new(Transcoder { input, encoding, raw: Vec::new(), ready: Cursor::default() }))
}

fn unsupported_kind(head: &[u8]) -> Option<&'static str> {
    match head {
        [0x04, 0x22, 0x4D, 0x18, ..] => Some("compressed with lz4"),
        [b'P', b'K', 3, 4, ..] => Some("a zip archive"),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Some("in UTF-32"),
        _ => None,
    }
}

/// Waits for no more than it takes to tell the encoding, because a pipe may be slow to fill.
fn read_head(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    while head.len() < 4 && read_more(input, &mut head, HEAD_BYTES)? > 0 {}
    Ok(head)
}

/// Adds the result of one read to `buffer`. Returns its size, which is 0 only at the end.
pub(crate) fn read_more(
    input: &mut impl Read,
    buffer: &mut Vec<u8>,
    max_bytes: usize,
) -> io::Result<usize> {
    let start = buffer.len();
    buffer.resize(start + max_bytes, 0);
    let result = loop {
        match input.read(&mut buffer[start..]) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => break result,
        }
    };
    buffer.truncate(start + result.as_ref().map_or(0, |size| *size));
    result
}

struct Transcoder<R> {
    input: R,
    encoding: Encoding,
    raw: Vec<u8>,
    ready: Cursor<Vec<u8>>,
}

impl<R: Read> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.position() == self.ready.get_ref().len() as u64 {
            if read_more(&mut self.input, &mut self.raw, HEAD_BYTES)? == 0 {
                return Ok(0);
            }
            let whole = self.encoding.whole_characters(&self.raw);
            self.ready = Cursor::new(self.encoding.transcode(&self.raw[..whole]).into_owned());
            self.raw.drain(..whole);
        }
        self.ready.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    const TEXT: &str = "name: café 𝄞\nnext: 2\n";

    fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(to_bytes).collect()
    }

    fn saved_forms() -> Vec<Vec<u8>> {
        let marked = format!("\u{feff}{TEXT}");
        vec![
            TEXT.into(),
            marked.clone().into(),
            TEXT.replace('\n', "\r\n").into(),
            TEXT.replace('\n', "\r").into(),
            utf16(TEXT, u16::to_le_bytes),
            utf16(TEXT, u16::to_be_bytes),
            utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
        ]
    }

    /// Hands out one byte a read, so that every character is cut somewhere.
    struct Trickle<'a>(&'a [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut buffer[..1])
        }
    }

    fn streamed(input: impl Read + Send) -> String {
        let mut bytes = Vec::new();
        open_text(input).unwrap().read_to_end(&mut bytes).unwrap();
        decode_text(&bytes)
    }

    #[test]
    fn every_saved_form_gives_the_same_text() {
        for bytes in saved_forms() {
            let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            gzip.write_all(&bytes).unwrap();
            assert_eq!(decode_text(&bytes), TEXT);
            assert_eq!(streamed(Trickle(&bytes)), TEXT);
            assert_eq!(streamed(&gzip.finish().unwrap()[..]), TEXT);
        }
    }

    #[test]
    fn latin_1_and_utf_8_can_share_a_line() {
        assert_eq!(decode_bytes(b"caf\xE9 caf\xC3\xA9 \x80"), "café café €");
    }

    #[test]
    fn other_compression_is_named() {
        let error = open_text(&[0x28, 0xB5, 0x2F, 0xFD, 0][..]).err().unwrap();
        assert!(error.to_string().contains("zstd"), "{error}");
    }
}
