//! Who made a request, given the peer and the X-Forwarded-For list.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

use crate::network::{Networks, parse_address, push_address};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Client<'a> {
    /// The peer itself, or an address that only trusted proxies vouched for.
    Verified(IpAddr),
    /// An address that a peer outside the trusted proxies claimed. The peer may be a CDN edge or a
    /// forger, so neither address may be blamed. `peer` is `0.0.0.0` if the log has a name in its
    /// place, or if the reader could only guess which field is the client.
    Claimed { address: IpAddr, peer: IpAddr },
    /// Text that is no address; empty when the log has none.
    Unknown(&'a str),
}

impl<'a> Client<'a> {
    /// Walks `forwarded` from the right, past trusted proxies. Either argument may be empty.
    pub fn resolve(peer: &'a str, forwarded: &'a str, trusted: &Networks) -> Self {
        let Some(named) = Self::from_list(forwarded, trusted) else {
            return parse_address(peer).map_or(Self::Unknown(peer), Self::Verified);
        };
        // With no peer, the sender has settled on the client itself.
        if peer.is_empty() || is_unix_socket(peer) {
            return named;
        }
        match (named, parse_address(peer)) {
            (Self::Verified(address), Some(peer)) if address != peer && !trusted.contains(peer) => {
                Self::Claimed { address, peer }
            }
            (Self::Verified(address), None) => {
                Self::Claimed { address, peer: Ipv4Addr::UNSPECIFIED.into() }
            }
            _ => named,
        }
    }

    fn from_list(forwarded: &'a str, trusted: &Networks) -> Option<Self> {
        if forwarded.is_empty() {
            return None;
        }
        let mut leftmost = None;
        for hop in forwarded.rsplit(',').map(str::trim_ascii) {
            match parse_address(hop) {
                Some(address) if trusted.contains(address) => leftmost = Some(address),
                Some(address) => return Some(Self::Verified(address)),
                None if hop.is_empty() || hop == "-" => {}
                None => return Some(Self::Unknown(hop)),
            }
        }
        leftmost.map(Self::Verified)
    }

    /// The address to show, whether or not it can be believed.
    pub fn address(self) -> Option<IpAddr> {
        match self {
            Self::Verified(address) | Self::Claimed { address, .. } => Some(address),
            Self::Unknown(_) => None,
        }
    }
}

/// As nginx, HAProxy and Go write such a peer. Only a program on the same machine can be one.
fn is_unix_socket(peer: &str) -> bool {
    peer.starts_with("unix:") || peer == "@"
}

impl fmt::Display for Client<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Verified(address) | Self::Claimed { address, .. } => {
                let mut text = String::with_capacity(40);
                push_address(&mut text, *address);
                formatter.pad(&text)
            }
            Self::Unknown(text) => formatter.write_str(text),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ip(text: &str) -> IpAddr {
        text.parse().unwrap()
    }

    #[track_caller]
    fn check(peer: &str, forwarded: &str, expected: Client<'_>) {
        assert_eq!(Client::resolve(peer, forwarded, &Networks::private()), expected);
    }

    #[test]
    fn the_client_is_the_rightmost_hop_that_is_not_a_trusted_proxy() {
        let client = Client::Verified(ip("203.0.113.7"));
        check("10.0.0.5:4411", "198.51.100.9, 203.0.113.7", client);
        check("10.0.0.5:4411", "198.51.100.9,203.0.113.7, 10.0.0.9", client);
        check("", "198.51.100.9, 203.0.113.7", client);
        check("203.0.113.7:4411", "203.0.113.7", client);
        check("203.0.113.7:4411", "", client);
        check("::ffff:203.0.113.7", "-", client);
        check("10.0.0.5:1", "192.168.0.4, 10.0.0.9", Client::Verified(ip("192.168.0.4")));
    }

    #[test]
    fn an_untrusted_peer_only_makes_a_claim() {
        let claim = Client::Claimed { address: ip("203.0.113.7"), peer: ip("198.51.100.9") };
        check("198.51.100.9:4411", "203.0.113.7", claim);
    }

    #[test]
    fn a_unix_socket_vouches_for_a_header_and_a_name_does_not() {
        let address = ip("203.0.113.7");
        for socket in ["unix:", "unix:1", "@"] {
            check(socket, "203.0.113.7", Client::Verified(address));
        }
        check("proxy.example.com", "203.0.113.7", Client::Claimed { address, peer: ip("0.0.0.0") });
    }

    #[test]
    fn a_hop_that_is_no_address_hides_everything_to_its_left() {
        check("10.0.0.5:4411", "203.0.113.7, unknown", Client::Unknown("unknown"));
        check("", "", Client::Unknown(""));
    }
}
