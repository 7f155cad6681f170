//! A short cut for the usual record, as Traefik and the encoder write it.
//!
//! Ingest checks every request and the aggregator reads it again, so no code runs more often. It
//! rejects nothing and repairs nothing: any other record is left to the full reader.

use domain::event_part::EventPart;
use domain::varint::{self, take_bytes};
use domain::{AccessEvent, Timestamp};

use super::attributes::{WAF_ALERT, field_named};
use super::detail::Detail;
use super::wire::{
    ATTRIBUTE, INT_VALUE, KEY, STRING_VALUE, VALUE, Wire, fill_id, next_field, text,
};
use crate::draft::{Field, NANOS_FROM};

/// Text stays as bytes, so that checking a record does not have to validate it.
pub(super) struct Usual<'a> {
    start: Timestamp,
    status: u16,
    duration_ns: Option<u64>,
    response_bytes: Option<u64>,
    origin_status: u64,
    origin_duration_ns: u64,
    overhead_ns: u64,
    retry_attempts: u64,
    path: &'a [u8],
    host: &'a [u8],
    method: &'a [u8],
    peer: &'a [u8],
    forwarded_for: &'a [u8],
    scheme: &'a [u8],
    protocol: &'a [u8],
    service_name: &'a [u8],
    router_name: &'a [u8],
    trace_id: &'a [u8],
    span_id: &'a [u8],
    user_agent: &'a [u8],
    referer: &'a [u8],
    request_id: &'a [u8],
    server: &'a [u8],
    /// The ids of the record itself, as opposed to those in its attributes.
    own_trace_id: &'a [u8],
    own_span_id: &'a [u8],
}

/// By field, the `AnyValue` that a record has for it. They are filed first and read afterwards,
/// so that no branch depends on the order of the attributes.
struct Values<'a> {
    by_field: [&'a [u8]; u32::BITS as usize],
    /// A bit for each field that has a value which has not been taken.
    left: u32,
    detail: Detail,
}

impl<'a> Values<'a> {
    /// Each attribute but the ids, which Traefik sends under two names, may come only once.
    #[inline(always)]
    fn put(&mut self, field: Field, value: &'a [u8]) -> Option<()> {
        let earlier = std::mem::replace(&mut self.by_field[field as usize], value);
        if self.left & 1 << field as u32 != 0 {
            string(earlier).filter(|_| field.part() == EventPart::Trace)?;
        }
        self.left |= 1 << field as u32;
        Some(())
    }

    /// `None` if `read` refuses the value. `Some(None)` if there is none, or it is not wanted.
    #[inline(always)]
    fn take<T>(&mut self, field: Field, read: fn(&'a [u8]) -> Option<T>) -> Option<Option<T>> {
        let (bit, value) = (1 << field as u32, self.by_field[field as usize]);
        if self.left & bit == 0 {
            return Some(None);
        }
        self.left &= !bit;
        match self.detail.includes(field.part()) {
            true => read(value).map(Some),
            false => skip_scalar(value).map(|()| None),
        }
    }

    #[inline(always)]
    fn text(&mut self, field: Field) -> Option<&'a [u8]> {
        self.take(field, string).map(Option::unwrap_or_default)
    }

    #[inline(always)]
    fn number(&mut self, field: Field) -> Option<u64> {
        self.take(field, integer).map(Option::unwrap_or_default)
    }
}

