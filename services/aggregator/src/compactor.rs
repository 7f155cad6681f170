//! Merges each slot's segments, so that a read costs the same however many commits built it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use domain::rollup::compaction::{SETTLED_AFTER, is_due, segments_to_merge};
use domain::rollup::{CorruptSegment, Rollup};
use domain::slot::{Slot, Table};
use futures_util::{StreamExt, TryStreamExt, stream};
use runtime::{Context, Stop, Throttle};
use store::{CrowdedSlot, Lane, Lease, LeaseOwner, Store, WriteOutcome, on_shared_lane};

use crate::Settings;
use crate::history::Keeper;

const INTERVAL: Duration = Duration::from_secs(1);
const SLOTS_PER_PASS: usize = 512;
/// Only spares replicas from doing the same merge: the swap is safe without a lease.
const LEASE_TTL: Duration = Duration::from_secs(5);

pub async fn run(context: Context, settings: Arc<Settings>, stop: Stop) {
    let merger = Merger { settings, lane: Some(Lane::new("merge")) };
    let (log, mut pause) = (Throttle::default(), INTERVAL);
    while stop.sleep(pause).await {
        pause = match stop.until(pass(&context, &merger)).await {
            Some(Ok(Backlog::Shrinking)) => Duration::ZERO,
            Some(Err(error)) if let Some(held_back) = log.allow() => {
                tracing::warn!(%error, held_back, "cannot compact");
                INTERVAL
            }
            _ => INTERVAL,
        };
    }
}

/// What a pass leaves behind.
enum Backlog {
    /// It merged some slots and more are due, so the next pass should follow at once.
    Shrinking,
    /// Nothing is due, or nothing that this replica can merge now.
    Settled,
}

async fn pass(context: &Context, merger: &Merger) -> store::Result<Backlog> {
    let (store, mut backlog) = (context.store(), Backlog::Settled);
    // Replicas start at different shards, and so share them out.
    let mut shards: Vec<u16> = (0..store.shards().await?).collect();
    fastrand::shuffle(&mut shards);
    for shard in shards {
        let Due { merges, has_more } = due_merges(store, shard, Duration::ZERO).await?;
        let lease = Lease::new(store, &format!("compactor-{shard}"), context.instance(), LEASE_TTL);
        // A store that is out of memory refuses the lease, and that is when compaction helps most.
        if merges.is_empty() || lease.acquire().await == Ok(LeaseOwner::Another) {
            continue;
        }
        if merge_each(store, merger, shard, merges).await? > 0 && has_more {
            backlog = Backlog::Shrinking;
        }
        lease.release().await?;
    }
    Ok(backlog)
}

/// Merges every slot down to one segment, without waiting for it to settle, and the request
/// history's small chunks.
pub async fn compact_all(store: &Store, settings: &Arc<Settings>) -> store::Result<()> {
    let mut keeper = Keeper::new(settings.clone());
    tokio::try_join!(compact_slots(store, settings), keeper.pass(store)).map(drop)
}

async fn compact_slots(store: &Store, settings: &Arc<Settings>) -> store::Result<()> {
    let merger = Merger { settings: settings.clone(), lane: None };
    for shard in 0..store.shards().await? {
        // Waiting until nothing is due would never end under live traffic.
        loop {
            let Due { merges, has_more } = due_merges(store, shard, SETTLED_AFTER).await?;
            if merge_each(store, &merger, shard, merges).await? == 0 || !has_more {
                break;
            }
        }
    }
    Ok(())
}

struct Due {
    /// The crowded slots, each with only the segments to merge now.
    merges: Vec<CrowdedSlot>,
    /// Those merges will leave some slot due, even if nothing is written meanwhile.
    has_more: bool,
}

