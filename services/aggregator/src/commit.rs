//! Counts a group of deliveries exactly once: fold, commit with their ids, then acknowledge.

use std::sync::Arc;

use bus::{Delivery, Receipt};
use domain::Timestamp;
use futures_util::TryFutureExt;
use metrics::counter;
use runtime::{Stop, Throttle};
use store::{CommitOutcome, Lane, Store, StoreError};
use tokio::time::Instant;

use crate::Settings;
use crate::folding::{Contents, fold};
use crate::group::{Group, Share};

pub struct Committer {
    store: Store,
    settings: Arc<Settings>,
    stop: Stop,
    lane: Lane,
    store_log: Throttle,
    input_log: Throttle,
}

impl Committer {
    pub fn new(store: Store, settings: Arc<Settings>, stop: Stop) -> Self {
        Self {
            store,
            settings,
            stop,
            lane: Lane::new("fold"),
            store_log: Throttle::default(),
            input_log: Throttle::default(),
        }
    }

    /// A group that starts with `first`; `None` if that had to be given back.
    pub async fn begin(&self, first: Delivery) -> Option<Group<'_>> {
        let shards =
            self.persist(|| self.store.shards(), || can_wait(&*first.receipt)).await.ok()?;
        let mut group = Group::new(&self.settings, &self.lane, shards);
        group.add(first);
        Some(group)
    }

    /// Returns when the latest request ended; `None` if deliveries had to be given back.
    #[tracing::instrument(skip_all, fields(deliveries = group.deliveries()))]
    pub async fn commit(&self, group: Group<'_>) -> Option<Timestamp> {
        let (started, mut latest_request) = (Instant::now(), Timestamp::default());
        for share in group.close().await {
            latest_request = latest_request.max(self.commit_share(share).await?);
        }
        metrics::histogram!("access_monitor_aggregator_commit_duration_seconds")
            .record(started.elapsed());
        Some(latest_request)
    }

    async fn commit_share(&self, share: Share) -> Option<Timestamp> {
        let Share { mut messages, receipts, mut folded } = share;
        let contents = loop {
            let worth_waiting = || receipts.iter().all(|(_, receipt)| can_wait(&**receipt));
            let outcome =
                match self.persist(|| self.store.commit(&folded.commit), worth_waiting).await {
                    Ok(outcome) => outcome,
                    Err(error) => {
                        let reason = error.to_string();
                        receipts.into_iter().for_each(|(_, receipt)| receipt.give_back(&reason));
                        return None;
                    }
                };
            match outcome {
                CommitOutcome::Duplicates(ids) => {
                    messages.retain(|message| !ids.contains(&message.id))
                }
                CommitOutcome::Committed | CommitOutcome::CheckpointMoved => break folded.contents,
            }
            let (settings, rest) = (self.settings.clone(), messages.clone());
            match self.lane.run(move || fold(&settings, rest)).await.pop_first() {
                Some((_, again)) => folded = again,
                None => break Contents::default(),
            }
        };

        let deliveries = |outcome, count: usize| {
            counter!("access_monitor_aggregator_deliveries_total", "outcome" => outcome)
                .increment(count as u64);
        };
        deliveries("counted", messages.len() - contents.unreadable.len());
        deliveries("duplicate", receipts.len() - messages.len());
        deliveries("parked", contents.unreadable.len());
        counter!("access_monitor_aggregator_requests_total").increment(contents.requests);
        counter!("access_monitor_aggregator_rejected_records_total").increment(contents.rejected);

        for (id, receipt) in receipts {
            let Some(reason) = contents.unreadable.get(&id) else {
                receipt.ack().await;
                continue;
            };
            if let Some(held_back) = self.input_log.allow() {
                tracing::warn!(%reason, held_back, "parking a message that cannot be read");
            }
            receipt.park(&reason.to_string()).await;
        }
        Some(contents.latest_request)
    }

    /// Repeats a store call until it works, or until waiting for it makes no more sense.
    async fn persist<T, F: Future<Output = store::Result<T>>>(
        &self,
        call: impl Fn() -> F,
        worth_waiting: impl Fn() -> bool,
    ) -> store::Result<T> {
        let report = |error: &StoreError| {
            counter!("access_monitor_aggregator_store_errors_total").increment(1);
            if let Some(held_back) = self.store_log.allow() {
                tracing::warn!(%error, held_back, "cannot commit");
            }
        };
        self.stop.retry(|| call().inspect_err(report), |_| worth_waiting()).await
    }
}

/// A delivery whose channel has closed is already on its way to a consumer again.
fn can_wait(receipt: &dyn Receipt) -> bool {
    receipt.is_live() && !receipt.sender_waits()
}
