//! Reads messages into a commit for each shard.

use std::collections::{BTreeMap, HashMap};

use bytes::Bytes;
use domain::Timestamp;
use domain::delivery::DeliveryId;
use formats::otlp::{self, Malformed, Record};
use store::Commit;

use crate::{Batch, Mode, Settings};

#[derive(Clone)]
pub struct Message {
    pub id: DeliveryId,
    pub shard: u16,
    /// Counts only if its id is new. A first delivery with no id of its own always counts, since
    /// its body may have been published twice on purpose.
    pub is_claim: bool,
    pub body: Bytes,
    pub received_at: Timestamp,
}

pub struct Folded {
    pub commit: Commit,
    pub contents: Contents,
}

#[derive(Default)]
pub struct Contents {
    pub requests: u64,
    pub rejected: u64,
    pub latest_request: Timestamp,
    pub unreadable: HashMap<DeliveryId, Malformed>,
}

/// `messages` may block until the next one has arrived.
pub fn fold(
    settings: &Settings,
    messages: impl IntoIterator<Item = Message>,
) -> BTreeMap<u16, Folded> {
    let mut shards = BTreeMap::new();
    for message in messages {
        shards.entry(message.shard).or_insert_with(|| Folding::new(settings)).add(&message);
    }
    shards.into_iter().map(|(shard, folding)| (shard, folding.finish(shard))).collect()
}

struct Folding<'a> {
    settings: &'a Settings,
    batch: Batch<'a>,
    claims: Vec<DeliveryId>,
    marks: Vec<DeliveryId>,
    contents: Contents,
}

impl<'a> Folding<'a> {
    fn new(settings: &'a Settings) -> Self {
        let batch = Batch::new(settings, Mode::Live, runtime::now());
        Self {
            settings,
            batch,
            claims: Vec::new(),
            marks: Vec::new(),
            contents: Contents::default(),
        }
    }

    fn add(&mut self, message: &Message) {
        let Self { batch, contents, .. } = self;
        batch.advance_to(runtime::now());
        let count = |record: Record<'_>| match record {
            Record::Request(event) => {
                contents.latest_request = contents.latest_request.max(event.ended_at());
                batch.add_request(event);
            }
            Record::WafAlert(alert) => batch.add_waf_alert(alert),
            Record::Rejected(_) => contents.rejected += 1,
        };
        match otlp::decode_in(self.settings.detail(), &message.body, message.received_at, count) {
            Err(reason) => drop(contents.unreadable.insert(message.id, reason)),
            Ok(()) if message.is_claim => self.claims.push(message.id),
            Ok(()) => self.marks.push(message.id),
        }
    }

    fn finish(self, shard: u16) -> Folded {
        let Self { batch, claims, marks, contents, .. } = self;
        let contents = Contents { requests: batch.requests() as u64, ..contents };
        Folded { commit: Commit { claims, marks, ..batch.into_commit(shard) }, contents }
    }
}
