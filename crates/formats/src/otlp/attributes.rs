//! The attribute names that describe a request.

use std::hash::{Hash, Hasher};
use std::sync::LazyLock;

use foldhash::HashMap;

use crate::draft::Field;

/// Holds a WAF alert as JSON, and makes the record an alert instead of a request.
pub(super) const WAF_ALERT: &str = "access_monitor.waf_alert.v1";

const NAMES: &[(Field, &[&str])] = &[
    // Traefik's names, which the encoder writes too.
    (Field::Start, &["StartUTC"]),
    (Field::Host, &["RequestHost"]),
    (Field::Path, &["RequestPath"]),
    (Field::Method, &["RequestMethod"]),
    (Field::Status, &["DownstreamStatus"]),
    (Field::DurationNs, &["Duration"]),
    (Field::Peer, &["ClientAddr"]),
    (Field::ForwardedFor, &["ClientHost"]),
    (Field::Scheme, &["RequestScheme"]),
    (Field::Protocol, &["RequestProtocol"]),
    (Field::ServiceName, &["ServiceName"]),
    (Field::RouterName, &["RouterName"]),
    (Field::OriginStatus, &["OriginStatus"]),
    (Field::OriginDurationNs, &["OriginDuration"]),
    (Field::OverheadNs, &["Overhead"]),
    (Field::TraceId, &["TraceId", "trace_id"]),
    (Field::SpanId, &["SpanId", "span_id"]),
    (Field::RetryAttempts, &["RetryAttempts"]),
    (Field::UserAgent, &["request_User-Agent"]),
    (Field::Referer, &["request_Referer"]),
    (Field::ResponseBytes, &["DownstreamContentSize"]),
    (Field::RequestId, &["request_X-Request-Id"]),
    (Field::Server, &["access_monitor.server"]),
    // OpenTelemetry's HTTP semantic conventions, current names first.
    (Field::Host, &["server.address", "http.host", "net.host.name"]),
    (Field::Path, &["url.path", "http.target"]),
    (Field::Query, &["url.query"]),
    (Field::Url, &["url.full", "http.url"]),
    (Field::Scheme, &["url.scheme", "http.scheme"]),
    (Field::Method, &["http.request.method", "http.method"]),
    (Field::Status, &["http.response.status_code", "http.status_code"]),
    (Field::DurationSeconds, &["http.server.request.duration"]),
    (Field::DurationMs, &["http.server.duration"]),
    (Field::Peer, &["network.peer.address", "net.sock.peer.addr", "net.peer.ip"]),
    (Field::ForwardedFor, &["client.address", "http.client_ip"]),
    (Field::ProtocolVersion, &["network.protocol.version", "http.flavor"]),
    (Field::RouterName, &["http.route"]),
    (Field::RetryAttempts, &["http.request.resend_count"]),
    (Field::UserAgent, &["user_agent.original", "http.user_agent"]),
    (Field::ResponseBytes, &["http.response.body.size", "http.response_content_length"]),
];

#[inline(always)]
pub(super) fn field_named(name: &[u8]) -> Option<Field> {
    static FIELDS: LazyLock<HashMap<Key, Field>> = LazyLock::new(|| {
        let keys = |(field, names): &'static (Field, &[&str])| {
            names.iter().map(|name| (Key::of(name.as_bytes()), *field))
        };
        NAMES.iter().flat_map(keys).collect()
    });
    FIELDS.get(&Key::of(name)).copied()
}

/// A name's length, and words that overlap so as to cover up to 32 bytes of it.
///
/// Traefik orders the attributes of each record anew. So the processor guesses wrong at any branch
/// on a name's length or letters, and comparing these takes none.
#[derive(PartialEq, Eq)]
struct Key(usize, u64, u64, u64, u64);

impl Key {
    #[inline(always)]
    fn of(name: &[u8]) -> Self {
        let Some(last) = name.len().checked_sub(8) else {
            let word = name.iter().fold(0, |word, byte| word << 8 | u64::from(*byte));
            return Self(name.len(), word, 0, 0, 0);
        };
        let word =
            |at: usize| name[at.min(last)..].first_chunk().map_or(0, |it| u64::from_le_bytes(*it));
        Self(name.len(), word(0), word(8), word(16), word(last))
    }
}

impl Hash for Key {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.1);
        state.write_u64(self.4);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_of_a_name_counts() {
        let listed = |name: &[u8]| {
            let has_it = |names: &[&str]| names.iter().any(|known| known.as_bytes() == name);
            NAMES.iter().find(|(_, names)| has_it(names)).map(|(field, _)| *field)
        };
        for name in NAMES.iter().flat_map(|(_, names)| *names).map(|name| name.as_bytes()) {
            assert!(listed(name).is_some() && field_named(name) == listed(name));
            for at in 0..name.len() {
                let (start, end) = name.split_at(at);
                for other in [[start, b"\0", end], [start, b"~", &end[1..]], [start, b"", b""]] {
                    assert_eq!(field_named(&other.concat()), listed(&other.concat()), "{other:?}");
                }
            }
        }
    }
}
