//! Addresses and ranges of them. An IPv4-mapped IPv6 address is always its IPv4 address.

mod address;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub use self::address::parse_address;
pub(crate) use self::address::push_address;
use crate::ranges::{PUBLISHERS, named_set};

/// A CIDR range in canonical form: no host bits, always with its prefix length.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Network(IpNet);

/// In one write. A range is looked up for every request, and the derived hash takes four.
impl Hash for Network {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let bits = match self.address() {
            IpAddr::V4(address) => u128::from(address.to_bits()) << 8,
            IpAddr::V6(address) => address.to_bits(),
        };
        state.write_u128(bits ^ u128::from(self.prefix()));
    }
}

impl Network {
    /// The range of `prefix` bits around `address`; a prefix too long for it means the address.
    pub fn around(address: IpAddr, prefix: u8) -> Self {
        let address = address.to_canonical();
        Self(IpNet::new(address, prefix).unwrap_or_else(|_| address.into()).trunc())
    }

    #[inline]
    pub fn address(self) -> IpAddr {
        self.0.addr()
    }

    #[inline]
    pub fn prefix(self) -> u8 {
        self.0.prefix_len()
    }

    #[inline]
    pub fn contains(self, address: IpAddr) -> bool {
        let shared_bits = match (self.address(), address.to_canonical()) {
            (IpAddr::V4(own), IpAddr::V4(other)) => {
                (own.to_bits() ^ other.to_bits()).leading_zeros()
            }
            (IpAddr::V6(own), IpAddr::V6(other)) => {
                (own.to_bits() ^ other.to_bits()).leading_zeros()
            }
            _ => return false,
        };
        shared_bits >= u32::from(self.prefix())
    }

    pub fn covers(self, other: Self) -> bool {
        self.0.contains(&other.0)
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.covers(other) || other.covers(self)
    }
}

