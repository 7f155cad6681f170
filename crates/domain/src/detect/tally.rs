//! Reduces a batch of requests to counts per detector, client and second.
//!
//! This runs for every request, so adding one only notes a small hit. Sorting and summing happen
//! once, at the end.

use std::cell::LazyCell;
use std::net::IpAddr;

use foldhash::fast::RandomState;
use indexmap::IndexSet;

use super::codec::{Tally, TallyBatch};
use super::observe::Observations;
use super::report::{self, Detail, MAX_AGENT_BYTES, SampleDetail};
use super::{Blocking, DetectorRules, Signal, subject_of};
use crate::client::Client;
use crate::event::AccessEvent;
use crate::network::Network;
use crate::probe::is_page_part;
use crate::rank::sort_by_rank;
use crate::request::Request;
use crate::text::truncated;
use crate::time::Timestamp;

pub(super) const MAX_SAMPLE_BYTES: usize = 160;
const SAMPLES_PER_TALLY: usize = 3;
/// Each detector's first hits in a batch are all sampled, then one in [`SAMPLE_STRIDE`]. So a
/// quiet site loses no evidence, and a busy one does not copy its whole log.
const ALWAYS_SAMPLED: usize = 256;
const SAMPLE_STRIDE: usize = 13;
const NO_SAMPLE: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Sender {
    subject: Network,
    claimed_by: Option<IpAddr>,
}

#[derive(Clone, Copy)]
struct Hit {
    millis: i64,
    sender: u32,
    sample: u32,
    /// A hash, for a detector that counts distinct paths.
    path: u32,
    detector: u16,
    refused: bool,
}

struct Sample {
    /// Where its host, path, method and user agent start in the text, and where the last ends.
    bounds: [usize; 5],
    status: u16,
}

#[derive(Default)]
pub struct Tallies {
    hits: Vec<Hit>,
    /// One for each request that has hits, until they are packed.
    senders: Vec<Sender>,
    hits_by_detector: Vec<usize>,
    sample_text: String,
    samples: Vec<Sample>,
    observations: Observations,
    may_block: bool,
}

impl Tallies {
    /// [`Self::add_request`] for a request that has not been enriched, and so has no origin.
    pub fn add(
        &mut self,
        rules: &DetectorRules,
        signal: Signal,
        event: &AccessEvent<'_>,
        client: Client<'_>,
        now: Timestamp,
    ) {
        self.add_request(rules, signal, &Request::new(event, client), now);
    }

    /// Counts the request for each detector that it matches, unless it is history or its client
    /// is no address.
    pub fn add_request(
        &mut self,
        rules: &DetectorRules,
        signal: Signal,
        request: &Request<'_>,
        now: Timestamp,
    ) {
        let event = request.event;
        let (address, claimed_by) = match request.client {
            Client::Verified(address) => (address, None),
            Client::Claimed { address, peer } => (address, Some(peer)),
            Client::Unknown(_) => return,
        };
        if !(now - rules.max_event_age..=now + rules.max_event_age).contains(&event.timestamp) {
            return;
        }
        let subject = subject_of(address, rules.ipv6_prefix);
        let is_page_part = LazyCell::new(|| is_page_part(event));
        let (mut sender_id, mut signatures) = (None, None);
        for (index, detector) in rules.detectors.iter().enumerate() {
            let matcher = &detector.matcher;
            signatures = signatures.or(matcher.probe.as_ref().map(|(_, signatures)| signatures));
            if !matcher.counts(signal, request, &is_page_part) {
                continue;
            }
            let sender = *sender_id.get_or_insert_with(|| {
                self.senders.push(Sender { subject, claimed_by });
                self.senders.len() as u32 - 1
            });
            let hit = Hit {
                millis: event.timestamp.millis(),
                sender,
                sample: self.sample(index, event),
                detector: index as u16,
                path: match matcher.distinct_paths {
                    true => path_hash(event.path.split('?').next().unwrap_or_default()),
                    false => 0,
                },
                refused: signal == Signal::Request && is_refusal(event.status),
            };
            self.hits.push(hit);
            self.may_block |= detector.blocking != Blocking::Off;
        }
        if let (Signal::Request, Some(signatures)) = (signal, signatures) {
            self.observations.add(signatures, event, subject, claimed_by);
        }
    }

    /// Whether any request so far could lead to a block or to a probe's finding.
    pub fn is_pressing(&self) -> bool {
        self.may_block || self.observations.has_suspects
    }

    /// Gives equal senders one id. Doing that once for the batch, and not for each request, keeps
    /// the hash table in the processor's cache.
    fn merge_senders(&mut self) {
        if self.senders.len() <= 1 {
            return;
        }
        let mut distinct = IndexSet::<_, RandomState>::default();
        let id_of = |sender: &Sender| distinct.insert_full(*sender).0 as u32;
        let ids: Vec<_> = self.senders.iter().map(id_of).collect();
        self.hits.iter_mut().for_each(|hit| hit.sender = ids[hit.sender as usize]);
        self.senders = distinct.into_iter().collect();
    }

