//! The small pieces that text formats share: quotes, escapes, numbers and the request line.

use std::borrow::Cow;

use domain::AccessEvent;
use memchr::{memchr, memchr2};

use crate::encoding::decode_bytes;

pub const SECOND: u64 = 1_000_000_000;
pub const MILLISECOND: u64 = 1_000_000;
pub const MICROSECOND: u64 = 1_000;

/// The client of a line whose fields can be told apart in more than one way. A client can bring
/// that about on purpose, to have somebody else blamed.
pub const UNKNOWN_CLIENT: &str = "unknown";

/// Logs write `-` for a value that they do not have.
pub fn present(value: &str) -> &str {
    if value == "-" { "" } else { value }
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether `text` could be an address or a host name, with or without a port.
pub fn is_name(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".:-_[]%*".contains(&byte);
    !text.is_empty() && text.bytes().all(allowed)
}

/// The text before the first space, and the text after it.
pub fn word(text: &str) -> (&str, &str) {
    match text.bytes().position(|byte| byte == b' ') {
        Some(at) => (&text[..at], &text[at + 1..]),
        None => (text, ""),
    }
}

fn split_last_word(text: &str) -> Option<(&str, &str)> {
    let at = text.bytes().rposition(|byte| byte == b' ')?;
    Some((&text[..at], &text[at + 1..]))
}

/// The position of the next quote from `from` on that no backslash escapes.
pub fn next_quote(text: &str, mut from: usize) -> Option<usize> {
    loop {
        let at = from + memchr2(b'"', b'\\', text.as_bytes().get(from..)?)?;
        if text.as_bytes()[at] == b'"' {
            return Some(at);
        }
        from = at + 2;
    }
}

/// Splits ` "value" rest` into the value and ` rest`.
///
/// Some servers leave quotes in a value bare. So a quote only closes it when a space follows, and
/// the next quote opens another value. A line that was cut short may have no closing quote.
pub fn quoted(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix(" \"")?;
    let bytes = text.as_bytes();
    let mut quote = next_quote(text, 0);
    while let Some(at) = quote {
        quote = next_quote(text, at + 1);
        let ends_field = bytes.get(at + 1).is_none_or(u8::is_ascii_whitespace);
        let opens_next = |next: usize| b" \t=:[(".contains(&bytes[next - 1]);
        if ends_field && quote.is_none_or(opens_next) {
            return Some((&text[..at], &text[at + 1..]));
        }
    }
    Some((text, ""))
}

/// Undoes `\xHH`, `\"` and `\\`. Control characters stay escaped, so that a value stays one line.
pub fn unescape(text: &str) -> Cow<'_, str> {
    if memchr(b'\\', text.as_bytes()).is_none() {
        return Cow::Borrowed(text);
    }
    let hex = |high: u8, low: u8| {
        let byte = (char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?) as u8;
        (!byte.is_ascii_control()).then_some(byte)
    };
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text.as_bytes();
    loop {
        let (byte, width) = match *rest {
            [] => return Cow::Owned(decode_bytes(&bytes).into_owned()),
            [b'\\', b'x', high, low, ..] => hex(high, low).map_or((b'\\', 1), |byte| (byte, 4)),
            [b'\\', byte @ (b'"' | b'\\'), ..] => (byte, 2),
            [byte, ..] => (byte, 1),
        };
        bytes.push(byte);
        rest = &rest[width..];
    }
}

/// A decimal number of `unit`s in nanoseconds, with no rounding error.
pub fn nanos(text: &str, unit: u64) -> Option<u64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    if !is_digits(whole) || !is_digits(fraction) {
        let number = text.parse::<f64>().ok().filter(|n| n.is_finite() && *n >= 0.0)?;
        return Some((number * unit as f64).round() as u64);
    }
    let mut total = whole.parse::<u64>().ok()?.checked_mul(unit)?;
    let mut place = unit;
    for digit in fraction.bytes().take(9) {
        place /= 10;
        total = total.checked_add(u64::from(digit - b'0') * place)?;
    }
    Some(total)
}

