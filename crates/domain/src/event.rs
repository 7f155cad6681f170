//! One request, as a proxy logged it.

use std::borrow::Cow;
use std::time::Duration;

use crate::client::Client;
use crate::network::Networks;
use crate::text::truncate;
use crate::time::Timestamp;

pub const MAX_PATH_BYTES: usize = 2048;
const MAX_HEADER_BYTES: usize = 1024;
const MAX_NAME_BYTES: usize = 255;
const MAX_METHOD_BYTES: usize = 32;
/// A longer duration is a fault in the log, and would swamp every average it joins.
const MAX_DURATION_NS: u64 = 7 * 86_400 * 1_000_000_000;
const EARLIEST: Timestamp = Timestamp::from_seconds(631_152_000); // 1990-01-01
/// Wide enough for a log read in the wrong time zone.
const MAX_AHEAD: Duration = Duration::from_hours(24);

/// Text borrows from the input where it can. Empty text means that the log does not have it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct AccessEvent<'a> {
    /// When the request started; for a log that only has one time, that time.
    pub timestamp: Timestamp,
    pub host: Cow<'a, str>,
    /// As requested, with the query.
    pub path: Cow<'a, str>,
    pub method: Cow<'a, str>,
    /// 0 when the connection ended with no response.
    pub status: u16,
    pub duration_ns: Option<u64>,
    /// The address at the other end of the connection, with or without a port.
    pub peer: Cow<'a, str>,
    /// The X-Forwarded-For list, or the one client address that the proxy settled on.
    pub forwarded_for: Cow<'a, str>,
    pub scheme: Cow<'a, str>,
    pub protocol: Cow<'a, str>,
    pub service_name: Cow<'a, str>,
    pub router_name: Cow<'a, str>,
    pub origin_status: u16,
    pub origin_duration_ns: u64,
    pub overhead_ns: u64,
    pub trace_id: Cow<'a, str>,
    pub span_id: Cow<'a, str>,
    pub retry_attempts: u32,
    pub user_agent: Cow<'a, str>,
    pub referer: Cow<'a, str>,
    pub response_bytes: Option<u64>,
    pub request_id: Cow<'a, str>,
    /// The machine or proxy that wrote the log. WAF alerts match requests of the same server.
    pub server: Cow<'a, str>,
}

/// Why a request cannot be counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum InvalidEvent {
    #[error("its time is before 1990")]
    TooOld,
    #[error("its time is more than 24 hours in the future")]
    InTheFuture,
    #[error("its status is not between 0 and 999")]
    Status,
}

/// Whether a request with this time and status can be counted.
#[inline]
pub fn check(timestamp: Timestamp, status: u16, now: Timestamp) -> Result<(), InvalidEvent> {
    if timestamp < EARLIEST {
        return Err(InvalidEvent::TooOld);
    }
    if timestamp > now + MAX_AHEAD {
        return Err(InvalidEvent::InTheFuture);
    }
    if status > 999 {
        return Err(InvalidEvent::Status);
    }
    Ok(())
}

impl<'a> AccessEvent<'a> {
    /// [`check`], then [`Self::normalize`]. Each reader of outside input ends with both.
    pub fn sanitize(&mut self, now: Timestamp) -> Result<(), InvalidEvent> {
        check(self.timestamp, self.status, now)?;
        self.normalize();
        Ok(())
    }

    /// Normalises the host and bounds every field.
    pub fn normalize(&mut self) {
        self.duration_ns = self.duration_ns.filter(|nanos| *nanos <= MAX_DURATION_NS);
        self.host = match &self.host {
            Cow::Borrowed(host) => crate::host::normalize(host),
            Cow::Owned(host) => Cow::Owned(crate::host::normalize(host).into_owned()),
        };
        for id in [&mut self.trace_id, &mut self.span_id] {
            if id.bytes().all(|byte| byte == b'0') {
                *id = Cow::Borrowed("");
            }
        }
        self.bound_text();
    }

