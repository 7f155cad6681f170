//! The attribute names that describe a request.

use crate::draft::Field;

/// Holds a WAF alert as JSON, and makes the record an alert instead of a request.
pub(super) const WAF_ALERT: &str = "access_monitor.waf_alert.v1";

/// A `match` on byte strings. The real one tests a byte at a time, where `==` tests eight.
macro_rules! match_name {
    ($name:ident { $($($known:literal)|+ => $field:expr,)+ }) => {
        $(if $($name == $known)||+ { Some($field) } else)+ { None }
    };
}

#[inline(always)]
pub(super) fn field_named(name: &[u8]) -> Option<Field> {
    match_name!(name {
        // Traefik's names, which the encoder writes too.
        b"StartUTC" => Field::Start,
        b"RequestHost" => Field::Host,
        b"RequestPath" => Field::Path,
        b"RequestMethod" => Field::Method,
        b"DownstreamStatus" => Field::Status,
        b"Duration" => Field::DurationNs,
        b"ClientAddr" => Field::Peer,
        b"ClientHost" => Field::ForwardedFor,
        b"RequestScheme" => Field::Scheme,
        b"RequestProtocol" => Field::Protocol,
        b"ServiceName" => Field::ServiceName,
        b"RouterName" => Field::RouterName,
        b"OriginStatus" => Field::OriginStatus,
        b"OriginDuration" => Field::OriginDurationNs,
        b"Overhead" => Field::OverheadNs,
        b"TraceId" | b"trace_id" => Field::TraceId,
        b"SpanId" | b"span_id" => Field::SpanId,
        b"RetryAttempts" => Field::RetryAttempts,
        b"request_User-Agent" => Field::UserAgent,
        b"request_Referer" => Field::Referer,
        b"DownstreamContentSize" => Field::ResponseBytes,
        b"request_X-Request-Id" => Field::RequestId,
        b"access_monitor.server" => Field::Server,

        // OpenTelemetry's HTTP semantic conventions, current names first.
        b"server.address" | b"http.host" | b"net.host.name" => Field::Host,
        b"url.path" | b"http.target" => Field::Path,
        b"url.query" => Field::Query,
        b"url.full" | b"http.url" => Field::Url,
        b"url.scheme" | b"http.scheme" => Field::Scheme,
        b"http.request.method" | b"http.method" => Field::Method,
        b"http.response.status_code" | b"http.status_code" => Field::Status,
        b"http.server.request.duration" => Field::DurationSeconds,
        b"http.server.duration" => Field::DurationMs,
        b"network.peer.address" | b"net.sock.peer.addr" | b"net.peer.ip" => Field::Peer,
        b"client.address" | b"http.client_ip" => Field::ForwardedFor,
        b"network.protocol.version" | b"http.flavor" => Field::ProtocolVersion,
        b"http.route" => Field::RouterName,
        b"http.request.resend_count" => Field::RetryAttempts,
        b"user_agent.original" | b"http.user_agent" => Field::UserAgent,
        b"http.response.body.size" | b"http.response_content_length" => Field::ResponseBytes,
    })
}
