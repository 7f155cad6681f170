//! Addresses as text. Each request's client is read once and written twice, so the usual cases
//! have short cuts, which are tested against the standard library.

use std::fmt::Write;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::ops::Range;

/// Reads one address, with or without a port, brackets or a zone.
#[inline]
pub fn parse_address(text: &str) -> Option<IpAddr> {
    if text.is_empty() {
        return None;
    }
    dotted(text.as_bytes()).map(IpAddr::V4).or_else(|| in_any_form(text))
}

fn dotted(text: &[u8]) -> Option<Ipv4Addr> {
    let (mut bits, mut octets, mut octet) = (0, 1, None);
    for byte in text {
        match (byte, octet) {
            (b'0'..=b'9', None | Some(1..=25)) => {
                octet = Some((octet.unwrap_or(0_u8) * 10).checked_add(byte - b'0')?);
            }
            (b'.', Some(whole)) if octets < 4 => {
                (bits, octets, octet) = (bits << 8 | u32::from(whole), octets + 1, None);
            }
            _ => return None,
        }
    }
    (octets == 4).then_some(Ipv4Addr::from_bits(bits << 8 | u32::from(octet?)))
}

/// IPv6 in hexadecimal alone.
fn grouped(text: &[u8]) -> Option<Ipv6Addr> {
    let (mut groups, mut count, mut gap) = ([0_u16; 8], 0, None);
    let mut rest = text;
    loop {
        match rest {
            [b':', b':', after @ ..] if gap.is_none() => (gap, rest) = (Some(count), after),
            [b':', after @ ..] if count > 0 => rest = after,
            [] => break,
            _ if count > 0 => return None,
            _ => {}
        }
        if rest.is_empty() && gap == Some(count) {
            break;
        }
        let (group, before) = (groups.get_mut(count)?, rest.len());
        while let [byte, after @ ..] = rest
            && let Some(digit) = char::from(*byte).to_digit(16)
        {
            (*group, rest) = (*group << 4 | digit as u16, after);
        }
        count += (1..=4).contains(&(before - rest.len())).then_some(1)?;
    }
    match gap {
        Some(at) if count < 8 => groups[at..].rotate_right(8 - count),
        None if count == 8 => {}
        _ => return None,
    }
    Some(groups.into())
}

fn in_any_form(text: &str) -> Option<IpAddr> {
    if let Some(address) = grouped(text.as_bytes()) {
        return Some(address.to_canonical());
    }
    let text = text.trim_ascii();
    let bare = || text.strip_prefix('[')?.strip_suffix(']')?.parse().ok();
    let zoned = || text.split_once('%')?.0.parse().ok().map(IpAddr::V6);
    text.parse::<IpAddr>()
        .ok()
        .or_else(|| Some(text.parse::<SocketAddr>().ok()?.ip()))
        .or_else(bare)
        .or_else(zoned)
        .map(|address| address.to_canonical())
}

/// Appends the address as `Display` writes it.
pub(crate) fn push_address(text: &mut String, address: IpAddr) {
    match address {
        IpAddr::V4(address) => push_dotted(text, address),
        IpAddr::V6(address) if address.to_ipv4_mapped().is_none() => push_groups(text, address),
        IpAddr::V6(_) => write!(text, "{address}").expect("a String takes any text"),
    }
}

fn push_dotted(text: &mut String, address: Ipv4Addr) {
    let (mut bytes, mut length) = ([b'.'; 16], 0);
    // A digit that is not needed is written over by the next, which takes no branch.
    for octet in address.octets() {
        for place in [100, 10, 1] {
            bytes[length] = b'0' + octet / place % 10;
            length += usize::from(octet.max(1) >= place);
        }
        bytes[length] = b'.';
        length += 1;
    }
    text.push_str(&str::from_utf8(&bytes).expect("digits and dots")[..length - 1]);
}

fn push_groups(text: &mut String, address: Ipv6Addr) {
    let groups = address.segments();
    let gap = longest_zeros(&groups);
    for (index, group) in groups.into_iter().enumerate() {
        if gap.contains(&index) {
            text.push_str(if index == gap.start { "::" } else { "" });
            continue;
        }
        if index != 0 && index != gap.end {
            text.push(':');
        }
        for shift in [12, 8, 4, 0] {
            if group.max(1) >> shift != 0 {
                text.push(char::from(b"0123456789abcdef"[usize::from(group >> shift & 0xf)]));
            }
        }
    }
}

/// The first of the longest runs of two or more; `0..0` if there is none.
fn longest_zeros(groups: &[u16; 8]) -> Range<usize> {
    let (mut longest, mut start) = (0..0, 0);
    for (index, group) in groups.iter().enumerate() {
        if *group != 0 {
            start = index + 1;
        } else if index + 1 - start > longest.len().max(1) {
            longest = start..index + 1;
        }
    }
    longest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dotted_text_is_read_as_the_standard_library_reads_it() {
        const OCTETS: [&str; 12] =
            ["0", "7", "25", "26", "99", "255", "256", "260", "1000", "00", "07", ""];
        let (mut random, mut read) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..5_000 {
            let octets = (0..random.usize(3..=5)).map(|_| OCTETS[random.usize(..OCTETS.len())]);
            let text = octets.collect::<Vec<_>>().join(".");
            assert_eq!(dotted(text.as_bytes()), text.parse().ok(), "{text}");
            read += usize::from(dotted(text.as_bytes()).is_some());
        }
        assert!(read > 50, "only {read} were addresses");
    }

    #[test]
    fn grouped_text_is_read_as_the_standard_library_reads_it() {
        const GROUPS: [&str; 9] = ["0", "db8", "2001", "FFFF", "000a", "a", "12345", "g", ""];
        let (mut random, mut read) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let groups = (0..random.usize(..=10)).map(|_| GROUPS[random.usize(..GROUPS.len())]);
            let text = groups.collect::<Vec<_>>().join(":");
            let (start, end) = text.split_at(random.usize(..=text.len()));
            let text = [start, ["", ":", "::"][random.usize(..3)], end].concat();
            assert_eq!(grouped(text.as_bytes()), text.parse().ok(), "{text}");
            read += usize::from(grouped(text.as_bytes()).is_some());
        }
        assert!(read > 500, "only {read} were addresses");
    }

    #[test]
    fn ipv6_is_written_as_the_standard_library_writes_it() {
        let mut random = fastrand::Rng::with_seed(1);
        for zeros in 0..=u8::MAX {
            let group =
                |index| if zeros >> index & 1 == 1 { 0 } else { u16::MAX >> random.u8(..16) };
            let groups: [u16; 8] = std::array::from_fn(group);
            for address in [groups.into(), Ipv4Addr::new(192, 0, 2, zeros).to_ipv6_mapped()] {
                let mut text = String::new();
                push_address(&mut text, IpAddr::V6(address));
                assert_eq!(text, address.to_string());
            }
        }
    }
}
