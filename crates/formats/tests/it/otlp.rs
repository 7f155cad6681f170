//! Our OTLP reader and writer, against the `opentelemetry-proto` crate.

use domain::event::InvalidEvent;
use domain::network::Networks;
use domain::waf::WafAlert;
use domain::{AccessEvent, Timestamp};
use formats::Rejection;
use formats::otlp::{self, Encoder, Malformed, Record};
use opentelemetry_proto::tonic::collector::logs::v1::{
    ExportLogsServiceRequest, ExportLogsServiceResponse,
};
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::common::v1::{AnyValue, ArrayValue, KeyValue};
use opentelemetry_proto::tonic::logs::v1::{LogRecord, ResourceLogs, ScopeLogs};
use prost::Message;

const NOW: Timestamp = Timestamp::from_seconds(1_770_391_800);
const START: i64 = 1_770_391_700_123_000_000;

fn text(text: &str) -> Value {
    Value::StringValue(text.to_owned())
}

fn record(attributes: &[(&str, Value)]) -> LogRecord {
    let attribute = |(key, value): &(&str, Value)| KeyValue {
        key: (*key).to_owned(),
        value: Some(AnyValue { value: Some(value.clone()) }),
        ..KeyValue::default()
    };
    LogRecord { attributes: attributes.iter().map(attribute).collect(), ..LogRecord::default() }
}

/// A plain request, with `more` attributes that may replace its own.
fn with(more: &[(&str, Value)]) -> LogRecord {
    record(
        &[&[("RequestPath", text("/")), ("DownstreamStatus", Value::IntValue(200))], more].concat(),
    )
}

fn request(log_records: Vec<LogRecord>) -> ExportLogsServiceRequest {
    let scope_logs = vec![ScopeLogs { log_records, ..ScopeLogs::default() }];
    ExportLogsServiceRequest {
        resource_logs: vec![ResourceLogs { scope_logs, ..ResourceLogs::default() }],
    }
}

type Outcome = Result<AccessEvent<'static>, Rejection>;

fn essentials(event: &AccessEvent<'_>) -> String {
    let AccessEvent {
        timestamp, host, path, method, status, duration_ns, peer, forwarded_for, ..
    } = event;
    format!("{:?}", (timestamp, host, path, method, status, duration_ns, peer, forwarded_for))
}

/// Reads every detail, and checks that the quicker readers come out the same.
fn read(body: &[u8]) -> Result<Vec<Outcome>, Malformed> {
    let mut outcomes = Vec::new();
    otlp::decode(body, NOW, |record| match record {
        Record::Request(event) => outcomes.push(Ok(event.clone().into_owned())),
        Record::Rejected(rejection) => outcomes.push(Err(rejection)),
        Record::WafAlert(_) => {}
    })?;
    let mut full = outcomes.iter();
    otlp::decode_in(otlp::Detail::Essentials, body, NOW, |record| match record {
        Record::Request(event) => {
            assert_eq!(full.next().unwrap().as_ref().map(essentials), Ok(essentials(event)));
        }
        Record::Rejected(rejection) => assert_eq!(full.next(), Some(&Err(rejection))),
        Record::WafAlert(_) => {}
    })?;
    assert_eq!(full.next(), None);
    let mut verdicts = Vec::new();
    // It fails on JSON, which the others read.
    if otlp::check_protobuf(body, NOW, |verdict| verdicts.extend(verdict.err())).is_ok() {
        assert!(verdicts.iter().eq(outcomes.iter().filter_map(|outcome| outcome.as_ref().err())));
    }
    Ok(outcomes)
}

/// Reads the record as protobuf and as JSON, which must agree.
fn read_one(record: LogRecord) -> Outcome {
    let request = request(vec![record]);
    let outcomes = read(&request.encode_to_vec()).unwrap();
    assert_eq!(read(&serde_json::to_vec(&request).unwrap()).unwrap(), outcomes);
    outcomes.into_iter().next().unwrap()
}

