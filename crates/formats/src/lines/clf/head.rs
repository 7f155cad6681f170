//! What stands before the time: the peer, and perhaps a host and a forwarded address.
//!
//! A client chooses its Host, its X-Forwarded-For and its user name, but cannot take its own
//! address out of the line. So the peer is sure only in a head that has one address. The one
//! exception is an address in the place where the source has shown that it logs the host.

use std::borrow::Cow;

use domain::AccessEvent;

use super::{extras, leading};
use crate::lines::columns::{Kind, is_address, is_public};
use crate::lines::is_error_log;
use crate::lines::layout::Doubt;
use crate::lines::scan::{present, unescape, word};
use crate::lines::survey::Context;

pub struct Head {
    pub doubt: Option<Doubt>,
    /// How the head was read, in nginx's words.
    pub format: Cow<'static, str>,
}

/// The peer of the usual head, which has nothing else.
pub fn lone_peer(head: &str) -> Option<&str> {
    head.strip_suffix(" - -")
        .filter(|first| is_address(first) && memchr::memchr(b' ', first.as_bytes()).is_none())
}

/// Error logs and formats that begin with their time also quote a request after a bracket.
pub fn is_of_another_format(head: &str) -> bool {
    let (first, _) = word(head);
    if is_address(first) {
        return false;
    }
    let start = head.split_once(" - ").map_or(head, |(start, _)| start);
    let starts_with_time = matches!(first.as_bytes(), [b'[', b'0'..=b'9', ..]);
    start.is_empty()
        || head.starts_with("{\"")
        || (start.contains('[')
            && (starts_with_time || start.contains("[client ") || is_error_log(start)))
}

pub fn read<'a>(
    event: &mut AccessEvent<'a>,
    head: &'a str,
    trailing: &str,
    context: &mut Context<'_>,
) -> Head {
    let (first, after_first) = word(head);
    let (second, user) = word(after_first);
    if user.starts_with('-') && is_address(second) && is_host(first, second, trailing, context) {
        (event.host, event.peer) = (unescape(present(first)), second.into());
        name_with_host(context);
        // With no ident in the format, an empty host and a forged user name look like this too.
        context.learn(|known| known.lacks_ident |= user == "-" && !is_address(first));
        let may_be_shifted = context.known.lacks_ident && user != "-" && is_address(first);
        let doubt = (may_be_shifted || names_another_sender(user, second)).then_some(Doubt::Peer);
        return Head { doubt, format: "$host $remote_addr - $remote_user".into() };
    }
    leading::read(event, head, context)
}

pub fn peer_first(context: &Context<'_>) -> Head {
    if context.known.starts_with_header && !context.known.host_first.is_carried() {
        let format = "$proxy_add_x_forwarded_for - $remote_user".into();
        return Head { doubt: Some(Doubt::NoPeer), format };
    }
    Head { doubt: None, format: "$remote_addr - $remote_user".into() }
}

pub fn name_with_host(context: &mut Context<'_>) {
    context.name = match context.name {
        "common" => "vhost-common",
        "combined" => "vhost-combined",
        other => other,
    };
}

/// Whether `first`, the one word before the address `second`, is the host.
fn is_host(first: &str, second: &str, trailing: &str, context: &mut Context<'_>) -> bool {
    if first.starts_with(['"', '(']) {
        return false;
    }
    let kind = Kind::of(first);
    // Only a client writes these, and no tool that puts a name before each line.
    let is_made_up = || first.contains([',', '$', ';', '\'', '\\', '%', '&', '?', '!', '`']);
    let is_recommended = || extras::are_recommended(trailing);
    match kind {
        Kind::Site => context.learn(|known| known.host_first.add(true)),
        Kind::Other if !is_made_up() && !is_recommended() => {
            context.learn(|known| known.host_first.add(false));
        }
        // A visitor and then a proxy, more likely than a site's address and a visitor.
        Kind::Address if is_public(first) && !is_public(second) && !is_recommended() => {
            context.learn(|known| known.host_first.add(false));
        }
        _ => {}
    }
    let votes = context.known.host_first;
    let is_plain_host =
        kind == Kind::Site || (kind == Kind::Other && is_made_up() && !first.ends_with(','));
    votes.is_carried() || (!votes.is_lost() && (is_plain_host || is_recommended()))
}

/// Whether a part of the head has something that could as well be the real peer.
pub fn names_another_sender(text: &str, peer: &str) -> bool {
    if text == "- -" {
        return false;
    }
    let is_separator = |next: char| next.is_ascii_whitespace() || ",\"()[]".contains(next);
    let mut words = text.split(is_separator).filter(|word| !word.is_empty()).peekable();
    let mut is_after_dash = false;
    while let Some(word) = words.next() {
        let is_named_peer =
            is_after_dash && words.peek() == Some(&"-") && Kind::of(word) == Kind::Site;
        is_after_dash |= word == "-";
        if is_named_peer
            || (is_address(word)
                && word != peer.trim_matches(['[', ']'])
                && Kind::of(word) != Kind::Site)
        {
            return true;
        }
    }
    false
}