    fn bound_text(&mut self) {
        truncate(&mut self.path, MAX_PATH_BYTES);
        truncate(&mut self.method, MAX_METHOD_BYTES);
        truncate(&mut self.user_agent, MAX_HEADER_BYTES);
        truncate(&mut self.referer, MAX_HEADER_BYTES);
        for name in [
            &mut self.host,
            &mut self.peer,
            &mut self.scheme,
            &mut self.protocol,
            &mut self.service_name,
            &mut self.router_name,
            &mut self.trace_id,
            &mut self.span_id,
            &mut self.request_id,
            &mut self.server,
        ] {
            truncate(name, MAX_NAME_BYTES);
        }
        if self.forwarded_for.len() > MAX_HEADER_BYTES {
            // The right end is the part that can be believed. Only whole hops stay: the tail of
            // an address could read as somebody else's.
            let list = &self.forwarded_for;
            let tail = &list[list.ceil_char_boundary(list.len() - MAX_HEADER_BYTES)..];
            let hops = tail.split_once(',').map_or("", |(_, hops)| hops);
            self.forwarded_for = Cow::Owned(format!("unknown,{hops}"));
        }
    }

    pub fn client(&self, trusted_proxies: &Networks) -> Client<'_> {
        Client::resolve(&self.peer, &self.forwarded_for, trusted_proxies)
    }

    /// The duration, if it says how fast the site answered. Status 0 and 101 mark streams and
    /// upgraded connections, which last for as long as the client stays.
    #[inline]
    pub fn latency_ns(&self) -> Option<u64> {
        self.duration_ns.filter(|_| !matches!(self.status, 0 | 101))
    }

    /// When the request finished, which is about when the proxy logged it.
    #[inline]
    pub fn ended_at(&self) -> Timestamp {
        self.timestamp + Duration::from_nanos(self.duration_ns.unwrap_or(0))
    }

    pub fn into_owned(self) -> AccessEvent<'static> {
        let own = |text: Cow<'a, str>| Cow::Owned(text.into_owned());
        AccessEvent {
            host: own(self.host),
            path: own(self.path),
            method: own(self.method),
            peer: own(self.peer),
            forwarded_for: own(self.forwarded_for),
            scheme: own(self.scheme),
            protocol: own(self.protocol),
            service_name: own(self.service_name),
            router_name: own(self.router_name),
            trace_id: own(self.trace_id),
            span_id: own(self.span_id),
            user_agent: own(self.user_agent),
            referer: own(self.referer),
            request_id: own(self.request_id),
            server: own(self.server),
            timestamp: self.timestamp,
            status: self.status,
            duration_ns: self.duration_ns,
            origin_status: self.origin_status,
            origin_duration_ns: self.origin_duration_ns,
            overhead_ns: self.overhead_ns,
            retry_attempts: self.retry_attempts,
            response_bytes: self.response_bytes,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: Timestamp = Timestamp::from_seconds(1_770_391_800);

    fn event() -> AccessEvent<'static> {
        AccessEvent { timestamp: NOW, status: 200, ..AccessEvent::default() }
    }

    #[test]
    fn impossible_times_are_refused() {
        let at = |timestamp| AccessEvent { timestamp, ..event() }.sanitize(NOW);
        assert_eq!(at(Timestamp::MAX), Err(InvalidEvent::InTheFuture));
        assert_eq!(at(Timestamp::from_seconds(5)), Err(InvalidEvent::TooOld));
        assert_eq!(at(NOW + Duration::from_hours(14)), Ok(()));
    }

    #[test]
    fn a_huge_duration_is_forgotten_and_the_request_kept() {
        let mut event = AccessEvent { duration_ns: Some(u64::MAX), ..event() };
        assert_eq!(event.sanitize(NOW), Ok(()));
        assert_eq!(event.duration_ns, None);
    }

    #[test]
    fn long_text_is_cut_between_characters() {
        let mut event = AccessEvent { path: format!("/{}", "é".repeat(3000)).into(), ..event() };
        event.sanitize(NOW).unwrap();
        assert_eq!(event.path.len(), MAX_PATH_BYTES - 1);
    }

    #[test]
    fn a_padded_forwarded_list_still_names_the_real_client() {
        let list = format!("{}203.0.113.7", "198.51.100.9, ".repeat(500));
        let mut event = AccessEvent { forwarded_for: list.into(), ..event() };
        event.sanitize(NOW).unwrap();
        assert_eq!(event.client(&Networks::private()).to_string(), "203.0.113.7");
    }

    #[test]
    fn streams_have_no_latency() {
        let latency = |status| AccessEvent { status, duration_ns: Some(9), ..event() }.latency_ns();
        assert_eq!([0, 101, 200, 499].map(latency), [None, None, Some(9), Some(9)]);
    }
}