async fn due_merges(store: &Store, shard: u16, min_idle: Duration) -> store::Result<Due> {
    let mut merges = store.crowded_slots(shard, SLOTS_PER_PASS).await?;
    let mut has_more = false;
    merges.retain_mut(|CrowdedSlot { segments, idle, .. }| {
        segments.sort_unstable_by_key(|segment| (segment.bytes, segment.id));
        let sizes: Vec<_> = segments.iter().map(|segment| segment.bytes).collect();
        let idle = min_idle.max(*idle);
        segments.truncate(segments_to_merge(&sizes, idle));
        has_more |= !segments.is_empty() && is_due(sizes.len() - segments.len() + 1, idle);
        !segments.is_empty()
    });
    // The store lists half from its oldest slots and half from its newest.
    has_more |= merges.len() >= SLOTS_PER_PASS / 2;
    Ok(Due { merges, has_more })
}

/// Returns how many merges were stored.
async fn merge_each(
    store: &Store,
    merger: &Merger,
    shard: u16,
    merges: Vec<CrowdedSlot>,
) -> store::Result<u64> {
    // Live traffic adds the same segments at every granularity, so their sum is worth reusing.
    let mut alike: BTreeMap<(Table, Vec<usize>), Vec<CrowdedSlot>> = BTreeMap::new();
    for crowded in merges {
        let sizes = crowded.segments.iter().map(|segment| segment.bytes).collect();
        alike.entry((crowded.slot.table, sizes)).or_default().push(crowded);
    }
    let stored = stream::iter(alike.into_values())
        .map(|slots| merge_alike(store, merger, shard, slots))
        .buffer_unordered(merger.slots_at_once())
        .try_fold(0, |count, stored| async move { Ok(count + stored) })
        .await?;
    metrics::counter!("access_monitor_aggregator_compactions_total").increment(stored);
    Ok(stored)
}

/// Merges slots of one table, and returns how many it stored.
async fn merge_alike(
    store: &Store,
    merger: &Merger,
    shard: u16,
    slots: Vec<CrowdedSlot>,
) -> store::Result<u64> {
    let (mut stored, mut last) = (0, None::<(Vec<Bytes>, Bytes)>);
    for CrowdedSlot { slot, segments, .. } in slots {
        let Some(mut parts) = store.read_segments(shard, slot, &segments).await? else { continue };
        parts.sort_unstable();
        let merged = match last.take() {
            Some((same, merged)) if same == parts => Some(merged),
            _ => merger.merge(slot, parts.clone()).await?,
        };
        let Some(merged) = merged else { continue };
        let outcome = store.swap_segments(shard, slot, &segments, merged.clone()).await?;
        stored += u64::from(outcome == WriteOutcome::Written);
        last = Some((parts, merged));
    }
    Ok(stored)
}

struct Merger {
    settings: Arc<Settings>,
    /// `None` for the shared lanes, which finish sooner but would hold up queries.
    lane: Option<Lane>,
}

impl Merger {
    /// Enough to overlap one slot's merge with another's round trips.
    fn slots_at_once(&self) -> usize {
        if self.lane.is_some() { 2 } else { 6 }
    }

    async fn merge(&self, slot: Slot, parts: Vec<Bytes>) -> store::Result<Option<Bytes>> {
        static LOG: Throttle = Throttle::new(Duration::from_secs(60));
        if slot.is_pack() {
            return Ok(Some(parts.concat().into()));
        }
        let settings = self.settings.clone();
        let job = move || {
            // A damaged segment that stayed would keep the slot from ever being compacted.
            let sum = Rollup::salvage_to_replace(&parts)?;
            if sum.lost_segments() > 0
                && let Some(held_back) = LOG.allow()
            {
                let segments = sum.lost_segments();
                tracing::error!(%slot, segments, held_back, "a slot lacks its damaged segments");
            }
            Ok::<_, CorruptSegment>(sum.capped(slot.table, &settings.rules).to_segment())
        };
        let merged = match &self.lane {
            Some(lane) => lane.run(job).await,
            None => on_shared_lane(job).await?,
        };
        if let Err(error) = &merged
            && let Some(held_back) = LOG.allow()
        {
            tracing::error!(%slot, %error, held_back, "leaving a slot as it is");
        }
        Ok(merged.ok().map(Bytes::from))
    }
}
