//! Merges the request history's small chunks, and keeps it within its bounds while it is quiet.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use domain::request::history::{self, Head, HistoryRules, Mergeable, Share};
use runtime::{Context, Stop, Throttle};
use store::{ChunkLog, ChunkSwap, History, Lane, ListedChunk, Store};

use crate::Settings;

const INTERVAL: Duration = Duration::from_secs(2);
/// A log whose numbers started over, as after a flush of Valkey, is seen again after this many
/// passes. It also keeps the list of damaged chunks from growing.
const PASSES_REMEMBERED: u32 = 300;

pub async fn run(context: Context, settings: Arc<Settings>, stop: Stop) {
    let (mut keeper, log) = (Keeper::new(settings), Throttle::default());
    let mut passes = 0_u32;
    // Replicas need no lease: a swap is safe without one, and a lost race costs one small merge.
    while stop.sleep(INTERVAL).await {
        if let Some(Err(error)) = stop.until(keeper.pass(context.store())).await
            && let Some(held_back) = log.allow()
        {
            tracing::warn!(%error, held_back, "cannot compact the request history");
        }
        passes = (passes + 1) % PASSES_REMEMBERED;
        if passes == 0 {
            keeper.settled.clear();
            keeper.damaged.clear();
        }
    }
}

pub struct Keeper {
    settings: Arc<Settings>,
    lane: Lane,
    /// For each log, the end of the last chunk that will never be merged again.
    settled: HashMap<ChunkLog, u64>,
    /// Chunks whose body failed its checksum, by their end. They stay as they are.
    damaged: HashSet<(ChunkLog, u64)>,
}

impl Keeper {
    pub fn new(settings: Arc<Settings>) -> Self {
        let lane = Lane::new("history");
        Self { settings, lane, settled: HashMap::new(), damaged: HashSet::new() }
    }

    pub async fn pass(&mut self, store: &Store) -> store::Result<()> {
        let Some(history) = store.history() else { return Ok(()) };
        let shards = store.shards().await?;
        for share in Share::ALL {
            let mut bytes = 0;
            for shard in 0..shards {
                let log = ChunkLog { shard, share };
                bytes += trim(history, log, &self.settings.history).await?;
                self.merge_log(history, log).await?;
            }
            metrics::gauge!("access_monitor_history_bytes", "share" => share.name())
                .set(bytes as f64);
        }
        Ok(())
    }

    async fn merge_log(&mut self, history: &dyn History, log: ChunkLog) -> store::Result<()> {
        loop {
            let after = self.settled.get(&log).copied().unwrap_or(0);
            let list = history.list_chunks(log, after).await?;
            let next = list.next();
            let (chunks, sizes): (Vec<_>, Vec<_>) =
                list.chunks.into_iter().filter_map(|chunk| self.mergeable(log, chunk)).unzip();
            let plan = history::plan_merges(&sizes, log.share, &self.settings.history);
            let settled = match (next, plan.settled.checked_sub(1)) {
                (_, Some(last)) => sizes[last].end,
                // Else a list full of unreadable chunks would be listed for ever.
                (Some(next), None) if plan.runs.is_empty() => next,
                _ => after,
            };
            self.settled.insert(log, settled);
            for run in plan.runs {
                if self.merge_run(history, log, &chunks[run]).await? == ChunkSwap::Outdated {
                    return Ok(());
                }
            }
            if next.is_none() {
                return Ok(());
            }
        }
    }

    fn mergeable(&self, log: ChunkLog, chunk: ListedChunk) -> Option<(ListedChunk, Mergeable)> {
        let Head { requests, plain_bytes, .. } = Head::read(&chunk.head).ok()?;
        let size = Mergeable { end: chunk.end, requests, plain_bytes, stored_at: chunk.stored_at };
        (!self.damaged.contains(&(log, chunk.end))).then_some((chunk, size))
    }

    async fn merge_run(
        &mut self,
        history: &dyn History,
        log: ChunkLog,
        run: &[ListedChunk],
    ) -> store::Result<ChunkSwap> {
        let mut parts = Vec::with_capacity(run.len());
        for chunk in run {
            match history.read_chunk(log, chunk.end.saturating_sub(1)).await? {
                Some((_, bytes)) if bytes.starts_with(&chunk.head) => parts.push(bytes),
                _ => return Ok(ChunkSwap::Outdated),
            }
        }
        match self.lane.run(move || history::merge(&parts)).await {
            Ok(merged) => history.swap_chunks(log, run, merged.into()).await,
            Err((index, error)) => {
                tracing::error!(%error, share = log.share.name(), log.shard, "leaving it as it is");
                self.damaged.insert((log, run[index].end));
                Ok(ChunkSwap::Outdated)
            }
        }
    }
}

/// Returns the size of what is left.
async fn trim(history: &dyn History, log: ChunkLog, rules: &HistoryRules) -> store::Result<usize> {
    loop {
        let trimmed = history.trim_chunks(log, rules.max_age, rules.max_bytes(log.share)).await?;
        if trimmed.dropped_chunks == 0 {
            return Ok(trimmed.bytes_left);
        }
    }
}