fn traefik_record() -> LogRecord {
    LogRecord {
        body: Some(AnyValue { value: Some(text("203.0.113.7 - - \"GET / HTTP/2.0\" 502")) }),
        ..record(&[
            ("RequestHost", text("Shop.Example.COM.:443")),
            ("RequestPath", text("/a:b/{c}?q=1")),
            ("RequestMethod", text("GET")),
            ("DownstreamStatus", Value::IntValue(502)),
            ("Duration", Value::IntValue(114_720_000)),
            ("StartUTC", Value::IntValue(START)),
            ("ClientHost", text("198.51.100.9, 203.0.113.7")),
            ("ClientAddr", text("10.0.0.5:4411")),
            ("RequestScheme", text("https")),
            ("RequestProtocol", text("HTTP/2.0")),
            ("ServiceName", text("shop@docker")),
            ("RouterName", text("web@docker")),
            ("OriginStatus", Value::IntValue(500)),
            ("OriginDuration", Value::IntValue(114_000_000)),
            ("Overhead", Value::IntValue(720_000)),
            ("TraceId", text("0af7651916cd43dd8448eb211c80319c")),
            ("SpanId", text("b7ad6b7169203331")),
            ("RetryAttempts", Value::IntValue(2)),
            ("entryPointName", text("websecure")),
        ])
    }
}

#[test]
fn every_traefik_attribute_is_read() {
    let event = read_one(traefik_record()).unwrap();
    let mut line = Vec::new();
    formats::json::write_event(&mut line, &event, event.client(&Networks::private()));
    let expected = serde_json::json!({
        "timestamp": "2026-02-06T15:28:20.123Z", "host": "shop.example.com", "path": "/a:b/{c}?q=1",
        "method": "GET", "statusCode": 502, "statusCodeClass": 5, "durationNs": 114_720_000,
        "durationMs": 114.72, "clientIp": "203.0.113.7", "scheme": "https", "protocol": "HTTP/2.0",
        "serviceName": "shop@docker", "routerName": "web@docker", "originStatusCode": 500,
        "originDurationNs": 114_000_000, "overheadNs": 720_000, "retryAttempts": 2,
        "traceId": "0af7651916cd43dd8448eb211c80319c", "spanId": "b7ad6b7169203331",
    });
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&line).unwrap(), expected);
}

#[test]
fn numbers_may_be_integers_doubles_or_text() {
    for start in [
        Value::IntValue(START),
        Value::DoubleValue(START as f64),
        text(&START.to_string()),
        text("2026-02-06T15:28:20.123Z"),
        Value::IntValue(START / 1_000_000),
    ] {
        let time = read_one(with(&[("StartUTC", start)])).unwrap().timestamp;
        assert!(time.nanos().abs_diff(START) < 1000, "{time}");
    }
    for number in [Value::IntValue(404), Value::DoubleValue(404.0), text("404")] {
        let event = read_one(with(&[("DownstreamStatus", number.clone()), ("Duration", number)]));
        assert_eq!(event.map(|event| (event.status, event.duration_ns)), Ok((404, Some(404))));
    }
}

#[test]
fn semantic_convention_names_are_read() {
    let current = record(&[
        ("http.request.method", text("POST")),
        ("server.address", text("example.com")),
        ("url.query", text("q=1")),
        ("url.path", text("/search")),
        ("url.scheme", text("https")),
        ("http.response.status_code", Value::IntValue(201)),
        ("http.server.request.duration", Value::DoubleValue(0.25)),
        ("client.address", text("203.0.113.7")),
        ("network.protocol.version", text("1.1")),
    ]);
    let older = record(&[
        ("http.method", text("POST")),
        ("http.url", text("https://user@example.com:8443/search?q=1")),
        ("http.status_code", Value::IntValue(201)),
        ("http.server.duration", Value::IntValue(250)),
        ("http.client_ip", text("203.0.113.7")),
        ("http.flavor", text("1.1")),
    ]);
    let expected = AccessEvent {
        timestamp: NOW,
        host: "example.com".into(),
        path: "/search?q=1".into(),
        method: "POST".into(),
        status: 201,
        duration_ns: Some(250_000_000),
        forwarded_for: "203.0.113.7".into(),
        scheme: "https".into(),
        protocol: "HTTP/1.1".into(),
        ..AccessEvent::default()
    };
    assert_eq!(read_one(current), Ok(expected.clone()));
    assert_eq!(read_one(older), Ok(expected));
}