/// A status code. A request that got no response has `-`, `-1` or 0.
pub fn status(text: &str) -> Option<u16> {
    if matches!(text, "" | "-" | "-1") { Some(0) } else { text.parse().ok() }
}

/// The parts of a whole URL.
#[derive(Debug, Clone, Copy)]
pub struct Url<'a> {
    pub scheme: &'a str,
    pub host: &'a str,
    /// With the query.
    pub path: &'a str,
}

impl<'a> Url<'a> {
    pub fn split(text: &'a str) -> Option<Self> {
        let (scheme, rest) = text.starts_with(['h', 'w']).then(|| text.split_once("://"))??;
        let (authority, path) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        let host = authority.rsplit('@').next()?;
        let path = if path.is_empty() { "/" } else { path };
        matches!(scheme, "http" | "https" | "ws" | "wss").then_some(Self { scheme, host, path })
    }

    /// Also takes `host/path`, as HAProxy's ingress controller writes it.
    fn split_with_any_scheme(text: &'a str) -> Option<Self> {
        Self::split(text).or_else(|| {
            let (host, path) = text.split_at(text.find('/')?);
            (is_name(host) && !path.starts_with("//")).then_some(Self { scheme: "", host, path })
        })
    }
}

/// Takes the scheme and the host out of a path that has them.
pub fn split_target(event: &mut AccessEvent<'_>) {
    if event.path.starts_with('/') {
        return;
    }
    let Some(Url { scheme, host, path }) = Url::split_with_any_scheme(&event.path) else { return };
    if !scheme.is_empty() {
        event.scheme = scheme.to_owned().into();
    }
    (event.host, event.path) = (host.to_owned().into(), path.to_owned().into());
}

/// Splits at spaces, but not inside quotes or parentheses, nor inside a list such as `a, b`.
pub fn fields(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = text.trim_ascii_start();
        let (bytes, mut end) = (text.as_bytes(), 0);
        while let Some(byte) = bytes.get(end) {
            end = match byte {
                b'"' => next_quote(text, end + 1).map_or(text.len(), |at| at + 1),
                b'(' if end == 0 => memchr(b')', &bytes[..bytes.len().min(256)]).unwrap_or(0) + 1,
                b'\\' if matches!(bytes.get(end + 1), Some(b'"' | b'\\')) => end + 2,
                b' ' if bytes[end - 1] == b',' && !text[..end].ends_with("\",") => end + 1,
                b' ' | b'\t' => break,
                _ => end + 1,
            };
        }
        let field;
        (field, text) = text.split_at(end);
        (!field.is_empty()).then_some(field)
    })
}

/// A field without the quotes or parentheses around it.
pub fn bare(field: &str) -> &str {
    let inside = |open, close| field.strip_prefix(open)?.strip_suffix(close);
    inside('"', '"').or_else(|| inside('(', ')')).unwrap_or(field)
}

/// The parts of `GET /path HTTP/1.1`; all empty for bytes that were no HTTP.
#[derive(Debug, Default, Clone, Copy)]
pub struct RequestLine<'a> {
    pub method: &'a str,
    pub target: &'a str,
    pub protocol: &'a str,
}

impl<'a> RequestLine<'a> {
    pub fn split(line: &'a str) -> Self {
        let (method, rest) = word(line);
        let (target, protocol) = match split_last_word(rest) {
            Some((target, last)) if last.starts_with("HTTP/") || last == "-" => (target, last),
            _ => (rest, ""),
        };
        let is_method = method.starts_with(|first: char| first.is_ascii_alphabetic())
            && method.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        let is_target = !protocol.is_empty() || target.starts_with('/') || target.contains("://");
        if !is_method || !is_target {
            return Self::default();
        }
        Self { method, target: present(target), protocol: present(protocol) }
    }

    /// An event with these parts as they are written.
    pub fn into_event(self) -> AccessEvent<'a> {
        AccessEvent {
            method: self.method.into(),
            path: self.target.into(),
            protocol: self.protocol.into(),
            ..AccessEvent::default()
        }
    }
}
