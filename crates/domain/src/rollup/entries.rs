//! Sums single requests, whose names are ranks, into a rollup.

use std::collections::HashSet;

use foldhash::fast::RandomState;

use super::builder::Builder;
use super::interner::Sorted;
use super::{Bucket, Cell, Rollup, Stat};
use crate::rank::sort_by_rank;

/// One request's part in one row.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) group: u32,
    pub(super) name: u32,
    pub(super) tag: u32,
    pub(super) status: u16,
    pub(super) latency_ns: Option<u64>,
}

pub(super) fn build(
    mut entries: Vec<Entry>,
    groups: &Sorted,
    names: &Sorted,
    tags: &Sorted,
) -> Rollup {
    sort_by_rank(&mut entries, names.len(), |entry| entry.name);
    sort_by_rank(&mut entries, groups.len(), |entry| entry.group);
    let mut builder = Builder::new(Vec::new(), Vec::new());
    let mut used_groups = Vec::new();
    for group in entries.chunk_by(|a, b| a.group == b.group) {
        for row in group.chunk_by(|a, b| a.name == b.name) {
            row.iter().for_each(|entry| add(&mut builder, entry));
            builder.finish_row(used_groups.len() as u32, names.name(row[0].name));
        }
        used_groups.push(groups.name(group[0].group).to_owned());
    }
    with_used_tags(Rollup { groups: used_groups, ..builder.finish() }, tags)
}

fn add(builder: &mut Builder, entry: &Entry) {
    let stat = Stat {
        count: 1,
        timed: u64::from(entry.latency_ns.is_some()),
        duration_ns: entry.latency_ns.unwrap_or(0),
    };
    builder.add_cell(Cell { status: entry.status, tag: entry.tag, stat });
    if let Some(nanos) = entry.latency_ns {
        builder.add_bucket(Bucket::of(nanos));
    }
}

/// Lists the tags that occur, and turns the cells' ranks into indexes into that list.
fn with_used_tags(mut rollup: Rollup, tags: &Sorted) -> Rollup {
    let mut used = HashSet::<u32, RandomState>::default();
    // In a busy slot, all of them soon turn up.
    for cell in &rollup.cells {
        if used.insert(cell.tag) && used.len() == tags.len() {
            break;
        }
    }
    let mut used = Vec::from_iter(used);
    used.sort_unstable();
    if used.len() < tags.len() {
        for cell in &mut rollup.cells {
            cell.tag = used.partition_point(|rank| *rank < cell.tag) as u32;
        }
    }
    rollup.tags = used.into_iter().map(|rank| tags.name(rank).to_owned()).collect();
    rollup
}
