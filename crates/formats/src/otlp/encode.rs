//! Writes requests and WAF alerts as an `ExportLogsServiceRequest`, under Traefik's names.

use bytes::Bytes;
use domain::waf::WafAlert;
use domain::{AccessEvent, varint};

use super::attributes::WAF_ALERT;
use super::wire::{
    ATTRIBUTE, INT_VALUE, KEY, LOG_RECORD, RESOURCE_LOGS, SCOPE_LOGS, STRING_VALUE, TIME_UNIX_NANO,
    VALUE,
};

#[derive(Default)]
pub struct Encoder {
    records: Vec<u8>,
    count: usize,
    /// The record being written.
    record: Vec<u8>,
}

impl Encoder {
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The number of records so far.
    pub fn len(&self) -> usize {
        self.count
    }

    /// The size of the message so far, to within 16 bytes.
    pub fn bytes(&self) -> usize {
        self.records.len()
    }

    pub fn push_request(&mut self, event: &AccessEvent<'_>) {
        self.record.push(TIME_UNIX_NANO);
        self.record.extend_from_slice(&event.ended_at().nanos().to_le_bytes());
        self.integer("StartUTC", event.timestamp.nanos().unsigned_abs());
        self.integer("DownstreamStatus", event.status.into());
        // Always present, since a status alone does not make a record a request.
        self.text("RequestPath", event.path.as_bytes());
        for (name, text) in [
            ("RequestHost", &event.host),
            ("RequestMethod", &event.method),
            ("ClientAddr", &event.peer),
            ("ClientHost", &event.forwarded_for),
            ("RequestScheme", &event.scheme),
            ("RequestProtocol", &event.protocol),
            ("ServiceName", &event.service_name),
            ("RouterName", &event.router_name),
            ("TraceId", &event.trace_id),
            ("SpanId", &event.span_id),
            ("request_User-Agent", &event.user_agent),
            ("request_Referer", &event.referer),
            ("request_X-Request-Id", &event.request_id),
            ("access_monitor.server", &event.server),
        ] {
            if !text.is_empty() {
                self.text(name, text.as_bytes());
            }
        }
        let unless_zero = |number: u64| (number != 0).then_some(number);
        for (name, number) in [
            ("Duration", event.duration_ns),
            ("DownstreamContentSize", event.response_bytes),
            ("OriginStatus", unless_zero(event.origin_status.into())),
            ("OriginDuration", unless_zero(event.origin_duration_ns)),
            ("Overhead", unless_zero(event.overhead_ns)),
            ("RetryAttempts", unless_zero(event.retry_attempts.into())),
        ] {
            if let Some(number) = number {
                self.integer(name, number);
            }
        }
        self.end_record();
    }

    pub fn push_waf_alert(&mut self, alert: &WafAlert) {
        self.text(WAF_ALERT, &serde_json::to_vec(alert).expect("an alert is plain data"));
        self.end_record();
    }

    pub fn finish(self) -> Bytes {
        let mut message = Vec::with_capacity(self.records.len() + 16);
        message.push(RESOURCE_LOGS);
        varint::put(&mut message, field_size(self.records.len()) as u64);
        message.push(SCOPE_LOGS);
        varint::put_bytes(&mut message, &self.records);
        message.into()
    }

    fn text(&mut self, name: &str, text: &[u8]) {
        self.start_attribute(name, field_size(text.len()));
        self.record.push(STRING_VALUE);
        varint::put_bytes(&mut self.record, text);
    }

    fn integer(&mut self, name: &str, number: u64) {
        let number = number.min(i64::MAX as u64);
        self.start_attribute(name, 1 + prost::encoding::encoded_len_varint(number));
        self.record.push(INT_VALUE);
        varint::put(&mut self.record, number);
    }

    fn start_attribute(&mut self, name: &str, value_size: usize) {
        self.record.push(ATTRIBUTE);
        varint::put(&mut self.record, (field_size(name.len()) + field_size(value_size)) as u64);
        self.record.push(KEY);
        varint::put_bytes(&mut self.record, name.as_bytes());
        self.record.push(VALUE);
        varint::put(&mut self.record, value_size as u64);
    }

    fn end_record(&mut self) {
        self.records.push(LOG_RECORD);
        varint::put_bytes(&mut self.records, &self.record);
        self.record.clear();
        self.count += 1;
    }
}

/// The size of a field that holds `length` bytes.
fn field_size(length: usize) -> usize {
    1 + prost::length_delimiter_len(length) + length
}