    fn sample(&mut self, detector: usize, event: &AccessEvent<'_>) -> u32 {
        if self.hits_by_detector.len() <= detector {
            self.hits_by_detector.resize(detector + 1, 0);
        }
        let seen = &mut self.hits_by_detector[detector];
        *seen += 1;
        if *seen > ALWAYS_SAMPLED && !seen.is_multiple_of(SAMPLE_STRIDE) {
            return NO_SAMPLE;
        }
        let texts = [
            truncated(&event.host, MAX_SAMPLE_BYTES),
            truncated(&event.path, MAX_SAMPLE_BYTES),
            &event.method,
            truncated(&event.user_agent, MAX_AGENT_BYTES),
        ];
        let mut bounds = [self.sample_text.len(); 5];
        for (text, end) in texts.into_iter().zip(&mut bounds[1..]) {
            self.sample_text.push_str(text);
            *end = self.sample_text.len();
        }
        self.samples.push(Sample { bounds, status: event.status });
        self.samples.len() as u32 - 1
    }

    /// The counts alone, which [`TallyBatch::unpack`] reads; `None` if nothing was counted.
    pub fn pack(mut self, rules: &DetectorRules, now: Timestamp) -> Option<Vec<u8>> {
        if self.hits.is_empty() {
            return None;
        }
        self.sort();
        Some(self.sum(rules, now).0.pack())
    }

    /// What [`super::Report::unpack`] reads; `None` if there is nothing to report.
    pub fn pack_report(mut self, rules: &DetectorRules, now: Timestamp) -> Option<Vec<u8>> {
        self.take_report(rules, now)
    }

    /// [`Self::pack_report`], which leaves it empty but with its memory, for many small batches.
    pub fn take_report(&mut self, rules: &DetectorRules, now: Timestamp) -> Option<Vec<u8>> {
        let report = (!self.hits.is_empty() || !self.observations.packed.is_empty()).then(|| {
            self.sort();
            let (batch, details) = self.sum(rules, now);
            report::pack(&batch, &details, &self.observations.packed)
        });
        let Self { hits, senders, hits_by_detector, sample_text, samples, observations, may_block } =
            self;
        hits.clear();
        senders.clear();
        hits_by_detector.clear();
        sample_text.clear();
        samples.clear();
        observations.clear();
        *may_block = false;
        report
    }

    fn sort(&mut self) {
        self.merge_senders();
        sort_by_rank(&mut self.hits, self.senders.len(), |hit| hit.sender);
        for hits in self.hits.chunk_by_mut(|a, b| a.sender == b.sender) {
            hits.sort_unstable_by_key(|hit| (hit.group(), hit.millis));
        }
    }

    fn sum<'a>(
        &'a self,
        rules: &'a DetectorRules,
        now: Timestamp,
    ) -> (TallyBatch<'a>, Vec<Detail<'a>>) {
        let same_tally =
            |a: &Hit, b: &Hit| a.group() == b.group() && a.millis / 1000 == b.millis / 1000;
        let (tallies, details) =
            self.hits.chunk_by(same_tally).map(|hits| self.tally_of(hits, rules)).unzip();
        // Tallies refer to detectors by place, so only the unused names at the end can be dropped.
        let named = rules.detectors.iter().take(self.hits_by_detector.len());
        let detectors = named.map(|detector| detector.name.as_str()).collect();
        (TallyBatch { tallied_at: now, detectors, tallies }, details)
    }

    fn tally_of(&self, hits: &[Hit], rules: &DetectorRules) -> (Tally<'_>, Detail<'_>) {
        let (mut samples, mut detail) = (Vec::new(), Detail::default());
        for sample in hits.iter().filter_map(|hit| self.samples.get(hit.sample as usize)) {
            let text = |at: usize| &self.sample_text[sample.bounds[at]..sample.bounds[at + 1]];
            let target = (text(0), text(1));
            if samples.len() < SAMPLES_PER_TALLY && !samples.contains(&target) {
                samples.push(target);
                let status = sample.status;
                detail.samples.push(SampleDetail { method: text(2), status, agent: text(3) });
            }
        }
        let (first, last) = (&hits[0], &hits[hits.len() - 1]);
        let detector = usize::from(first.detector);
        if rules.detectors[detector].matcher.distinct_paths {
            detail.paths = hits.iter().map(|hit| hit.path).collect();
            detail.paths.sort_unstable();
            detail.paths.dedup();
        }
        let Sender { subject, claimed_by } = self.senders[first.sender as usize];
        let tally = Tally {
            detector,
            subject,
            claimed_by,
            refused: first.refused,
            first: Timestamp::from_millis(first.millis),
            last: Timestamp::from_millis(last.millis),
            count: hits.len() as u32,
            samples,
        };
        (tally, detail)
    }
}

impl Hit {
    /// Hits of one group and second make one tally.
    fn group(&self) -> u64 {
        (u64::from(self.sender) << 32) | (u64::from(self.detector) << 1) | u64::from(self.refused)
    }
}

/// A proxy that enforces a block answers with one of these, or just hangs up.
pub(super) fn is_refusal(status: u16) -> bool {
    matches!(status, 0 | 302 | 403 | 429 | 444)
}

pub(super) fn path_hash(path: &str) -> u32 {
    xxhash_rust::xxh3::xxh3_64(path.as_bytes()) as u32
}