#[test]
fn the_record_supplies_a_missing_time_and_trace_id() {
    let event = read_one(LogRecord {
        time_unix_nano: START as u64 + 500,
        trace_id: vec![0xab; 16],
        span_id: vec![0; 8],
        ..with(&[("Duration", Value::IntValue(500)), ("TraceId", text(&"0".repeat(32)))])
    });
    let event = event.unwrap();
    assert_eq!(event.timestamp.nanos(), START);
    assert_eq!((&*event.trace_id, &*event.span_id), (&*"ab".repeat(16), ""));
}

#[test]
fn a_bad_record_costs_only_itself() {
    let records = vec![
        record(&[("level", text("info")), ("url.path", text("/"))]),
        with(&[("StartUTC", text("9999-12-31T23:59:59Z"))]),
        with(&[("DownstreamStatus", text("fine"))]),
        with(&[("DownstreamStatus", Value::IntValue(1000))]),
        with(&[("Duration", Value::IntValue(i64::MAX))]),
        with(&[("Duration", Value::IntValue(-1))]),
    ];
    let outcomes = read(&request(records).encode_to_vec()).unwrap();
    let durations = outcomes.into_iter().map(|outcome| outcome.map(|event| event.duration_ns));
    let expected = [
        Err(Rejection::NotARequest),
        Err(InvalidEvent::InTheFuture.into()),
        Err(Rejection::Field { field: "status", value: "\"fine\"".into() }),
        Err(InvalidEvent::Status.into()),
        Ok(None),
        Ok(None),
    ];
    assert_eq!(durations.collect::<Vec<_>>(), expected);
}

#[test]
fn text_that_is_not_utf8_is_repaired() {
    let request = request(vec![with(&[("RequestPath", text("/caf~"))])]);
    for mut body in [request.encode_to_vec(), serde_json::to_vec(&request).unwrap()] {
        *body.iter_mut().rfind(|byte| **byte == b'~').unwrap() = 0xe9;
        assert_eq!(read(&body).unwrap()[0].as_ref().unwrap().path, "/caf\u{fffd}");
    }
}

#[test]
fn nesting_has_a_limit() {
    let nested = |depth| {
        let wrap = |value, _| {
            Value::ArrayValue(ArrayValue { values: vec![AnyValue { value: Some(value) }] })
        };
        request(vec![with(&[("extra", (0..depth).fold(text("x"), wrap))])])
    };
    assert!(read(&nested(64).encode_to_vec()).unwrap()[0].is_ok());
    assert_eq!(read(&nested(65).encode_to_vec()).unwrap(), [Err(Rejection::TooDeep)]);
    let error = read(&serde_json::to_vec(&nested(65)).unwrap()).unwrap_err();
    assert_eq!(error.to_string(), "the body is nested more than 64 levels deep");
}

#[test]
fn a_body_that_is_not_otlp_yields_no_record() {
    let whole = request(vec![traefik_record(); 2]).encode_to_vec();
    for body in [&whole[..whole.len() - 1], b"hello", b"\x10\x01", b"{\"resourceLogs\": 5}"] {
        assert!(otlp::decode(body, NOW, |_| panic!("a record was read")).is_err());
    }
    assert_eq!(read(b""), Ok(vec![]));
    assert_eq!(read(b"\n{}"), Ok(vec![]));
}

