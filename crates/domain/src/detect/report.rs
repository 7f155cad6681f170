//! All that one batch of requests tells the blacklister, and its packed form:
//!
//! ```text
//! report      = 2, bytes(packed tallies), detail for each tally, observation...
//! detail      = n, n * (method, status, agent), m, m * path hash
//! observation = 0, subject, claimed by, time, status, size, 6 * text    a suspect request
//!             | 1..=3, host, client hash, size, has agent               a visit
//! ```
//!
//! Numbers are varints, and a size is one more than the bytes, or 0 for none. Packed tallies alone
//! are a report too.

use std::net::IpAddr;

use super::codec::{REPORT_VERSION, put_address, take_sender};
use super::{InvalidTallies, TallyBatch};
use crate::event::AccessEvent;
use crate::network::Network;
use crate::probe::{Visit, VisitKind};
use crate::text::truncated;
use crate::time::Timestamp;
use crate::varint::{put, put_bytes, take, take_bytes, take_str};

pub(super) const MAX_AGENT_BYTES: usize = 256;
const VISIT_KINDS: [VisitKind; 3] = [VisitKind::Home, VisitKind::Page, VisitKind::Asset];

#[derive(Debug)]
pub struct Report<'a> {
    pub batch: TallyBatch<'a>,
    /// One for each tally, or none at all.
    pub(super) details: Vec<Detail<'a>>,
    /// In the order of the log, since each can change how the next is read.
    pub(super) observations: Vec<Observation<'a>>,
}

#[derive(Debug, Default)]
pub(super) struct Detail<'a> {
    /// One for each of the tally's samples.
    pub(super) samples: Vec<SampleDetail<'a>>,
    /// Only for a detector that counts distinct paths.
    pub(super) paths: Vec<u32>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SampleDetail<'a> {
    pub(super) method: &'a str,
    pub(super) status: u16,
    pub(super) agent: &'a str,
}

#[derive(Debug)]
pub(super) enum Observation<'a> {
    Suspect { subject: Network, claimed_by: Option<IpAddr>, event: Box<AccessEvent<'a>> },
    Visit(Visit<'a>),
}

pub(super) fn pack(batch: &TallyBatch<'_>, details: &[Detail<'_>], observations: &[u8]) -> Vec<u8> {
    let tallies = batch.pack();
    let samples = details.iter().flat_map(|detail| &detail.samples);
    let agent_bytes: usize = samples.map(|sample| sample.agent.len()).sum();
    let mut out = Vec::with_capacity(2 * tallies.len() + agent_bytes + observations.len());
    put(&mut out, REPORT_VERSION);
    put_bytes(&mut out, &tallies);
    for detail in details {
        put(&mut out, detail.samples.len() as u64);
        for sample in &detail.samples {
            put_bytes(&mut out, sample.method.as_bytes());
            put(&mut out, u64::from(sample.status));
            put_bytes(&mut out, sample.agent.as_bytes());
        }
        put(&mut out, detail.paths.len() as u64);
        detail.paths.iter().for_each(|path| put(&mut out, u64::from(*path)));
    }
    out.extend_from_slice(observations);
    out
}

pub(super) fn put_suspect(
    out: &mut Vec<u8>,
    subject: Network,
    claimed_by: Option<IpAddr>,
    event: &AccessEvent<'_>,
) {
    put(out, 0);
    put_address(out, Some(subject.address()));
    put(out, u64::from(subject.prefix()));
    put_address(out, claimed_by);
    put(out, event.timestamp.millis() as u64);
    put(out, u64::from(event.status));
    put_size(out, event.response_bytes);
    // The rules read a scheme as the mark of an absolute URL, which it is only in a log so plain
    // that it has no durations.
    let scheme = if event.duration_ns.is_none() { &*event.scheme } else { "" };
    let agent = truncated(&event.user_agent, MAX_AGENT_BYTES);
    for text in [&*event.host, &event.path, &event.method, agent, &event.referer, scheme] {
        put_bytes(out, text.as_bytes());
    }
}

pub(super) fn put_visit(out: &mut Vec<u8>, visit: &Visit<'_>) {
    put(out, 1 + visit.kind as u64);
    put_bytes(out, visit.host.as_bytes());
    put(out, u64::from(visit.client));
    put_size(out, visit.bytes);
    put(out, u64::from(visit.has_agent));
}

fn put_size(out: &mut Vec<u8>, bytes: Option<u64>) {
    put(out, bytes.map_or(0, |bytes| bytes.saturating_add(1)));
}

impl<'a> Report<'a> {
    pub fn unpack(packed: &'a [u8]) -> Result<Self, InvalidTallies> {
        let batch = TallyBatch::unpack(packed)?;
        let mut report = Self { batch, details: Vec::new(), observations: Vec::new() };
        let mut input = packed;
        if take(&mut input) == Some(REPORT_VERSION) {
            report.take_rest(&mut input).ok_or(InvalidTallies::Damaged)?;
        }
        Ok(report)
    }

    fn take_rest(&mut self, input: &mut &'a [u8]) -> Option<()> {
        take_bytes(input)?;
        self.details =
            self.batch.tallies.iter().map(|_| take_detail(input)).collect::<Option<_>>()?;
        while !input.is_empty() {
            self.observations.push(take_observation(input)?);
        }
        Some(())
    }
}

fn take_detail<'a>(input: &mut &'a [u8]) -> Option<Detail<'a>> {
    let mut detail = Detail::default();
    for _ in 0..take(input)? {
        let (method, status) = (take_str(input)?, take(input)?.try_into().ok()?);
        detail.samples.push(SampleDetail { method, status, agent: take_str(input)? });
    }
    for _ in 0..take(input)? {
        detail.paths.push(take(input)?.try_into().ok()?);
    }
    Some(detail)
}

fn take_observation<'a>(input: &mut &'a [u8]) -> Option<Observation<'a>> {
    if let Some(kind) = take(input)?.checked_sub(1) {
        return Some(Observation::Visit(Visit {
            kind: *VISIT_KINDS.get(usize::try_from(kind).ok()?)?,
            host: take_str(input)?,
            client: take(input)?.try_into().ok()?,
            bytes: take(input)?.checked_sub(1),
            has_agent: take(input)? == 1,
        }));
    }
    let (subject, claimed_by) = take_sender(input)?;
    let event = AccessEvent {
        timestamp: Timestamp::from_millis(take(input)? as i64),
        status: take(input)?.try_into().ok()?,
        response_bytes: take(input)?.checked_sub(1),
        host: take_str(input)?.into(),
        path: take_str(input)?.into(),
        method: take_str(input)?.into(),
        user_agent: take_str(input)?.into(),
        referer: take_str(input)?.into(),
        scheme: take_str(input)?.into(),
        ..AccessEvent::default()
    };
    Some(Observation::Suspect { subject, claimed_by, event: Box::new(event) })
}
