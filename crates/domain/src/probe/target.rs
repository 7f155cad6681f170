//! What a request asks for, in the one spelling that signatures are written in.

use crate::event::AccessEvent;

/// Scanners encode twice to get past filters that decode once.
const DECODINGS: usize = 2;

/// A request's path and query: percent-decoded, in lower case, with `\` as `/` and `+` as a space.
/// The path has no doubled slash or `/./`, and ends with a slash. `?` and the query follow it.
#[derive(Debug, Default)]
pub(crate) struct Target {
    text: Vec<u8>,
    path_len: usize,
}

impl Target {
    /// Reuses the memory, as this runs for every request.
    pub(crate) fn read(&mut self, target: &str) {
        let (path, query) = target.split_at(without_query(target).len());
        self.text.clear();
        push_decoded(&mut self.text, path);
        self.text.push(b'/');
        merge_slashes(&mut self.text);
        self.path_len = self.text.len();
        self.text.push(b'?');
        push_decoded(&mut self.text, query.get(1..).unwrap_or_default());
    }

    pub(super) fn text(&self) -> &[u8] {
        &self.text
    }

    pub(super) fn path(&self) -> &[u8] {
        &self.text[..self.path_len]
    }
}

fn push_decoded(out: &mut Vec<u8>, text: &str) {
    let start = out.len();
    out.extend_from_slice(text.as_bytes());
    for _ in 0..DECODINGS {
        if memchr::memchr(b'%', &out[start..]).is_some() {
            let decoded: Vec<u8> = percent_encoding::percent_decode(&out[start..]).collect();
            out.truncate(start);
            out.extend(decoded);
        }
    }
    for byte in &mut out[start..] {
        *byte = match *byte {
            b'\\' => b'/',
            b'+' => b' ',
            other => other.to_ascii_lowercase(),
        };
    }
}

fn merge_slashes(path: &mut Vec<u8>) {
    // Folding has no early exit, so it tests many bytes at once.
    let pairs = path.iter().zip(&path[1..]);
    if !pairs.fold(false, |any, (a, b)| any | (matches!(*a, b'/' | b'.') & (*b == b'/'))) {
        return;
    }
    let mut kept = 0;
    for at in 0..path.len() {
        let byte = path[at];
        if byte == b'/' && path[..kept].ends_with(b"/.") {
            kept -= 1;
        } else if byte != b'/' || !path[..kept].ends_with(b"/") {
            path[kept] = byte;
            kept += 1;
        }
    }
    path.truncate(kept);
}

pub(super) fn find(text: &[u8], part: &[u8]) -> Option<usize> {
    text.windows(part.len()).position(|window| window == part)
}

pub(super) fn contains_any(text: &str, lower_case_words: &[&str]) -> bool {
    let text = text.to_ascii_lowercase();
    lower_case_words.iter().any(|word| text.contains(word))
}

pub(super) fn without_query(target: &str) -> &str {
    &target[..memchr::memchr(b'?', target.as_bytes()).unwrap_or(target.len())]
}

/// What a path's extension says that it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum FileType {
    /// HTML, or no extension.
    Page,
    /// A program that the server runs.
    Script,
    /// A style sheet, or a script that the browser runs.
    Code,
    /// An image, a font, sound or video.
    Media,
    Other,
}

impl FileType {
    pub(super) fn of(target: &str) -> Self {
        const LONGEST: usize = 16;
        let path = without_query(target).as_bytes();
        let tail = &path[path.len().saturating_sub(LONGEST)..];
        let Some(dot) = tail.iter().rposition(|byte| matches!(byte, b'.' | b'/')) else {
            return Self::Page;
        };
        let is_hidden_file = tail[..dot].ends_with(b"/");
        if tail[dot] == b'/' || is_hidden_file {
            return Self::Page;
        }
        let mut buffer = [0; LONGEST];
        let extension = &mut buffer[..tail.len() - dot - 1];
        extension.copy_from_slice(&tail[dot + 1..]);
        extension.make_ascii_lowercase();
        match &*extension {
            b"" | b"html" | b"htm" | b"shtml" | b"xhtml" => Self::Page,
            b"php" | b"php5" | b"php7" | b"phtml" | b"asp" | b"aspx" | b"ashx" | b"jsp"
            | b"cgi" | b"pl" | b"cfm" | b"do" | b"action" => Self::Script,
            b"css" | b"js" | b"mjs" | b"map" | b"wasm" => Self::Code,
            b"png" | b"jpg" | b"jpeg" | b"gif" | b"webp" | b"avif" | b"heic" | b"svg" | b"ico"
            | b"bmp" | b"woff" | b"woff2" | b"ttf" | b"otf" | b"eot" | b"mp3" | b"mp4" | b"m4a"
            | b"m4s" | b"ogg" | b"webm" | b"ts" | b"m3u8" | b"vtt" | b"pbf" => Self::Media,
            _ => Self::Other,
        }
    }
}

/// Whether this is one of the many requests that a single action of a person sets off: a page's
/// assets and background calls, a gallery's thumbnails, a download or a sync of many files.
pub fn is_page_part(event: &AccessEvent<'_>) -> bool {
    let file_type = FileType::of(&event.path);
    if matches!(file_type, FileType::Code | FileType::Media) {
        return true;
    }
    if !matches!(event.status, 200..=299 | 304) {
        return false;
    }
    match &*event.method {
        "GET" | "HEAD" | "" => {
            file_type == FileType::Other || !event.referer.is_empty() || names_picture(&event.path)
        }
        "PROPFIND" | "PUT" | "MKCOL" | "REPORT" => true,
        _ => false,
    }
}

/// Apps fetch pictures through calls that have no extension, and send no referrer.
fn names_picture(target: &str) -> bool {
    const WORDS: [&str; 12] = [
        "thumb", "preview", "avatar", "image", "img", "photo", "picture", "tile", "icon", "cover",
        "media", "asset",
    ];
    let starts_with = |word: &[u8], start: &str| {
        word.get(..start.len()).is_some_and(|word| word.eq_ignore_ascii_case(start.as_bytes()))
    };
    let mut words = target.as_bytes().split(|byte| !byte.is_ascii_alphabetic());
    words.any(|word| word.len() >= 3 && WORDS.iter().any(|start| starts_with(word, start)))
}
