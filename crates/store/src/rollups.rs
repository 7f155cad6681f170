//! Reads slots as rollups, together with what an import packed in their place.

use std::ops::ControlFlow;

use bytes::Bytes;
use domain::rollup::{Rollup, Unpacked, View};
use domain::slot::{Slot, Table};

use crate::lane::on_shared_lane;
use crate::{Result, Store, StoreError};

/// Merging more than this takes long enough to hold up the other tasks of an async thread.
const INLINE_BYTES: usize = 64 * 1024;
/// One read takes as many slots as should come to this, going by the largest so far.
const BYTES_PER_READ: usize = 2 << 20;
const SLOTS_IN_FIRST_READ: usize = 8;

/// For each slot, the merge of its segments; an empty rollup if it has none. Damage is an error.
pub async fn read_rollups(store: &Store, slots: &[Slot]) -> Result<Vec<Rollup>> {
    let (rollups, damaged) = collect(store, slots).await?;
    match damaged.first() {
        Some(slot) => Err(StoreError::Corrupt(format!("{slot}: a segment cannot be read"))),
        None => Ok(rollups),
    }
}

/// [`read_rollups`], leaving out the segments that are damaged.
pub async fn salvage_rollups(store: &Store, slots: &[Slot]) -> Result<Vec<Rollup>> {
    Ok(collect(store, slots).await?.0)
}

async fn collect(store: &Store, slots: &[Slot]) -> Result<(Vec<Rollup>, Vec<Slot>)> {
    let push = |rollups: &mut Vec<Rollup>, _, rollup| {
        rollups.push(rollup);
        ControlFlow::Continue(())
    };
    fold_rollups(store, slots, View::Whole, Vec::new(), push).await
}

/// Calls `step` with each slot's rollup in turn, until it breaks. Only a few slots are in memory at
/// a time, and large ones are decoded off the async threads.
///
/// Damaged segments are left out. Returns the state, and the slots that have any.
pub async fn fold_rollups<T, F>(
    store: &Store,
    slots: &[Slot],
    view: View,
    state: T,
    step: F,
) -> Result<(T, Vec<Slot>)>
where
    T: Send + 'static,
    F: FnMut(&mut T, Slot, Rollup) -> ControlFlow<()> + Send + 'static,
{
    let mut folding = Folding { view, state, step, unpacked: Unpacked::default(), damaged: vec![] };
    let mut largest_slot = None;
    for run in slots.chunk_by(|a, b| share_a_pack(*a, *b)) {
        let (mut rest, mut pack) = (run, pack_of(run[0]));
        while !rest.is_empty() {
            let chunk;
            (chunk, rest) = rest.split_at(slots_per_read(run[0], largest_slot).min(rest.len()));
            let asked: Vec<_> = chunk.iter().copied().chain(pack).collect();
            let mut segments = store.read(&asked).await?;
            let packs = pack.take().map(|slot| (slot, segments.pop().unwrap_or_default()));
            largest_slot = largest_slot.max(segments.iter().map(|slot| bytes(slot)).max());

            let is_light = segments.iter().map(|slot| bytes(slot)).sum::<usize>() <= INLINE_BYTES
                && packs.as_ref().is_none_or(|(_, packs)| packs.is_empty())
                && folding.unpacked.is_empty();
            let whole_run = run[0]..=run[run.len() - 1];
            let work = move || {
                if let Some((slot, packs)) = packs {
                    folding.unpacked = Unpacked::of(&packs, whole_run, view);
                    folding.note_damage(slot, folding.unpacked.damaged_blocks);
                }
                let mut slots = asked.into_iter().zip(segments);
                let flow = slots.try_for_each(|(slot, segments)| folding.add(slot, &segments));
                (folding, flow)
            };
            let flow;
            (folding, flow) = if is_light { work() } else { on_shared_lane(work).await? };
            if flow.is_break() {
                return Ok((folding.state, folding.damaged));
            }
        }
    }
    Ok((folding.state, folding.damaged))
}

fn pack_of(slot: Slot) -> Option<Slot> {
    Slot::pack(slot.granularity, slot.start).filter(|_| Table::COUNTED.contains(&slot.table))
}

/// Whether one reading of a pack serves both. That also holds for slots that never have a pack.
fn share_a_pack(first: Slot, second: Slot) -> bool {
    (first.table, first.granularity, pack_of(first))
        == (second.table, second.granularity, pack_of(second))
        && first.start < second.start
}

fn slots_per_read(like: Slot, largest_slot: Option<usize>) -> usize {
    // After a stretch of empty slots, the next ones can be of any size.
    let most = if like.table == Table::Totals { 256 } else { 32 };
    largest_slot.map_or(SLOTS_IN_FIRST_READ, |bytes| BYTES_PER_READ / bytes.max(1)).clamp(1, most)
}

fn bytes(segments: &[Bytes]) -> usize {
    segments.iter().map(Bytes::len).sum()
}

struct Folding<T, F> {
    view: View,
    state: T,
    step: F,
    unpacked: Unpacked,
    damaged: Vec<Slot>,
}

impl<T, F: FnMut(&mut T, Slot, Rollup) -> ControlFlow<()>> Folding<T, F> {
    fn add(&mut self, slot: Slot, segments: &[Bytes]) -> ControlFlow<()> {
        let rollup = self.unpacked.add_to(Rollup::salvage(segments, self.view), slot);
        self.note_damage(slot, rollup.lost_segments());
        (self.step)(&mut self.state, slot, rollup)
    }

    fn note_damage(&mut self, slot: Slot, segments: u64) {
        if segments > 0 {
            metrics::counter!("access_monitor_store_damaged_segments_total").increment(segments);
            self.damaged.push(slot);
        }
    }
}
