//! The stored form of a rollup, called a segment. Every number is a varint.
//!
//! ```text
//! segment  = version(1) list(group) list(tag) list(status) list(row)
//! list(x)  = length x...
//! row      = group-step shared-prefix-length list(name byte) list(cell) list(bucket)
//! cell     = key-step (count * 4 + timing) [timed] [duration-ns]
//! bucket   = (index-step * 2 + 1 if count is not 1) [count]
//! ```
//!
//! A step is the distance from the one before. A cell's key is `status index * tags + tag index`.
//! Timing is 0 when no request has a latency, 1 when all have, and 2 when `timed` follows.

use super::{Bucket, Cell, Rollup};
use crate::varint::{put, put_bytes};

pub(super) const VERSION: u8 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum CorruptSegment {
    #[error("a stored segment has format version {0}, which this release cannot read")]
    UnknownVersion(u8),
    #[error("a stored segment is damaged")]
    Damaged,
}

impl Rollup {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(64 + self.names.len() + self.cells.len() * 8);
        out.push(VERSION);
        for list in [&self.groups, &self.tags] {
            put(&mut out, list.len() as u64);
            list.iter().for_each(|name| put_bytes(&mut out, name.as_bytes()));
        }
        let status_indexes = put_statuses(&mut out, &self.cells);

        put(&mut out, self.rows.len() as u64);
        let (mut previous_group, mut previous_name) = (0, "");
        for row in self.rows() {
            let name = row.name();
            let same = name.bytes().zip(previous_name.bytes()).take_while(|(a, b)| a == b).count();
            let shared = name.floor_char_boundary(same);
            put(&mut out, u64::from(row.index.group - previous_group));
            put(&mut out, shared as u64);
            put_bytes(&mut out, &name.as_bytes()[shared..]);
            put_cells(&mut out, row.cells(), &status_indexes, self.tags.len() as u64);
            put_buckets(&mut out, row.buckets());
            (previous_group, previous_name) = (row.index.group, name);
        }
        out
    }
}

/// Lists the statuses that occur, and returns each one's index in that list, by status.
fn put_statuses(out: &mut Vec<u8>, cells: &[Cell]) -> Vec<u16> {
    let mut occurs =
        vec![false; cells.iter().map(|cell| usize::from(cell.status) + 1).max().unwrap_or(0)];
    cells.iter().for_each(|cell| occurs[usize::from(cell.status)] = true);
    let statuses: Vec<usize> = (0..occurs.len()).filter(|status| occurs[*status]).collect();
    let mut indexes = vec![0; occurs.len()];
    put(out, statuses.len() as u64);
    for (index, status) in statuses.into_iter().enumerate() {
        put(out, status as u64);
        indexes[status] = index as u16;
    }
    indexes
}

fn put_cells(out: &mut Vec<u8>, cells: &[Cell], status_indexes: &[u16], tags: u64) {
    put(out, cells.len() as u64);
    let mut previous = 0;
    for Cell { status, tag, stat } in cells {
        let key = u64::from(status_indexes[usize::from(*status)]) * tags + u64::from(*tag);
        put(out, key - previous);
        previous = key;
        let timing = match stat.timed {
            0 => 0,
            timed if timed == stat.count => 1,
            _ => 2,
        };
        put(out, stat.count.min(u64::MAX / 4) * 4 + timing);
        if timing == 2 {
            put(out, stat.timed);
        }
        if timing != 0 {
            put(out, stat.duration_ns);
        }
    }
}

fn put_buckets(out: &mut Vec<u8>, buckets: &[Bucket]) {
    put(out, buckets.len() as u64);
    let mut previous = 0;
    for bucket in buckets {
        put(out, u64::from(bucket.index - previous) * 2 + u64::from(bucket.count != 1));
        previous = bucket.index;
        if bucket.count != 1 {
            put(out, bucket.count);
        }
    }
}