impl<'a> Usual<'a> {
    /// The record, if it is a usual one that can be counted.
    // It is slower when inlined into the loops over a body.
    #[inline(never)]
    pub(super) fn read(mut record: &'a [u8], detail: Detail, now: Timestamp) -> Option<Self> {
        let mut values = Values { by_field: Default::default(), left: 0, detail };
        let (mut own_trace_id, mut own_span_id): (&[u8], &[u8]) = (&[], &[]);
        while !record.is_empty() {
            let [ATTRIBUTE, rest @ ..] = record else {
                match next_field(&mut record).ok()?? {
                    (5, Wire::Bytes(body)) => skip_scalar(body)?,
                    // An attribute whose tag is padded.
                    (6, _) => return None,
                    _ if !detail.includes(EventPart::Trace) => {}
                    (9, Wire::Bytes(id)) => own_trace_id = id,
                    (10, Wire::Bytes(id)) => own_span_id = id,
                    _ => {}
                }
                continue;
            };
            record = rest;
            let mut attribute = take_bytes(&mut record)?;
            let name = take_tagged(KEY, &mut attribute)?;
            let value = take_tagged(VALUE, &mut attribute).filter(|_| attribute.is_empty())?;
            match field_named(name) {
                Some(field) => values.put(field, value)?,
                None => skip_scalar(value).filter(|()| name != WAF_ALERT.as_bytes())?,
            }
        }
        let start = values.take(Field::Start, integer)?.filter(|nanos| *nanos >= NANOS_FROM)?;
        let usual = Self {
            start: Timestamp::from_nanos(start.cast_signed()),
            status: values.take(Field::Status, integer)??.try_into().ok()?,
            duration_ns: values.take(Field::DurationNs, integer)?,
            response_bytes: values.take(Field::ResponseBytes, integer)?,
            origin_status: values.number(Field::OriginStatus)?,
            origin_duration_ns: values.number(Field::OriginDurationNs)?,
            overhead_ns: values.number(Field::OverheadNs)?,
            retry_attempts: values.number(Field::RetryAttempts)?,
            path: values.take(Field::Path, string)??,
            host: values.text(Field::Host)?,
            method: values.text(Field::Method)?,
            peer: values.text(Field::Peer)?,
            forwarded_for: values.text(Field::ForwardedFor)?,
            scheme: values.text(Field::Scheme)?,
            protocol: values.text(Field::Protocol)?,
            service_name: values.text(Field::ServiceName)?,
            router_name: values.text(Field::RouterName)?,
            trace_id: values.text(Field::TraceId)?,
            span_id: values.text(Field::SpanId)?,
            user_agent: values.text(Field::UserAgent)?,
            referer: values.text(Field::Referer)?,
            request_id: values.text(Field::RequestId)?,
            server: values.text(Field::Server)?,
            own_trace_id,
            own_span_id,
        };
        // Any other field has to be converted, or combined with the rest.
        let is_usual = values.left == 0;
        (is_usual && domain::event::check(usual.start, usual.status, now).is_ok()).then_some(usual)
    }

    /// Replaces every field of `event`, which spares making a new one for every record.
    #[inline(always)]
    pub(super) fn write_to(self, event: &mut AccessEvent<'a>) {
        event.timestamp = self.start;
        event.status = self.status;
        event.duration_ns = self.duration_ns;
        event.response_bytes = self.response_bytes;
        event.origin_status = self.origin_status.try_into().unwrap_or(0);
        event.origin_duration_ns = self.origin_duration_ns;
        event.overhead_ns = self.overhead_ns;
        event.retry_attempts = self.retry_attempts.try_into().unwrap_or(0);
        event.path = text(self.path);
        event.host = text(self.host);
        event.method = text(self.method);
        event.peer = text(self.peer);
        event.forwarded_for = text(self.forwarded_for);
        event.scheme = text(self.scheme);
        event.protocol = text(self.protocol);
        event.service_name = text(self.service_name);
        event.router_name = text(self.router_name);
        event.trace_id = text(self.trace_id);
        event.span_id = text(self.span_id);
        event.user_agent = text(self.user_agent);
        event.referer = text(self.referer);
        event.request_id = text(self.request_id);
        event.server = text(self.server);
        fill_id(&mut event.trace_id, self.own_trace_id);
        fill_id(&mut event.span_id, self.own_span_id);
        event.normalize();
    }
}

/// `None` unless the `AnyValue` is sound, and is neither a list nor a map.
#[inline(always)]
fn skip_scalar(mut any_value: &[u8]) -> Option<()> {
    // With `&` and `|`, the processor need not guess which of the two comes next.
    if let [tag, length, ..] = *any_value
        && let [.., last] = *any_value
        && (tag == STRING_VALUE) & (length < 0x80) & (usize::from(length) + 2 == any_value.len())
            | (tag == INT_VALUE) & (any_value.len() <= 11) & (last < 0x80)
    {
        return Some(());
    }
    matches!(next_field(&mut any_value), Ok(None | Some((1..=4, _)))).then_some(())
}

#[inline(always)]
fn string(mut any_value: &[u8]) -> Option<&[u8]> {
    take_tagged(STRING_VALUE, &mut any_value)
}

/// `None` if it is negative.
#[inline(always)]
fn integer(any_value: &[u8]) -> Option<u64> {
    varint::take(&mut any_value.strip_prefix(&[INT_VALUE])?).filter(|bits| bits.cast_signed() >= 0)
}

#[inline(always)]
fn take_tagged<'a>(tag: u8, input: &mut &'a [u8]) -> Option<&'a [u8]> {
    *input = input.strip_prefix(&[tag])?;
    take_bytes(input)
}
