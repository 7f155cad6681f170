//! What tools put before each line when they show several logs at once, and their colours.
//!
//! No prefix contains an address. So taking one off never hides the peer, even where a client has
//! made the start of its line look like a prefix.

use std::borrow::Cow;

use super::columns::is_address;
use super::scan::{is_digits, word};
use super::survey::Context;

const ESCAPE: u8 = 0x1B;

/// The text without the codes that colour it on a terminal.
pub fn without_colours(text: &str) -> Cow<'_, str> {
    if memchr::memchr(ESCAPE, text.as_bytes()).is_none() {
        return text.into();
    }
    let mut pieces = text.split(char::from(ESCAPE));
    let mut plain = pieces.next().unwrap_or("").to_owned();
    for piece in pieces {
        let is_parameter = |next: char| next.is_ascii_digit() || next == ';';
        let code = piece.strip_prefix('[').map(|code| code.trim_start_matches(is_parameter));
        match code.and_then(|code| code.strip_prefix(['m', 'K'])) {
            Some(rest) => plain += rest,
            None => plain.extend([char::from(ESCAPE)].into_iter().chain(piece.chars())),
        }
    }
    plain.into()
}

/// The tool's name and the line without its prefix, if it has one.
pub fn strip<'a>(line: &'a str, context: &mut Context<'_>) -> Option<(&'static str, &'a str)> {
    if line.starts_with(['{', '"']) {
        return None;
    }
    let (first, rest) = word(line);
    if let Some(rest) = after_grep(line, first, context) {
        return Some(("grep", rest));
    }
    if first.starts_with("[pod/") && first.ends_with(']') {
        return Some(("kubectl", rest));
    }
    // Also nginx-proxy, whose process manager writes the same.
    if let Some(rest) = rest.trim_ascii_start().strip_prefix("| ")
        && first.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-@".contains(&byte))
        && !is_address(first)
    {
        return Some(("docker compose", rest));
    }
    after_stern(first, rest).map(|rest| ("stern", rest))
}

/// `file:` or `number:`. With both, the second comes off in the next step.
fn after_grep<'a>(line: &'a str, first: &str, context: &mut Context<'_>) -> Option<&'a str> {
    let (name, after) = first.split_at(memchr::memchr(b':', first.as_bytes())?);
    // A port, or the colon after a program's name.
    if name.is_empty() || after[1..].bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let rest = &line[name.len() + 1..];
    if is_digits(name) {
        let is_number = !is_client(first);
        // Line 2001 of an IPv6 client reads as another address, so only the other lines can tell.
        let could_be_number = is_number || is_client(&after[1..]);
        if is_number || !could_be_number {
            context.learn(|known| known.numbered.add(is_number));
        }
        let is_numbered = is_number || (could_be_number && context.known.numbered.is_carried());
        return is_numbered.then_some(rest);
    }
    let is_in_path = |next: char| next.is_alphanumeric() || "._-/~+@".contains(next);
    let is_hour = matches!(name.as_bytes(), [b'0'..=b'9', .., b'T', b'0'..=b'9', b'0'..=b'9']);
    let is_file =
        !is_address(name) && !is_hour && name.chars().all(is_in_path) && !is_client(first);
    is_file.then_some(rest)
}

/// An address, or an IPv6 one with the port that HAProxy and AWS put after it without brackets.
fn is_client(list: &str) -> bool {
    let text = list.split(',').next().unwrap_or(list);
    let has_port = |(start, port): (&str, &str)| is_digits(port) && is_address(start);
    is_address(text) || text.rsplit_once(':').is_some_and(has_port)
}

/// `[namespace] pod container`, where the pod's name ends in what Kubernetes added to it.
fn after_stern<'a>(first: &str, rest: &'a str) -> Option<&'a str> {
    let is_label = |text: &str| {
        text.starts_with(|first: char| first.is_ascii_lowercase())
            && text.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
    };
    let is_pod = |text: &str| {
        // Kubernetes makes its endings without vowels, so that they spell no words.
        let is_generated = |end: &str| end.len() == 5 && !end.contains(['a', 'e', 'i', 'o', 'u']);
        text.rsplit_once('-').is_some_and(|(_, end)| is_generated(end) || is_digits(end))
    };
    if !is_label(first) {
        return None;
    }
    let (second, after_second) = word(rest);
    let (third, after_third) = word(after_second);
    match is_label(second) {
        true if is_pod(second) && is_label(third) => Some(after_third),
        true if first.contains('-') => Some(after_second),
        _ => None,
    }
}
