//! Rollups: the mergeable counts of one slot.
//!
//! A rollup is a sorted list of rows. A row has a group and a name, a cell for each status and
//! tag, and a latency histogram; [`crate::layout::Layout`] says what those are in each table.

mod builder;
mod caps;
mod checksum;
mod codec;
pub mod compaction;
mod fold;
mod histogram;
mod merge;
mod migration;
mod pack;
mod patterns;
mod reader;
mod samples;
mod segment;
mod sketch;
mod sum;
mod summary;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_storage;
mod view;

use std::collections::BTreeMap;
use std::ops::Range;

use crate::event::AccessEvent;
pub use caps::Caps;
pub use codec::CorruptSegment;
pub use fold::{Fold, Piece, RollupRules};
pub use histogram::{Bucket, Histogram};
pub use merge::Series;
pub use pack::{Pack, Unpacked};
pub use patterns::{InvalidPattern, PathPattern, PathPatterns};
pub use sketch::DistinctClients;
pub(crate) use sketch::Sketch;
use sketch::Sketches;
pub use summary::Summary;
pub use view::View;

/// The name that everything over a cap is counted under.
pub const OTHER: &str = "(other)";
/// The name of a value that the log does not have.
pub const NONE: &str = "(none)";
/// The name of a value that was not recorded: the requests were counted before their dimension
/// existed, or without the database that it needs.
pub const UNKNOWN: &str = "(unknown)";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Stat {
    pub count: u64,
    /// How many of the requests have a latency.
    pub timed: u64,
    pub duration_ns: u64,
}

impl Stat {
    #[inline]
    pub(crate) fn of_request(latency_ns: Option<u64>) -> Self {
        Self { count: 1, timed: latency_ns.is_some().into(), duration_ns: latency_ns.unwrap_or(0) }
    }

    #[inline]
    pub fn add(&mut self, other: Self) {
        self.count = self.count.saturating_add(other.count);
        self.timed = self.timed.saturating_add(other.timed);
        self.duration_ns = self.duration_ns.saturating_add(other.duration_ns);
    }

    pub fn average_ms(self) -> Option<f64> {
        (self.timed > 0).then(|| self.duration_ns as f64 / self.timed as f64 / 1e6)
    }
}

/// What was sent in response to some requests.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Size {
    /// How many of the requests have a size.
    pub sized: u64,
    pub bytes: u64,
}

impl Size {
    /// Apache logs no size when it sends no body. Where there can be none, the size is still known.
    #[inline]
    pub(crate) fn sent_for(event: &AccessEvent<'_>) -> Option<u64> {
        let has_no_body = || matches!(event.status, 204 | 304) || event.method == "HEAD";
        event.response_bytes.or_else(|| has_no_body().then_some(0))
    }

    #[inline]
    pub(crate) fn of_request(bytes: Option<u64>) -> Self {
        Self { sized: bytes.is_some().into(), bytes: bytes.unwrap_or(0) }
    }

    #[inline]
    pub fn add(&mut self, other: Self) {
        self.sized = self.sized.saturating_add(other.sized);
        self.bytes = self.bytes.saturating_add(other.bytes);
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Cell {
    status: u16,
    /// An index into the rollup's tags.
    tag: u32,
    stat: Stat,
    size: Size,
}

impl Cell {
    #[inline]
    fn add(&mut self, other: &Self) {
        self.stat.add(other.stat);
        self.size.add(other.size);
    }

    /// For a cell that has no latency.
    fn subtract(&mut self, other: &Self) {
        self.stat.count = self.stat.count.saturating_sub(other.stat.count);
        self.size.sized = self.size.sized.saturating_sub(other.size.sized);
        self.size.bytes = self.size.bytes.saturating_sub(other.size.bytes);
    }

    /// Sorts by status, then by tag.
    #[inline]
    fn key(&self) -> u64 {
        (u64::from(self.status) << 32) | u64::from(self.tag)
    }
}

/// Some of a row's cells, with its histogram if they are the whole row.
#[derive(Clone, Copy)]
pub(crate) struct Counts<'a> {
    cells: &'a [Cell],
    buckets: &'a [Bucket],
}

impl Counts<'_> {
    pub(crate) fn requests(self) -> u64 {
        self.cells.iter().fold(0, |sum, cell| sum.saturating_add(cell.stat.count))
    }

    pub(crate) fn size(self) -> Size {
        let mut size = Size::default();
        self.cells.iter().for_each(|cell| size.add(cell.size));
        size
    }

    pub(crate) fn by_cell(self) -> impl Iterator<Item = Self> {
        self.cells.chunks(1).map(|cells| Self { cells, buckets: &[] })
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct RowIndex {
    group: u32,
    name: Range<usize>,
    cells: Range<usize>,
    buckets: Range<usize>,
}

/// Rows share a few flat arrays, so that building, merging and decoding allocate almost nothing.
///
/// Groups and tags are sorted and distinct, rows are sorted by group and name, a row's cells by
/// status and tag, and its buckets by index.
#[derive(Debug, Clone, Default)]
pub struct Rollup {
    groups: Vec<String>,
    tags: Vec<String>,
    names: String,
    rows: Vec<RowIndex>,
    cells: Vec<Cell>,
    buckets: Vec<Bucket>,
    /// The distinct clients. Only totals have them.
    sketches: Sketches,
    /// By [`crate::layout::Layout::section`], further counts of the same requests.
    sections: BTreeMap<String, Rollup>,
    lost_segments: u64,
}

impl Rollup {
    /// How many damaged segments are missing from it.
    pub fn lost_segments(&self) -> u64 {
        self.lost_segments
    }

    fn requests(&self) -> u64 {
        Counts { cells: &self.cells, buckets: &[] }.requests()
    }

    /// Each host and status, with its clients.
    pub(crate) fn sketches(&self) -> impl Iterator<Item = (&str, u16, &Sketch)> {
        self.sketches.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.rows.iter().map(|index| Row { rollup: self, index })
    }

    /// Every cell of every row, in order.
    pub fn series(&self) -> impl Iterator<Item = Series<'_>> {
        self.rows().flat_map(Row::series)
    }
}

impl PartialEq for Rollup {
    fn eq(&self, other: &Self) -> bool {
        self.series().eq(other.series())
            && self.rows().map(Row::buckets).eq(other.rows().map(Row::buckets))
            && self.cells.iter().map(|cell| cell.size).eq(other.cells.iter().map(|cell| cell.size))
            && (&self.sketches, &self.sections) == (&other.sketches, &other.sections)
            && self.lost_segments == other.lost_segments
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    rollup: &'a Rollup,
    index: &'a RowIndex,
}

impl<'a> Row<'a> {
    pub fn group(self) -> &'a str {
        &self.rollup.groups[self.index.group as usize]
    }

    #[inline]
    pub fn name(self) -> &'a str {
        &self.rollup.names[self.index.name.clone()]
    }

    pub fn count(self) -> u64 {
        self.counts().requests()
    }

    pub fn series(self) -> impl Iterator<Item = Series<'a>> {
        let (group, name) = (self.group(), self.name());
        self.cells().iter().map(move |cell| Series {
            group,
            name,
            status: cell.status,
            tag: &self.rollup.tags[cell.tag as usize],
            stat: cell.stat,
        })
    }

    pub fn buckets(self) -> &'a [Bucket] {
        &self.rollup.buckets[self.index.buckets.clone()]
    }

    pub(crate) fn counts(self) -> Counts<'a> {
        Counts { cells: self.cells(), buckets: self.buckets() }
    }

    fn cells(self) -> &'a [Cell] {
        &self.rollup.cells[self.index.cells.clone()]
    }
}
