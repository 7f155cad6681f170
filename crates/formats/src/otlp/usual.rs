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
    #[inline(always)]
    pub(super) fn read(mut record: &'a [u8], now: Timestamp) -> Option<Self> {
        let mut usual = Self::default();
        let (mut start, mut status, mut path) = (None, None, None);
        while !record.is_empty() {
            let [ATTRIBUTE, rest @ ..] = record else {
                match next_field(&mut record).ok()?? {
                    (5, Wire::Bytes(body)) => _ = scalar(body)?,
                    // An attribute whose tag is padded.
                    (6, _) => return None,
                    _ => {}
                }
                continue;
            };
            record = rest;
            let mut attribute = take_bytes(&mut record)?;
            let name = take_tagged(KEY, &mut attribute)?;
            let value =
                scalar(take_tagged(VALUE, &mut attribute).filter(|_| attribute.is_empty())?)?;
            match (field_named(name), value) {
                (Some(Field::Start), Scalar::Integer(nanos)) => start = Some(integer(nanos)?),
                (Some(Field::Status), Scalar::Integer(code)) => {
                    status = Some(u16::try_from(integer(code)?).ok()?);
                }
                (Some(Field::DurationNs), Scalar::Integer(nanos)) => {
                    usual.duration_ns = Some(integer(nanos)?);
                }
                (Some(Field::Host), Scalar::Text(text)) => usual.host = text,
                (Some(Field::Path), Scalar::Text(text)) => path = Some(text),
                (Some(Field::Method), Scalar::Text(text)) => usual.method = text,
                (Some(Field::Peer), Scalar::Text(text)) => usual.peer = text,
                (Some(Field::ForwardedFor), Scalar::Text(text)) => usual.forwarded_for = text,
                (Some(field), _) if field.is_essential() => return None,
                (None, _) if name == WAF_ALERT.as_bytes() => return None,
                _ => {}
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

/// An `AnyValue` that is sound, and is neither a list nor a map.
enum Scalar<'a> {
    Text(&'a [u8]),
    /// Still encoded, as most are not needed.
    Integer(&'a [u8]),
    Other,
}

#[inline(always)]
fn scalar(mut any_value: &[u8]) -> Option<Scalar<'_>> {
    match any_value {
        [STRING_VALUE, rest @ ..] => take_bytes(&mut { rest }).map(Scalar::Text),
        [INT_VALUE, digits @ ..] => {
            (digits.len() <= 10 && *digits.last()? < 0x80).then_some(Scalar::Integer(digits))
        }
        _ => matches!(next_field(&mut any_value).ok()?, None | Some((2 | 4, _)))
            .then_some(Scalar::Other),
    }
}

/// `None` if it is negative.
#[inline(always)]
fn integer(mut digits: &[u8]) -> Option<u64> {
    varint::take(&mut digits).filter(|bits| bits.cast_signed() >= 0)
}

#[inline(always)]
fn take_tagged<'a>(tag: u8, input: &mut &'a [u8]) -> Option<&'a [u8]> {
    *input = input.strip_prefix(&[tag])?;
    take_bytes(input)
}
