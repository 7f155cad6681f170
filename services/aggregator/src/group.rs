//! The deliveries that will be committed together. Each is folded while the next ones arrive.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::{Arc, mpsc};

use bus::{Delivery, Receipt};
use domain::Timestamp;
use domain::delivery::DeliveryId;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use store::Lane;

use crate::Settings;
use crate::folding::{Folded, Message, fold};

pub struct Group<'a> {
    settings: &'a Arc<Settings>,
    lane: &'a Lane,
    shards: u16,
    deliveries: Vec<(DeliveryId, Delivery)>,
    bytes: usize,
    /// How often each body that has no id has come.
    copies: HashMap<DeliveryId, u64>,
    seen: HashSet<DeliveryId>,
    messages: Vec<Message>,
    /// Bounded by the prefetch.
    to_fold: mpsc::Sender<Message>,
    folded: BoxFuture<'static, BTreeMap<u16, Folded>>,
}

/// One shard's part of a group.
pub struct Share {
    pub messages: Vec<Message>,
    pub receipts: Vec<(DeliveryId, Box<dyn Receipt>)>,
    pub folded: Folded,
}

impl<'a> Group<'a> {
    /// It has `lane` to itself until it is closed or dropped.
    pub fn new(settings: &'a Arc<Settings>, lane: &'a Lane, shards: u16) -> Self {
        let ((to_fold, messages), own_settings) = (mpsc::channel(), settings.clone());
        Self {
            settings,
            lane,
            shards,
            deliveries: Vec::new(),
            bytes: 0,
            copies: HashMap::new(),
            seen: HashSet::new(),
            messages: Vec::new(),
            to_fold,
            folded: lane.run(move || fold(&own_settings, messages)).boxed(),
        }
    }

    pub fn deliveries(&self) -> usize {
        self.deliveries.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The latest of the deliveries' times.
    pub fn published_at(&self) -> Option<Timestamp> {
        self.deliveries.iter().filter_map(|(_, delivery)| delivery.published_at).max()
    }

    /// Gives the delivery its id and its shard. Of two with one id, only the first is folded.
    pub fn add(&mut self, delivery: Delivery) {
        let id = delivery.id.unwrap_or_else(|| self.id_from(&delivery.body));
        if self.seen.insert(id) {
            let message = Message {
                id,
                shard: id.shard(self.shards),
                must_be_new: delivery.id.is_some() || delivery.redelivered,
                body: delivery.body.clone(),
                received_at: delivery.published_at.unwrap_or_else(runtime::now),
            };
            // A fold that has died is noticed when the group is closed.
            let _ = self.to_fold.send(message.clone());
            self.messages.push(message);
        }
        self.bytes += delivery.body.len();
        self.deliveries.push((id, delivery));
    }

    fn id_from(&mut self, body: &[u8]) -> DeliveryId {
        let hash = DeliveryId::derived(&[b"body", body]);
        let copy = self.copies.entry(hash).or_default();
        *copy += 1;
        DeliveryId::derived(&[&hash.to_bytes(), &copy.to_le_bytes()])
    }

    /// Waits for the fold to end.
    pub async fn close(self) -> Vec<Share> {
        let Self { shards, deliveries, messages, to_fold, folded, .. } = self.without_lost();
        drop(to_fold);
        let share = |(shard, folded)| {
            let messages = messages.iter().filter(|message| message.shard == shard).cloned();
            (shard, Share { messages: messages.collect(), receipts: Vec::new(), folded })
        };
        let mut shares: BTreeMap<u16, Share> = folded.await.into_iter().map(share).collect();
        for (id, delivery) in deliveries {
            let share = shares.get_mut(&id.shard(shards)).expect("every id has a message");
            share.receipts.push((id, delivery.receipt));
        }
        shares.into_values().collect()
    }

    /// A delivery whose channel has closed is coming again, and without an id it could count twice.
    fn without_lost(self) -> Self {
        if self.deliveries.iter().all(|(_, delivery)| delivery.receipt.is_live()) {
            return self;
        }
        let mut group = Self::new(self.settings, self.lane, self.shards);
        let deliveries = self.deliveries.into_iter().map(|(_, delivery)| delivery);
        deliveries.filter(|delivery| delivery.receipt.is_live()).for_each(|live| group.add(live));
        group
    }
}

#[cfg(test)]
mod tests {
    use domain::AccessEvent;
    use formats::otlp::Encoder;

    use super::*;

    struct Channel {
        is_open: bool,
    }

    #[async_trait::async_trait]
    impl Receipt for Channel {
        async fn ack(self: Box<Self>) {}

        async fn park(self: Box<Self>, _: &str) {}

        fn is_live(&self) -> bool {
            self.is_open
        }

        fn sender_waits(&self) -> bool {
            false
        }
    }

    #[tokio::test]
    async fn a_body_with_no_id_that_is_lost_and_delivered_again_is_folded_once() {
        let mut encoder = Encoder::default();
        let timestamp = runtime::now();
        encoder.push_request(&AccessEvent { timestamp, status: 200, ..AccessEvent::default() });
        let body = encoder.finish();
        let (settings, lane) = (Arc::new(Settings::new(&Default::default())), Lane::new("fold"));
        let mut group = Group::new(&settings, &lane, 1);
        for redelivered in [false, true] {
            let (body, receipt) = (body.clone(), Box::new(Channel { is_open: redelivered }));
            group.add(Delivery { id: None, body, redelivered, published_at: None, receipt });
        }
        let Share { receipts, folded, .. } = group.close().await.remove(0);
        assert_eq!((receipts.len(), folded.contents.requests), (1, 1));
        assert_eq!((folded.commit.claims.len(), folded.commit.marks.len()), (1, 0));
    }
}
