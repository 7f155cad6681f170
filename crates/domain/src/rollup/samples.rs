//! Sums single requests, whose values are numbers, into rollups.

use std::collections::{HashMap, HashSet};

use foldhash::fast::RandomState;

use super::builder::Builder;
use super::sketch::{Sketch, Sketches};
use super::{Bucket, Cell, NONE, Rollup, Size, Stat, View};
use crate::dimension::Dimension;
use crate::layout::Layout;
use crate::rank::sort_by_rank;
use crate::slot::Table;
use crate::time::Timestamp;

/// In place of the number of a value that cannot be known.
pub(super) const NO_VALUE: u32 = u32::MAX;

/// What is counted of one request.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub(super) started_at: Timestamp,
    pub(super) ended_at: Timestamp,
    pub(super) latency_ns: Option<u64>,
    pub(super) response_bytes: Option<u64>,
    /// For each dimension, the number of the request's value.
    pub(super) values: [u32; Dimension::COUNT],
    pub(super) status: u16,
    /// A request that counts under several names in the paths table, such as its path and a
    /// label, has a sample for each. All but the first are repeats, which other tables leave out.
    pub(super) is_repeat: bool,
}

/// For each dimension, its values in order. A sample's numbers are indexes into these.
pub(super) struct Names<'a>(pub(super) [Vec<&'a str>; Dimension::COUNT]);

/// A sample's row.
#[derive(Clone, Copy)]
struct Entry<'a> {
    group: u32,
    name: u32,
    sample: &'a Sample,
}

impl Names<'_> {
    /// A place that a layout does not use has one value, the empty one.
    fn of(&self, dimension: Option<Dimension>) -> &[&str] {
        dimension.map_or(&[""], |dimension| &self.0[dimension.index()])
    }

    /// What a slot of `table` holds of `samples`, before caps.
    pub(super) fn sum(&self, table: Table, samples: &[Sample]) -> Rollup {
        let layout = Layout::of(table);
        let mut rollup = self.sum_in(layout, samples);
        if layout.has_sketches {
            rollup.sketches = self.sketches(samples);
        }
        for layout in Layout::all().filter(|layout| layout.table == table) {
            let Some(name) = layout.section else { continue };
            let section = self.sum_in(layout, samples);
            if !section.is_empty() {
                rollup.sections.insert(name.to_owned(), section);
            }
        }
        rollup
    }

    /// What reading that slot with `view` would give.
    pub(super) fn view(&self, table: Table, view: View, samples: &[Sample]) -> Rollup {
        let View::Counts(layout) = view else { return self.sum(table, samples) };
        let rollup = self.sum_in(layout, samples);
        let requests = samples.iter().filter(|sample| !sample.is_repeat).count();
        if layout.section.is_none() || rollup.requests() == requests as u64 {
            return rollup;
        }
        rollup.with_unrecorded(&self.sum_in(Layout::of(table), samples), layout)
    }

    fn sketches(&self, samples: &[Sample]) -> Sketches {
        let [hosts, clients] = [Dimension::HOST, Dimension::CLIENT].map(|it| self.of(Some(it)));
        let mut sketches = HashMap::<_, Sketch, RandomState>::default();
        for sample in samples.iter().filter(|sample| !sample.is_repeat) {
            let client = clients.get(sample.values[Dimension::CLIENT.index()] as usize).copied();
            let sketch = sketches.entry((sample.values[Dimension::HOST.index()], sample.status));
            sketch.or_default().add_request(client.filter(|client| *client != NONE));
        }
        Sketches::sum(sketches.iter().filter_map(|((host, status), sketch)| {
            Some((*hosts.get(*host as usize)?, *status, sketch))
        }))
    }

    fn sum_in(&self, layout: Layout, samples: &[Sample]) -> Rollup {
        let (groups, names) = (self.of(layout.group), self.of(layout.name));
        // As for networks, when there is no database to look them up in.
        if names.is_empty() {
            return Rollup::default();
        }
        let mut entries = entries_of(layout, samples);
        sort_by_rank(&mut entries, names.len(), |entry| entry.name);
        sort_by_rank(&mut entries, groups.len(), |entry| entry.group);

        let mut builder = Builder::new(Vec::new(), Vec::new());
        builder.reserve_rows(entries.len().min(names.len()));
        let mut used_groups = Vec::new();
        for group in entries.chunk_by(|a, b| a.group == b.group) {
            for row in group.chunk_by(|a, b| a.name == b.name) {
                row.iter().for_each(|entry| add(&mut builder, layout, entry.sample));
                builder.finish_row(used_groups.len() as u32, names[row[0].name as usize]);
            }
            used_groups.push(groups[group[0].group as usize].to_owned());
        }
        with_used_tags(Rollup { groups: used_groups, ..builder.finish() }, self.of(layout.tag))
    }
}

#[inline]
fn number(sample: &Sample, dimension: Option<Dimension>) -> u32 {
    dimension.map_or(0, |dimension| sample.values[dimension.index()])
}

fn entries_of(layout: Layout, samples: &[Sample]) -> Vec<Entry<'_>> {
    let takes_repeats = layout.holds(Dimension::PATH);
    let mut entries = Vec::with_capacity(samples.len());
    for sample in samples.iter().filter(|sample| takes_repeats || !sample.is_repeat) {
        let (group, name) = (number(sample, layout.group), number(sample, layout.name));
        if group.max(name).max(number(sample, layout.tag)) != NO_VALUE {
            entries.push(Entry { group, name, sample });
        }
    }
    entries
}

#[inline]
fn add(builder: &mut Builder, layout: Layout, sample: &Sample) {
    let latency_ns = sample.latency_ns.filter(|_| layout.has_latency);
    builder.add_cell(Cell {
        status: sample.status,
        tag: number(sample, layout.tag),
        stat: Stat::of_request(latency_ns),
        size: Size::of_request(sample.response_bytes),
    });
    if let Some(nanos) = latency_ns {
        builder.add_bucket(Bucket::of(nanos));
    }
}

/// Lists the tags that occur, and renumbers the cells' tags as indexes into that list.
fn with_used_tags(mut rollup: Rollup, tags: &[&str]) -> Rollup {
    let mut used = HashSet::<u32, RandomState>::default();
    // In a busy slot every tag soon turns up, and the remaining cells need no look.
    for same in rollup.cells.chunk_by(|a, b| a.tag == b.tag) {
        if used.insert(same[0].tag) && used.len() == tags.len() {
            break;
        }
    }
    let mut used = Vec::from_iter(used);
    used.sort_unstable();
    if used.len() < tags.len() {
        for cell in &mut rollup.cells {
            cell.tag = used.partition_point(|tag| *tag < cell.tag) as u32;
        }
    }
    rollup.tags = used.into_iter().map(|tag| tags[tag as usize].to_owned()).collect();
    rollup
}
