//! A short cut to the essentials of the usual record, as Traefik and the encoder write it.
//!
//! Every request is read twice on its way to a count, so this is the hottest code there is. It
//! rejects nothing and repairs nothing: any other record is left to the full reader.

use domain::varint::{self, take_bytes};
use domain::{AccessEvent, Timestamp};

use super::attributes::{WAF_ALERT, field_named};
use super::wire::{ATTRIBUTE, INT_VALUE, KEY, STRING_VALUE, VALUE, Wire, next_field, text};
use crate::draft::{Field, NANOS_FROM};

#[derive(Default)]
pub(super) struct Usual<'a> {
    start: Timestamp,
    status: u16,
    duration_ns: Option<u64>,
    host: &'a [u8],
    path: &'a [u8],
    method: &'a [u8],
    peer: &'a [u8],
    forwarded_for: &'a [u8],
}

impl<'a> Usual<'a> {
    /// The record, if it is a usual one that can be counted.
    // It is slower when inlined into the loops over a body.
    #[inline(never)]
    pub(super) fn read(mut record: &'a [u8], now: Timestamp) -> Option<Self> {
        let mut usual = Self::default();
        let (mut start, mut status, mut path) = (None, None, None);
        while !record.is_empty() {
            let [ATTRIBUTE, rest @ ..] = record else {
                match next_field(&mut record).ok()?? {
                    (5, Wire::Bytes(body)) => skip_scalar(body)?,
                    // An attribute whose tag is padded.
                    (6, _) => return None,
                    _ => {}
                }
                continue;
            };
            record = rest;
            let mut attribute = take_bytes(&mut record)?;
            let name = take_tagged(KEY, &mut attribute)?;
            let value = take_tagged(VALUE, &mut attribute).filter(|_| attribute.is_empty())?;
            match field_named(name) {
                Some(Field::Start) => start = Some(integer(value)?),
                Some(Field::Status) => status = Some(u16::try_from(integer(value)?).ok()?),
                Some(Field::DurationNs) => usual.duration_ns = Some(integer(value)?),
                Some(Field::Host) => usual.host = string(value)?,
                Some(Field::Path) => path = Some(string(value)?),
                Some(Field::Method) => usual.method = string(value)?,
                Some(Field::Peer) => usual.peer = string(value)?,
                Some(Field::ForwardedFor) => usual.forwarded_for = string(value)?,
                Some(field) if field.is_essential() => return None,
                None if name == WAF_ALERT.as_bytes() => return None,
                _ => skip_scalar(value)?,
            }
        }
        usual.start =
            Timestamp::from_nanos(start.filter(|nanos| *nanos >= NANOS_FROM)?.cast_signed());
        usual.status = status?;
        usual.path = path?;
        domain::event::check(usual.start, usual.status, now).is_ok().then_some(usual)
    }

    /// Replaces the essentials of `event`, which spares making a new one for every record.
    #[inline(always)]
    pub(super) fn write_to(self, event: &mut AccessEvent<'a>) {
        event.timestamp = self.start;
        event.status = self.status;
        event.duration_ns = self.duration_ns;
        event.host = text(self.host);
        event.path = text(self.path);
        event.method = text(self.method);
        event.peer = text(self.peer);
        event.forwarded_for = text(self.forwarded_for);
        event.normalize();
    }
}

/// `None` unless the `AnyValue` is sound, and is neither a list nor a map.
#[inline(always)]
fn skip_scalar(mut any_value: &[u8]) -> Option<()> {
    match any_value {
        [STRING_VALUE, ..] => string(any_value).map(drop),
        [INT_VALUE, digits @ ..] => (digits.len() <= 10 && *digits.last()? < 0x80).then_some(()),
        _ => matches!(next_field(&mut any_value), Ok(None | Some((2 | 4, _)))).then_some(()),
    }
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
