//! Reads the records of an `ExportLogsServiceRequest`. Field numbers are those of [`super::proto`].

use domain::event_part::EventPart;
use domain::waf::WafAlert;
use domain::{AccessEvent, Timestamp};

use super::attributes::{WAF_ALERT, field_named};
use super::detail::Detail;
use super::json::json_to_protobuf;
use super::usual::Usual;
use super::wire::{
    Broken, Variant, Wire, fill_id, for_each_message, key_and_value, next_field, text,
};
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
        if let Some(usual) = Usual::read(record, detail, now) {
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
        if Usual::read(record, Detail::Essentials, now).is_some() {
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
                let is_wanted = |field: &Field| detail.includes(field.part());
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
            (9, Wire::Bytes(id)) if detail.includes(EventPart::Trace) => trace_id = id,
            (10, Wire::Bytes(id)) if detail.includes(EventPart::Trace) => span_id = id,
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::otlp::Encoder;

    const NOW: Timestamp = Timestamp::from_seconds(1_770_391_800);

    fn request_with_every_field() -> AccessEvent<'static> {
        AccessEvent {
            timestamp: NOW,
            host: "Example.com:443".into(),
            path: "/é?a=1".into(),
            method: "GET".into(),
            status: 502,
            duration_ns: Some(7_000),
            peer: "10.0.0.5:4411".into(),
            forwarded_for: "203.0.113.7".into(),
            scheme: "https".into(),
            protocol: "HTTP/2.0".into(),
            service_name: "shop".into(),
            router_name: "web".into(),
            origin_status: 500,
            origin_duration_ns: 6_000,
            overhead_ns: 1_000,
            trace_id: "4bf92f3577b34da6a3ce929d0e0e4736".into(),
            span_id: "00f067aa0ba902b7".into(),
            retry_attempts: 2,
            user_agent: "curl/8.0".into(),
            referer: "https://example.org/".into(),
            response_bytes: Some(512),
            request_id: "be67".into(),
            server: "edge-1".into(),
        }
    }

    #[test]
    fn only_an_id_may_come_twice_in_a_usual_record() {
        use prost::Message;

        use crate::otlp::proto::any_value::Value::{IntValue, StringValue};
        use crate::otlp::proto::{AnyValue, KeyValue, LogRecord};

        let record = |name: &str, value| {
            let required = [
                ("StartUTC", IntValue(NOW.nanos())),
                ("DownstreamStatus", IntValue(200)),
                ("RequestPath", StringValue("/".into())),
                ("TraceId", StringValue("be67".into())),
            ];
            let attribute = |(key, value): (&str, _)| KeyValue {
                key: key.into(),
                value: Some(AnyValue { value: Some(value) }),
            };
            let attributes = [(name, value)].into_iter().chain(required).map(attribute).collect();
            LogRecord { attributes, ..LogRecord::default() }.encode_to_vec()
        };
        let two_ids = record("trace_id", StringValue("4bf9".into()));
        assert!(Usual::read(&two_ids, Detail::All, NOW).is_some());
        let bad_first_status = record("http.status_code", IntValue(-1));
        assert!(Usual::read(&bad_first_status, Detail::All, NOW).is_none());
    }

    #[test]
    fn the_short_cut_reads_what_the_full_reader_does() {
        let mut encoder = Encoder::default();
        encoder.push_request(&request_with_every_field());
        let mut intact = Vec::new();
        assert!(for_each_record(&encoder.finish(), |record| intact = record.to_vec()).is_ok());
        assert!(Usual::read(&intact, Detail::All, NOW).is_some());

        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..4_000 {
            let (mut record, detail) =
                (intact.clone(), [Detail::All, Detail::Essentials][round % 2]);
            if round >= 2 {
                record[random.usize(..intact.len())] = random.u8(..);
            }
            let Some(usual) = Usual::read(&record, detail, NOW) else { continue };
            let mut event = request_with_every_field();
            usual.write_to(&mut event);
            read_fully(&record, detail, NOW, &mut |full| match full {
                Record::Request(full) => assert_eq!(&event, full),
                other => panic!("{other:?} for {event:?}"),
            });
        }
    }
}