#[test]
fn damaged_bodies_read_as_they_do_through_prost() {
    let whole = request(vec![traefik_record(); 2]).encode_to_vec();
    let mut random = fastrand::Rng::with_seed(1);
    let mut compared = 0;
    for _ in 0..3000 {
        let mut body = whole.clone();
        body[random.usize(1..whole.len())] = random.u8(..);
        let fast = read(&body).unwrap_or_default();
        // prost forgets unknown fields, so writing its result again gives the plain form.
        if let Ok(plain) = otlp::proto::ExportLogsServiceRequest::decode(&*body)
            && fast.iter().all(Result::is_ok)
        {
            assert_eq!(fast, read(&plain.encode_to_vec()).unwrap());
            compared += 1;
        }
    }
    assert!(compared > 1000);
}

#[test]
fn the_quicker_readers_agree_on_any_mix_of_usual_and_odd_records() {
    let names = [
        "StartUTC",
        "DownstreamStatus",
        "Duration",
        "RequestHost",
        "RequestPath",
        "RequestMethod",
        "ClientAddr",
        "ClientHost",
        "Overhead",
        "url.query",
        "http.server.duration",
        "unknown",
    ];
    let values = [
        text(""),
        text("404"),
        text("Example.COM:80"),
        text(&"é".repeat(2000)),
        Value::IntValue(-1),
        Value::IntValue(0),
        Value::IntValue(999),
        Value::IntValue(65_736),
        Value::IntValue(START / 1000),
        Value::IntValue(START + 1),
        Value::IntValue(i64::MAX),
        Value::DoubleValue(200.0),
        Value::BoolValue(true),
        Value::BytesValue(vec![b'/', 0xff]),
        Value::ArrayValue(ArrayValue::default()),
    ];
    let mut random = fastrand::Rng::with_seed(2);
    let odd_record = |_| {
        let mut odd = traefik_record();
        odd.attributes.retain(|_| random.u8(..) > 20);
        for _ in 0..random.usize(..3) {
            let extra = (*random.choice(&names).unwrap(), random.choice(&values).unwrap().clone());
            odd.attributes.extend(record(&[extra]).attributes);
        }
        random.shuffle(&mut odd.attributes);
        odd
    };
    let body = request((0..4000).map(odd_record).collect()).encode_to_vec();
    let accepted = read(&body).unwrap().iter().filter(|outcome| outcome.is_ok()).count();
    assert!((2000..3800).contains(&accepted), "{accepted}");
    let mut checked = 0;
    otlp::check_protobuf(&body, NOW, |verdict| checked += usize::from(verdict.is_ok())).unwrap();
    assert_eq!(checked, accepted);
}

#[test]
fn what_the_encoder_writes_is_otlp_and_reads_back() {
    let full = AccessEvent {
        user_agent: "é".repeat(200).into(),
        referer: "https://example.org/".into(),
        response_bytes: Some(0),
        request_id: "7f".into(),
        server: "edge-1".into(),
        ..read_one(traefik_record()).unwrap()
    };
    let bare = AccessEvent { timestamp: NOW, status: 400, ..AccessEvent::default() };
    let alert = WafAlert { rule_id: "1001".into(), timestamp: NOW, ..WafAlert::default() };
    let mut encoder = Encoder::default();
    encoder.push_request(&full);
    encoder.push_waf_alert(&alert);
    encoder.push_request(&bare);
    let rewritten = ExportLogsServiceRequest::decode(encoder.finish()).unwrap().encode_to_vec();
    assert_eq!(read(&rewritten).unwrap(), [Ok(full), Ok(bare)]);
    let mut alerts = Vec::new();
    otlp::decode(&rewritten, NOW, |record| {
        if let Record::WafAlert(alert) = record {
            alerts.push(alert.clone());
        }
    })
    .unwrap();
    assert_eq!(alerts, [alert]);
}

#[test]
fn our_response_is_an_otlp_response() {
    let partial = otlp::proto::ExportLogsPartialSuccess {
        rejected_log_records: 3,
        error_message: "why".into(),
    };
    let ours = otlp::proto::ExportLogsServiceResponse { partial_success: Some(partial) };
    let theirs = ExportLogsServiceResponse::decode(&*ours.encode_to_vec()).unwrap();
    let partial = theirs.partial_success.unwrap();
    assert_eq!((partial.rejected_log_records, &*partial.error_message), (3, "why"));
}
