//! The common log format and everything that extends it:
//!
//! `head [time] [extras] "request" status bytes ["referer" "user agent"] [extras]`
//!
//! The head is `client ident user`, often with a host or a second address beside the client.

mod endings;
mod extras;
mod head;
mod leading;

use domain::AccessEvent;
use memchr::{memchr, memrchr_iter};

use self::endings::TraefikEnd;
use self::extras::Extras;
use super::scan::{self, RequestLine, is_digits, next_quote, present, quoted, unescape, word};
use super::survey::Context;
use super::{Parsed, Unread, time};

/// No way to write a time takes more bytes.
const MAX_TIME_BYTES: usize = 48;

pub fn parse<'a>(line: &'a str, context: &mut Context<'_>) -> Parsed<'a> {
    // A client can write any start of Traefik's line, so its end decides, and for good.
    if TraefikEnd::split(line).is_some()
        && let Some(closing) = line.find("] \"")
    {
        return parse_traefik(line, closing, context);
    }
    let parts = Parts::split(line).ok_or(Unread::UnknownFormat)?;
    let lone_peer = head::lone_peer(parts.head);
    if lone_peer.is_none() && head::is_of_another_format(parts.head) {
        return Err(Unread::UnknownFormat);
    }
    let mut event = parts.event(context)?;
    if memchr(b'\\', event.path.as_bytes()).is_some() {
        event.path = unescape(RequestLine::split(parts.request).target);
    }

    let (before_headers, rest) = split_before_headers(parts.rest);
    let after_headers = read_headers(&mut event, rest);
    let has_headers = after_headers.len() < rest.len();
    context.name = if has_headers { "combined" } else { "common" };
    let trailing = endings::read(&mut event, rest, after_headers, context);

    let head = match lone_peer {
        Some(peer) => {
            event.peer = peer.into();
            head::peer_first(context)
        }
        None => head::read(&mut event, parts.head, trailing, context),
    };
    let places = [parts.before_request, before_headers, trailing];
    if head.doubt.is_none() && places.iter().all(|place| place.is_empty()) {
        return Ok(event);
    }
    let extras = Extras::read(&mut event, places, context);
    for doubt in [head.doubt].into_iter().chain(extras.doubts).flatten() {
        context.doubt(&mut event, doubt, || {
            let [before_request, before_headers, trailing] = extras.formats(places);
            let headers = if has_headers { r#" "$http_referer" "$http_user_agent""# } else { "" };
            // What a known ending stands for is not worth spelling out.
            let trailing = if places[2].len() == after_headers.len() { &trailing } else { "" };
            format!(
                "{} [$time_local]{before_request} \"$request\" $status $body_bytes_sent\
                 {before_headers}{headers}{trailing}",
                head.format
            )
        });
    }
    Ok(event)
}

/// Traefik escapes nothing, so its quotes need not come in pairs. The time ends at `closing`.
fn parse_traefik<'a>(line: &'a str, closing: usize, context: &mut Context<'_>) -> Parsed<'a> {
    let bracket = line[..closing].rfind('[').ok_or(Unread::Time)?;
    let parts = Parts::split_at(line, bracket, closing + 2).ok_or(Unread::Status)?;
    if head::is_of_another_format(parts.head) {
        return Err(Unread::ErrorLog);
    }
    let mut event = parts.event(context)?;
    let end = TraefikEnd::split(parts.rest).ok_or(Unread::Status)?;
    endings::read_traefik(&mut event, &parts, end, context);
    Ok(event)
}

/// Reads ` "referer" "user agent"`, and returns what follows.
fn read_headers<'a>(event: &mut AccessEvent<'a>, text: &'a str) -> &'a str {
    let Some((referer, rest)) = quoted(text) else { return text };
    let (user_agent, rest) = quoted(rest).unwrap_or(("", rest));
    event.referer = unescape(present(referer));
    event.user_agent = unescape(present(user_agent));
    rest
}

/// Splits off the numbers that some formats have between the size and the referrer.
fn split_before_headers(rest: &str) -> (&str, &str) {
    let is_numeric = |byte: &u8| byte.is_ascii_digit() || b" .-".contains(byte);
    let quote = rest.bytes().take_while(is_numeric).count();
    let is_referrer =
        || ["\"-\" \"", "\"\" \"", "\"http"].iter().any(|start| rest[quote..].starts_with(start));
    if quote > 1 && rest[..quote].ends_with(' ') && is_referrer() {
        return rest.split_at(quote - 1);
    }
    ("", rest)
}

struct Parts<'a> {
    head: &'a str,
    time: &'a str,
    before_request: &'a str,
    request: &'a str,
    status: u16,
    bytes: &'a str,
    /// Empty, or starts with a space.
    rest: &'a str,
}

