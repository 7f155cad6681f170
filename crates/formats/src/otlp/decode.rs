//! Reads the records of an `ExportLogsServiceRequest`. Field numbers are those of `proto/`.

use std::borrow::Cow;

use domain::waf::WafAlert;
use domain::{AccessEvent, Timestamp};

use super::attributes::{WAF_ALERT, field_named};
use super::json::json_to_protobuf;
use super::usual::Usual;
use super::wire::{Broken, Variant, Wire, for_each_message, key_and_value, next_field, text};
use crate::draft::{Draft, Field, Rejection, Value};
use crate::json::{InvalidJson, MAX_DEPTH, describe};

#[derive(Debug)]
pub enum Record<'a> {
    Request(&'a AccessEvent<'a>),
    WafAlert(&'a WafAlert),
    Rejected(Rejection),
}

/// The body as a whole cannot be read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("the body is not an OTLP ExportLogsServiceRequest in protobuf")]
    Protobuf,
    #[error(transparent)]
    Json(#[from] InvalidJson),
}

/// How much of each request to read. Which records are rejected does not depend on it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    All,
    /// Only time, host, path, method, status, duration and client, which is much faster.
    Essentials,
}

/// Calls `each` for every record of a body in protobuf or JSON. On an error it called it for none.
///
/// `now` is when the body was received: the time of a record that has none.
pub fn decode(body: &[u8], now: Timestamp, each: impl FnMut(Record<'_>)) -> Result<(), Malformed> {
    decode_in(Detail::All, body, now, each)
}

/// [`decode`], in the given detail.
pub fn decode_in(
    detail: Detail,
    body: &[u8],
    now: Timestamp,
    mut each: impl FnMut(Record<'_>),
) -> Result<(), Malformed> {
    match decode_protobuf(detail, body, now, &mut each) {
        Err(_) if body.trim_ascii_start().starts_with(b"{") => {
            decode_protobuf(detail, &json_to_protobuf(body)?, now, each)
        }
        outcome => outcome,
    }
}

/// [`decode_in`], for a body that must be protobuf.
pub fn decode_protobuf(
    detail: Detail,
    body: &[u8],
    now: Timestamp,
    mut each: impl FnMut(Record<'_>),
) -> Result<(), Malformed> {
    prefetch(body);
    for_each_record(body, |_| {}).map_err(|Broken| Malformed::Protobuf)?;
    let mut event = AccessEvent::default();
    let read = |record| {
        if detail == Detail::Essentials
            && let Some(usual) = Usual::read(record, now)
        {
            usual.write_to(&mut event);
            return each(Record::Request(&event));
        }
        read_fully(record, detail, now, &mut each);
    };
    for_each_record(body, read).map_err(|Broken| Malformed::Protobuf)
}

/// Calls `each` for every record of a protobuf body, with why [`decode`] would reject it, if it
/// would. Unlike there, an error can follow some calls.
pub fn check_protobuf(
    body: &[u8],
    now: Timestamp,
    mut each: impl FnMut(Result<(), Rejection>),
) -> Result<(), Malformed> {
    let check = |record| {
        if Usual::read(record, now).is_some() {
            return each(Ok(()));
        }
        read_fully(record, Detail::Essentials, now, &mut |record| match record {
            Record::Request(_) | Record::WafAlert(_) => each(Ok(())),
            Record::Rejected(rejection) => each(Err(rejection)),
        });
    };
    for_each_record(body, check).map_err(|Broken| Malformed::Protobuf)
}

fn read_fully(record: &[u8], detail: Detail, now: Timestamp, each: &mut dyn FnMut(Record<'_>)) {
    let mut draft = Draft::default();
    match read_record(record, detail, now, &mut draft) {
        Ok(None) => each(Record::Request(&draft.event)),
        Ok(Some(mut alert)) => {
            alert.sanitize();
            each(Record::WafAlert(&alert));
        }
        Err(rejection) => each(Record::Rejected(rejection)),
    }
}

/// Hopping from record to record waits for memory at every hop. These reads wait together.
fn prefetch(body: &[u8]) {
    const CACHE_LINE_BYTES: usize = 64;
    std::hint::black_box(body.iter().step_by(CACHE_LINE_BYTES).fold(0, |all, byte| all ^ byte));
}

fn for_each_record<'a>(body: &'a [u8], mut each: impl FnMut(&'a [u8])) -> Result<(), Broken> {
    // Stray bytes often read as unknown fields, and must not pass for an empty batch.
    let mut recognised = body.is_empty();
    for_each_message(body, 1, |resource_logs| {
        recognised = true;
        for_each_message(resource_logs, 2, |scope_logs| {
            for_each_message(scope_logs, 2, |record| {
                each(record);
                Ok(())
            })
        })
    })?;
    if recognised { Ok(()) } else { Err(Broken) }
}

impl From<Broken> for Rejection {
    fn from(Broken: Broken) -> Self {
        Self::Malformed("not a LogRecord".to_owned())
    }
}

/// Fills `draft` with the record's request, unless the record is an alert.
fn read_record<'a>(
    mut record: &'a [u8],
    detail: Detail,
    now: Timestamp,
    draft: &mut Draft<'a>,
) -> Result<Option<Box<WafAlert>>, Rejection> {
    let (mut time, mut observed_time) = (0, 0);
    let (mut trace_id, mut span_id): (&[u8], &[u8]) = (&[], &[]);
    while let Some(field) = next_field(&mut record)? {
        match field {
            (6, Wire::Bytes(attribute)) => {
                let (name, value) = key_and_value(attribute)?;
                let is_wanted = |field: &Field| detail == Detail::All || field.is_essential();
                match (field_named(name).filter(is_wanted), value) {
                    (Some(field), Some(value)) => draft.set(field, to_value(value)?)?,
                    (None, Some((1, Wire::Bytes(json)))) if name == WAF_ALERT.as_bytes() => {
                        let malformed = |error| Rejection::Malformed(describe(&error));
                        return serde_json::from_slice(json).map(Some).map_err(malformed);
                    }
                    (None, Some(nested @ (5 | 6, _))) => check_depth(nested, 1)?,
                    _ => {}
                }
            }
            (5, Wire::Bytes(body)) => check_any_value(body, 1)?,
            (1, Wire::Fixed64(nanos)) => time = nanos,
            (11, Wire::Fixed64(nanos)) => observed_time = nanos,
            (9, Wire::Bytes(id)) if detail == Detail::All => trace_id = id,
            (10, Wire::Bytes(id)) if detail == Detail::All => span_id = id,
            _ => {}
        }
    }
    fill_id(&mut draft.event.trace_id, trace_id);
    fill_id(&mut draft.event.span_id, span_id);
    let logged_at = [time, observed_time].into_iter().find(|nanos| *nanos != 0);
    let logged_at =
        logged_at.map(|nanos| Timestamp::from_nanos(nanos.try_into().unwrap_or(i64::MAX)));
    draft.finish(logged_at, now)?;
    Ok(None)
}

#[inline(always)]
fn to_value(variant: Variant<'_>) -> Result<Value<'_>, Rejection> {
    Ok(match variant {
        (1 | 7, Wire::Bytes(bytes)) => Value::Text(text(bytes)),
        (3, Wire::Varint(bits)) => Value::Integer(bits as i64),
        (4, Wire::Fixed64(bits)) => Value::Float(f64::from_bits(bits)),
        other => {
            check_depth(other, 1)?;
            Value::Other
        }
    })
}

fn check_any_value(mut any_value: &[u8], depth: usize) -> Result<(), Rejection> {
    next_field(&mut any_value)?.map_or(Ok(()), |variant| check_depth(variant, depth))
}

/// Lists and maps are not read here, but bodies go on to the queue, where other tools may read them.
fn check_depth(variant: Variant<'_>, depth: usize) -> Result<(), Rejection> {
    let (kind @ (5 | 6), Wire::Bytes(mut items)) = variant else { return Ok(()) };
    if depth > MAX_DEPTH {
        return Err(Rejection::TooDeep);
    }
    while let Some((_, Wire::Bytes(item))) = next_field(&mut items)? {
        if kind == 5 {
            check_any_value(item, depth + 1)?;
        } else if let (_, Some(value)) = key_and_value(item)? {
            check_depth(value, depth + 1)?;
        }
    }
    Ok(())
}

/// Uses the record's own id when no attribute gave one.
fn fill_id(text: &mut Cow<'_, str>, id: &[u8]) {
    if id.is_empty() || text.bytes().any(|byte| byte != b'0') {
        return;
    }
    let digits = id.iter().take(16).flat_map(|byte| [byte >> 4, byte & 0xf]);
    *text = digits.map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)])).collect();
}
