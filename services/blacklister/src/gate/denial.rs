//! How the gate says no. Traefik and Caddy hand this response to the client as it is.

use std::time::Duration;

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use domain::Timestamp;
use runtime::config::RateLimitConfig;

use super::page::{BlockPage, seconds_up};

/// What a permanently blocked client is told to wait.
const PERMANENT_RETRY: Duration = Duration::from_hours(24);

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

pub fn respond(settings: &RateLimitConfig, request: &Parts, until: Timestamp) -> Response {
    let now = runtime::now();
    let block_page = BlockPage::new(until, text(&request.headers, "x-forwarded-uri"));
    // nginx takes any status but 401 and 403 for a failure, so it asks for a 403 and then makes
    // its own answer from the headers.
    let status = match request.uri.query() {
        Some("status=403") => StatusCode::FORBIDDEN,
        _ => StatusCode::from_u16(settings.deny_status).unwrap_or(StatusCode::FORBIDDEN),
    };
    let mut response = match status {
        StatusCode::FOUND => (status, [(header::CACHE_CONTROL, "no-store")]).into_response(),
        _ => block_page.respond(status, now),
    };
    let wait = if until == Timestamp::MAX { PERMANENT_RETRY } else { until.since(now) };
    let headers = response.headers_mut();
    headers.insert(header::RETRY_AFTER, seconds_up(wait).max(1).into());
    if settings.deny_status == StatusCode::FOUND
        && let Ok(location) =
            HeaderValue::try_from(location(settings, &request.headers, block_page))
    {
        headers.insert(header::LOCATION, location);
    }
    response
}

fn location(settings: &RateLimitConfig, headers: &HeaderMap, block_page: BlockPage) -> String {
    let page = &settings.block_page;
    if !page.starts_with('/') {
        return format!("{page}?{}", block_page.without_way_back().query());
    }
    // Traefik would resolve a relative address against the gate's own.
    format!("{}{page}?{}", origin(headers).unwrap_or_default(), block_page.query())
}

fn origin(headers: &HeaderMap) -> Option<String> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte);
    let scheme = text(headers, "x-forwarded-proto").filter(|it| matches!(*it, "http" | "https"))?;
    let host = text(headers, "x-forwarded-host")?;
    (!host.is_empty() && host.bytes().all(is_plain)).then(|| format!("{scheme}://{host}"))
}

/// The page, when the request being asked about is the gate's own redirect. That way it needs no
/// route in the proxy, and cannot redirect to itself. It is a denial, as only those are passed on.
pub fn block_page_itself(settings: &RateLimitConfig, headers: &HeaderMap) -> Option<Response> {
    let target = text(headers, "x-forwarded-uri")?;
    let query = target.strip_prefix(&settings.block_page)?.strip_prefix('?')?;
    let is_ours = settings.deny_status == StatusCode::FOUND && query.starts_with("until=");
    is_ours.then(|| BlockPage::from_query(query).respond(StatusCode::FORBIDDEN, runtime::now()))
}
