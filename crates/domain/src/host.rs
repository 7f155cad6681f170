//! Host names.

use std::borrow::Cow;

/// Lower case, no port, no trailing dot. An IPv6 literal keeps its brackets.
pub fn normalize(host: &str) -> Cow<'_, str> {
    // Folding has no early exit, so it tests many bytes at once.
    let is_plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-');
    if host.bytes().fold(true, |all, byte| all & is_plain(byte)) && !host.ends_with('.') {
        return Cow::Borrowed(host);
    }
    let host = host.trim_ascii();
    let without_port =
        match host.trim_end_matches(|last: char| last.is_ascii_digit()).strip_suffix(':') {
            Some(name) if name.ends_with(']') || !name.contains(':') => name,
            _ => host,
        };
    let name = without_port.trim_end_matches('.');
    if name.bytes().any(|byte| byte.is_ascii_uppercase()) {
        Cow::Owned(name.to_ascii_lowercase())
    } else {
        Cow::Borrowed(name)
    }
}

/// Host names to match: each is exact, or a suffix when it starts with a dot.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct HostSet {
    exact: Vec<String>,
    suffixes: Vec<String>,
}

impl HostSet {
    pub fn new(hosts: &[impl AsRef<str>]) -> Self {
        let (suffixes, exact) = hosts
            .iter()
            .map(|host| normalize(host.as_ref()).into_owned())
            .partition(|host| host.starts_with('.'));
        Self { exact, suffixes }
    }

    pub fn is_empty(&self) -> bool {
        self.exact.is_empty() && self.suffixes.is_empty()
    }

    /// Whether the normalised `host` is listed by its own name.
    pub fn names(&self, host: &str) -> bool {
        self.exact.iter().any(|exact| exact == host)
    }

    /// Whether the normalised `host` is listed, by name or by suffix.
    pub fn contains(&self, host: &str) -> bool {
        self.names(host) || self.suffixes.iter().any(|suffix| host.ends_with(suffix))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_are_normalised() {
        for (host, expected) in [
            ("Shop.Example.COM.:443", "shop.example.com"),
            ("example.com:", "example.com"),
            ("[2001:DB8::1]:8443", "[2001:db8::1]"),
            ("2001:db8::1", "2001:db8::1"),
            ("203.0.113.7:80", "203.0.113.7"),
            ("example.com.", "example.com"),
            ("a-1.example.com", "a-1.example.com"),
            ("", ""),
        ] {
            assert_eq!(normalize(host), expected);
        }
    }

    #[test]
    fn a_leading_dot_makes_a_suffix() {
        let hosts = HostSet::new(&["Example.com", ".example.org"]);
        assert!(hosts.contains("example.com") && hosts.contains("a.b.example.org"));
        for host in ["www.example.com", "example.org", "badexample.org"] {
            assert!(!hosts.contains(host), "{host}");
        }
    }
}
