//! Stored state, in Valkey or SQLite.
//!
//! A store holds bytes and makes a few steps atomic. It has no business rules.

mod ailment;
pub mod collections;
mod compat;
mod documents;
mod error;
mod feed_reader;
mod history;
mod history_search;
mod lane;
mod lease;
mod limiter;
mod limits;
mod off_thread;
mod records;
mod rollups;
mod segments;
pub mod sqlite;
pub mod valkey;

use std::sync::Arc;

pub use ailment::Ailment;
pub use collections::replicas::live_replicas;
pub use compat::*;
pub use documents::{
    Change, Changes, Collection, Cursor, Document, Documents, Expect, Order, Page, Scan, WhenFull,
    WriteOutcome,
};
pub use error::StoreError;
pub use feed_reader::FeedReader;
pub use history::{ChunkList, ChunkLog, ChunkSwap, History, ListedChunk, Trimmed, history_feed};
pub use history_search::{Coverage, HistoryVisitor, search_history};
pub use lane::{Lane, on_shared_lane};
pub use lease::{Lease, LeaseOwner};
pub use limiter::Limiter;
pub use records::{Placement, Records, Update};
pub use rollups::{fold_rollups, read_rollups, salvage_rollups};
pub use segments::{
    Append, Checkpoint, Commit, CommitOutcome, CrowdedSlot, Feed, FeedEntry, FlatPage, FlatSeries,
    FlatWrite, SegmentRef, Segments,
};

pub type Result<T> = std::result::Result<T, StoreError>;

/// Every call ends within a few seconds, with an error if the store is away.
#[async_trait::async_trait]
pub trait Backend: Segments + Documents + Limiter + Send + Sync {
    /// Whether the store answers now, and has the disk space to take commits.
    async fn ping(&self) -> Result<()>;

    /// The request history; `None` for a store that keeps none.
    fn history(&self) -> Option<&dyn History> {
        None
    }

    /// Sets disk space aside, with which a server stays usable when its disk fills up. A command
    /// that ends soon does not call this, and so leaves only its data behind.
    async fn reserve_room(&self) {}

    /// What is wrong that reading does not show, as this process last saw it.
    fn ailment(&self) -> Option<Ailment> {
        None
    }
}

pub type Store = Arc<dyn Backend>;