impl<'a> Parts<'a> {
    /// Clients can put brackets in the head, but nginx and Apache escape their quotes. So the time
    /// is the last one before a quote that opens a value.
    fn split(line: &'a str) -> Option<Self> {
        let mut from = 0;
        loop {
            let opening = next_quote(line, from)?;
            if let Some(bracket) = find_time(&line[from..opening]) {
                return Self::split_at(line, from + bracket, opening);
            }
            from = next_quote(line, opening + 1)? + 1;
        }
    }

    fn split_at(line: &'a str, bracket: usize, opening: usize) -> Option<Self> {
        let head = line[..bracket].strip_suffix(' ')?.trim_ascii_end();
        let time = &line[bracket + 1..opening];
        let time = &time[..memchr(b']', time.as_bytes())?];
        let mut closing = opening;
        let (status, bytes, rest) = loop {
            closing = next_quote(line, closing + 1)?;
            if let Some(found) = split_status(&line[closing + 1..]) {
                break found;
            }
        };
        // A quoted field may stand before the request, which is then the last quoted one.
        let mut start = opening;
        if memchr(b'"', &line.as_bytes()[opening + 1..closing]).is_some()
            && let Some(at) = line[opening..closing].rfind(" \"")
        {
            start += at + 1;
        }
        let before_request = line[bracket + time.len() + 2..start].trim_ascii();
        Some(Self {
            head,
            time,
            before_request,
            request: &line[start + 1..closing],
            status,
            bytes,
            rest,
        })
    }

    /// The event with what every layout of this family has in the same place.
    fn event(&self, context: &Context<'_>) -> Parsed<'a> {
        let mut event = RequestLine::split(self.request).into_event();
        event.timestamp = time::parse(self.time, context.zone)?;
        event.status = self.status;
        event.response_bytes = self.bytes.parse().ok();
        Ok(event)
    }
}

/// Where the last bracketed time in `text` starts.
fn find_time(text: &str) -> Option<usize> {
    let is_time = |bracket: &usize| {
        let inside = &text.as_bytes()[bracket + 1..];
        let len = memchr(b']', &inside[..inside.len().min(MAX_TIME_BYTES)]);
        len.is_some_and(|len| {
            let is_last = len + 2 == inside.len();
            is_last || (inside[0].is_ascii_digit() && inside[..len].contains(&b'/'))
        })
    };
    text.ends_with(' ').then(|| memrchr_iter(b'[', text.as_bytes()).take(8).find(is_time))?
}

/// Splits ` status bytes rest`. Some formats put the status in quotes, or end with it.
fn split_status(text: &str) -> Option<(u16, &str, &str)> {
    let (status, after) = word(text.strip_prefix(' ')?);
    let (field, _) = word(after);
    let (status, bytes) = (scan::bare(status), scan::bare(field));
    let is_size = bytes == "-" || is_digits(bytes) || (after.is_empty() && status.len() == 3);
    let status = scan::status(status).filter(|_| is_size && !status.is_empty())?;
    Some((status, bytes, &after[field.len()..]))
}