impl From<IpAddr> for Network {
    fn from(address: IpAddr) -> Self {
        Self(address.to_canonical().into())
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not an address or a CIDR range, such as 203.0.113.7 or 2001:db8::/48")]
pub struct InvalidNetwork(String);

impl FromStr for Network {
    type Err = InvalidNetwork;

    fn from_str(text: &str) -> Result<Self, InvalidNetwork> {
        let invalid = || InvalidNetwork(crate::text::excerpt(text));
        let Some((address, prefix)) = text.trim().split_once('/') else {
            return text.trim().parse::<IpAddr>().map(Self::from).map_err(|_| invalid());
        };
        let address: IpAddr = address.parse().map_err(|_| invalid())?;
        let prefix: u8 = prefix.parse().map_err(|_| invalid())?;
        let network = IpNet::new(address, prefix).map_err(|_| invalid())?;
        match address.to_canonical() {
            mapped if mapped != address && prefix >= 96 => Ok(Self::around(mapped, prefix - 96)),
            _ => Ok(Self(network.trunc())),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum InvalidSubject {
    #[error(transparent)]
    Network(#[from] InvalidNetwork),
    #[error(
        "/32 on an IPv6 address is a whole provider: write {address} for the one address, \
         or {range} for all of it"
    )]
    WholeProvider { address: Network, range: Network },
}

/// Reads what somebody asks to block, and catches an IPv6 address written as if it were IPv4.
pub fn parse_subject(text: &str) -> Result<Network, InvalidSubject> {
    let range: Network = text.parse()?;
    match text.trim().strip_suffix("/32").map(str::parse::<Network>) {
        Some(Ok(address)) if address.address() != range.address() => {
            Err(InvalidSubject::WholeProvider { address, range })
        }
        _ => Ok(range),
    }
}

impl fmt::Display for Network {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl Serialize for Network {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Network {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

/// A short list of ranges, such as the trusted proxies. Where one is read, a name such as
/// `private` or `cloudflare` stands for a set of ranges.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Networks(pub Vec<Network>);

impl<'de> Deserialize<'de> for Networks {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let entries = Vec::<ListEntry>::deserialize(deserializer)?;
        Ok(Self(entries.into_iter().flat_map(|entry| entry.0).collect()))
    }
}

/// One range, or a named set.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct ListEntry(Vec<Network>);

impl TryFrom<String> for ListEntry {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if let Some(ranges) = named_set(text.trim()) {
            return Ok(Self(ranges));
        }
        text.parse().map(|range| Self(vec![range])).map_err(|error: InvalidNetwork| {
            let published = PUBLISHERS.iter().map(|publisher| publisher.name);
            let names: Vec<_> = published.filter(|name| named_set(name).is_some()).collect();
            format!("{error}, nor one of the named sets: private, {}", names.join(", "))
        })
    }
}

impl Networks {
    /// Loopback, private and link-local ranges: the default trusted proxies.
    pub fn private() -> Self {
        let ranges = [
            "127.0.0.0/8",
            "10.0.0.0/8",
            "172.16.0.0/12",
            "192.168.0.0/16",
            "169.254.0.0/16",
            "::1/128",
            "fc00::/7",
            "fe80::/10",
        ];
        Self(ranges.iter().map(|range| range.parse().expect("a valid range")).collect())
    }

    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(address))
    }

    pub fn overlaps(&self, other: Network) -> bool {
        self.0.iter().any(|network| network.overlaps(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_read_in_every_spelling() {
        for (text, address) in [
            ("203.0.113.7", "203.0.113.7"),
            (" 203.0.113.7:4411", "203.0.113.7"),
            ("::ffff:203.0.113.7", "203.0.113.7"),
            ("[2001:DB8::a]:443", "2001:db8::a"),
            ("[2001:db8::a]", "2001:db8::a"),
            ("fe80::1%eth0", "fe80::1"),
        ] {
            assert_eq!(parse_address(text).unwrap().to_string(), address);
        }
        for text in ["", "-", "unknown", "203.0.113.0/24", "203.0.113.7, 203.0.113.8"] {
            assert_eq!(parse_address(text), None, "{text}");
        }
    }

    #[test]
    fn a_range_contains_what_ipnet_says_it_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut address = || match random.bool() {
            true => {
                IpAddr::from((0xcb00_7107 ^ (random.u32(..) >> random.u32(..32))).to_be_bytes())
            }
            false => IpAddr::from((!0 ^ (random.u128(..) >> random.u32(..128))).to_be_bytes()),
        };
        for prefix in (0..=128).cycle().take(20_000) {
            let (network, other) = (Network::around(address(), prefix), address());
            assert_eq!(network.contains(other), network.0.contains(&other), "{network} {other}");
        }
    }

    #[test]
    fn addresses_are_written_as_they_are_displayed() {
        let ipv4 = (0..=255).map(|octet| IpAddr::from([203, 0, octet, 255 - octet]));
        for address in ipv4.chain(parse_address("2001:db8::a")) {
            let mut text = "at ".to_owned();
            push_address(&mut text, address);
            assert_eq!(text, format!("at {address}"));
        }
    }

    #[test]
    fn ranges_are_canonical() {
        for (text, network) in [
            ("203.0.113.7", "203.0.113.7/32"),
            ("203.0.113.7/24", "203.0.113.0/24"),
            ("::ffff:203.0.113.7", "203.0.113.7/32"),
            ("::ffff:203.0.113.7/120", "203.0.113.0/24"),
            ("2001:db8:1:2::a/64", "2001:db8:1:2::/64"),
            ("2001:db8::a", "2001:db8::a/128"),
        ] {
            assert_eq!(text.parse::<Network>().unwrap().to_string(), network);
        }
        for text in ["203.0.113.7/33", "example.com", "203.0.113.7\n#", "203.0.113"] {
            assert!(text.parse::<Network>().is_err(), "{text}");
        }
    }
}
