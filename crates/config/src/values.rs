//! Kinds of value that several sections use.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use url::Url;

/// Text that must not be printed. It has no `Display`, and `Debug` hides it.
#[derive(Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(transparent)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("<secret>")
    }
}

/// `url` with `password` in place of its own. A URL that is not valid is left for its user to report.
pub(super) fn with_password(url: &Secret, password: Option<&Secret>) -> String {
    let combine = || {
        let mut url = Url::parse(url.expose()).ok()?;
        // `set_password` would leave a percent sign as it is.
        url.set_password(Some(&percent_encode(password?.expose()))).ok()?;
        Some(url.into())
    };
    combine().unwrap_or_else(|| url.expose().to_owned())
}

pub(super) fn percent_encode(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

/// An HTTP or HTTPS URL. It prints without its credentials and query, which may be secret.
#[derive(Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Endpoint(Url);

#[derive(Debug, thiserror::Error)]
#[error("is not an http or https URL, such as https://example.com:9093")]
pub struct InvalidEndpoint;

impl Endpoint {
    /// The whole URL, credentials included.
    pub fn expose(&self) -> &Url {
        &self.0
    }

    /// The scheme, host and port, which give no secret away.
    pub fn origin(&self) -> String {
        self.0.origin().ascii_serialization()
    }
}

impl TryFrom<String> for Endpoint {
    type Error = InvalidEndpoint;

    fn try_from(text: String) -> Result<Self, InvalidEndpoint> {
        let url = Url::parse(&text).map_err(|_| InvalidEndpoint)?;
        matches!(url.scheme(), "http" | "https").then_some(Self(url)).ok_or(InvalidEndpoint)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", self.origin(), self.0.path().trim_end_matches('/'))
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// `127.0.0.1:8080`, `[::]:8080`, `localhost:8080`, or `:8080` for every IPv4 address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct ListenAddress(pub SocketAddr);

#[derive(Debug, thiserror::Error)]
#[error("is not an address with a port, such as 127.0.0.1:8080, 0.0.0.0:8080 or [::]:8080")]
pub struct InvalidListenAddress;

impl ListenAddress {
    pub fn loopback(port: u16) -> Self {
        Self((Ipv4Addr::LOCALHOST, port).into())
    }
}

impl TryFrom<String> for ListenAddress {
    type Error = InvalidListenAddress;

    fn try_from(text: String) -> Result<Self, InvalidListenAddress> {
        let literal = match text.split_once(':') {
            Some(("", port)) => format!("0.0.0.0:{port}"),
            Some(("localhost", port)) => format!("127.0.0.1:{port}"),
            _ => text,
        };
        literal.parse().map(Self).map_err(|_| InvalidListenAddress)
    }
}

impl fmt::Display for ListenAddress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A number of bytes, written as `65536`, `64KiB` or `16MiB`. `KB`, `MB` and `GB` are the same
/// powers of 1024, as in Spring's files.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct ByteSize(pub usize);

#[derive(Debug, thiserror::Error)]
#[error("is not a size, such as 65536, 512KiB or 16MiB")]
pub struct InvalidByteSize;

impl TryFrom<String> for ByteSize {
    type Error = InvalidByteSize;

    fn try_from(text: String) -> Result<Self, InvalidByteSize> {
        let digits = text.bytes().take_while(u8::is_ascii_digit).count();
        let (number, unit) = text.split_at(digits);
        let unit: usize = match unit.trim().to_ascii_lowercase().as_str() {
            "" | "b" => 1,
            "k" | "kb" | "ki" | "kib" => 1 << 10,
            "m" | "mb" | "mi" | "mib" => 1 << 20,
            "g" | "gb" | "gi" | "gib" => 1 << 30,
            _ => return Err(InvalidByteSize),
        };
        let number: usize = number.parse().map_err(|_| InvalidByteSize)?;
        number.checked_mul(unit).map(Self).ok_or(InvalidByteSize)
    }
}
